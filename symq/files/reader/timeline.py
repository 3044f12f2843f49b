"""The instants of a column as exact integers on one steady axis, with what is known of its calendar and zone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from symq.files.reader import instants, years
from symq.files.reader.durations import SECONDS
from symq.files.reader.instants import DAY, NANOSECONDS
from symq.files.reader.options import DATE_ORDERS, Column, counted

EPOCH_DAY = date(1970, 1, 1).toordinal()
_SHEET_EPOCH_DAY = 25_569  # 1970-01-01, as a spreadsheet counts days
_MINUTE = 60 * NANOSECONDS
_ISO_SHAPE = re.compile(r"0000-00-00[ T]00:00(?::00(?:\.0{1,9})?)?(Z|[+-]00:?00|)")
_TO_SHAPE = str.maketrans("123456789", "0" * 9)

Zone = int | str | None


@dataclass(frozen=True, kw_only=True)
class Timeline:
    ticks: np.ndarray
    per_unit: int = NANOSECONDS
    unit: str | None = "s"
    """The unit of which `per_unit` ticks make one, if that is known."""
    own_unit: str | None = None
    """The unit that bare numbers are said to be in. Other times have none until one is asked for."""
    calendar: Literal["dated", "yearless", "daily"] | None = "dated"
    """Dated ticks count from 1970, and daily ones from midnight. A stopwatch has no calendar."""
    offsets: np.ndarray | None = None
    """The seconds by which each row's own clock is ahead of the ticks, which are then in UTC."""
    date_order: str | None = None
    numbers: np.ndarray | None = None
    """The cells times `per_unit`, where they are bare numbers."""
    leapless: tuple[int, ...] = ()
    """With no years: the leap days that were left out of the count."""

    def __getitem__(self, rows: Any) -> Timeline:
        offsets, numbers = (None if part is None else part[rows] for part in (self.offsets, self.numbers))
        return replace(self, ticks=self.ticks[rows], offsets=offsets, numbers=numbers)

    def nanoseconds(self) -> np.ndarray:
        """The ticks of a calendar. Finer ones come from a spreadsheet's days, and are rounded to milliseconds."""
        tick = SECONDS[str(self.unit)] * NANOSECONDS / self.per_unit
        if tick == 1:
            return self.ticks
        step = 10**6 if self.own_unit == "d" else 1
        scaled = self.ticks.astype(object) * tick.numerator
        return integers((2 * scaled + tick.denominator * step) // (2 * tick.denominator * step) * step)

    def wall_clock(self, zone: ZoneInfo | None) -> np.ndarray:
        """Nanoseconds on the clocks of the zone, or else as the rows were written."""
        steady = self.nanoseconds()
        if self.offsets is None:
            return steady
        if zone is None or self.calendar != "dated":
            return steady + self.offsets * NANOSECONDS
        minutes, ranks = np.unique(steady // _MINUTE, return_inverse=True)
        origin, near = datetime(1970, 1, 1, tzinfo=UTC), np.clip(minutes, -(10**9), 4 * 10**9).tolist()
        ahead = [_seconds((origin + timedelta(minutes=minute)).astimezone(zone).utcoffset()) for minute in near]
        return steady + np.array(ahead)[ranks] * NANOSECONDS


def integers(values: Any) -> np.ndarray:
    """Machine integers where their differences cannot overflow, and otherwise Python's."""
    return np.array(values, dtype=np.int64 if min(values) > -(2**62) and max(values) < 2**62 else object)


def of_sheet_days(column: Column, days: Timeline) -> Timeline:
    """A spreadsheet's days, which are local time, on the calendar."""
    days = replace(
        days,
        ticks=integers(days.ticks.astype(object) - _SHEET_EPOCH_DAY * days.per_unit),
        unit="d",
        own_unit="d",
        calendar="dated",
    )
    if (zone := instants.zone_option(column.reading)) is None:
        return days
    offsets = _offsets(column, days.nanoseconds(), [None] * len(days.ticks), zone)
    ticks = integers(days.ticks.astype(object) * DAY - offsets.astype(object) * days.per_unit)
    return replace(days, ticks=ticks, unit="s", offsets=offsets)


def of_stamps(column: Column) -> Timeline:
    """The instants of cells that are written as dates or times of day."""
    zone = instants.zone_option(column.reading)
    if found := _iso(column.cells):
        return _steady(column, Timeline(ticks=found[0]), found[1], zone)
    days, times, zones = _parts(column)
    if days[0] is None:
        if not column.paired:
            check_one_day(column, times, column.lines)
        return _steady(column, Timeline(ticks=times, calendar="daily"), zones, None)

    def in_order(order: int) -> Timeline:
        ordinals, is_yearless = [day[order] for day in days], days[0][order] < 0
        counts, leapless = (
            years.day_counts(column, ordinals) if is_yearless else ([d - EPOCH_DAY for d in ordinals], ())
        )
        ticks = integers([count * DAY * NANOSECONDS + time for count, time in zip(counts, times.tolist(), strict=True)])
        local = Timeline(
            ticks=ticks,
            calendar="yearless" if is_yearless else "dated",
            date_order=DATE_ORDERS[order],
            leapless=leapless,
        )
        return _steady(column, local, zones, zone)

    orders = instants.date_orders(column, days)
    first = in_order(orders[0])
    for order in orders[1:]:  # their days are equally far apart, but a period or summer time may tell them apart
        if column.reading.between or (zone and np.diff(first.ticks - in_order(order).ticks).any()):
            raise instants.ambiguous_order(column, column.cells[0], orders)
    return first


def check_one_day(column: Column, times: np.ndarray, lines: Sequence[int]) -> None:
    for index in np.flatnonzero(np.abs(np.diff(times)) > DAY * NANOSECONDS // 2)[:1]:
        problem = "the time of day jumps by over 12 hours, as if past midnight; add the dates"
        raise column.reading.error(problem, lines[index + 1])


def _iso(cells: Sequence[str]) -> tuple[np.ndarray, list[Zone]] | None:
    """The local times and zones of cells that are all in one plain form of ISO 8601, which NumPy reads quickly."""
    if not _ISO_SHAPE.fullmatch(cells[0].translate(_TO_SHAPE)) or min(cells) < "1900" or max(cells) > "2100":
        return None
    shapes = [_ISO_SHAPE.fullmatch(shape) for shape in set("\0".join(cells).translate(_TO_SHAPE).split("\0"))]
    if len(widths := {len(shape[1]) if shape else None for shape in shapes}) > 1:
        return None
    zones: list[Zone] = [None] * len(cells)
    if width := widths.pop():
        written = [cell[-width:] for cell in cells]
        known = {text: stamp.zone for text in set(written) if (stamp := instants.stamp(f"00:00{text}"))}
        cells, zones = [cell[:-width] for cell in cells], list(map(known.get, written))
    try:
        return None if width and None in zones else (np.array(cells, dtype="datetime64[ns]").astype(np.int64), zones)
    except ValueError:
        return None


def _parts(column: Column) -> tuple[list[Any], np.ndarray, list[Zone]]:
    days: list[Any] = []
    times, zones = [], []
    for cell in column.cells:
        if (found := instants.stamp(cell)) is None:
            cure = f"write it like 2024-03-01 09:30:00, or give {column.reading.option('time_format')}"
            raise column.error(cell, f"is not a timestamp; {cure}")
        if days and (found.days is None) != (days[0] is None):
            raise column.error(cell, f"has {'no' if days[0] else 'a'} date, unlike line {column.lines[0]}")
        days.append(found.days)
        times.append(found.seconds * NANOSECONDS + found.nanoseconds)
        zones.append(found.zone)
    return days, np.array(times), zones


def _steady(column: Column, local: Timeline, zones: list[Zone], zone: ZoneInfo | None) -> Timeline:
    """Local times on an axis that no change of the clocks disturbs."""
    if column.paired and (local.calendar == "daily" or column.shares_dates):
        _end_after_midnight(column, local.ticks)
    written = set(zones)
    if all(isinstance(offset, int) for offset in written):
        offsets = np.array(zones)
    elif zone is None and len(written) == 1:
        return local
    elif local.calendar == "yearless" and zone is not None:
        cure = f"add the years, or leave out {column.reading.option('time_zone')}"
        raise column.error(column.cells[0], f"has no year, so there is no telling when the clocks changed; {cure}")
    else:
        offsets = _offsets(column, local.ticks, zones, zone)
    return replace(local, ticks=local.ticks - offsets * NANOSECONDS, offsets=offsets)


def _end_after_midnight(column: Column, ticks: np.ndarray) -> None:
    """Move to the next day each end, with no date of its own, that is over 12 hours before its start."""
    late = np.flatnonzero(ticks[0::2] - ticks[1::2] > DAY * NANOSECONDS // 2)
    if len(late):
        ticks[2 * late + 1] += DAY * NANOSECONDS
        first = column.lines[2 * late[0]]
        column.reading.warn(
            f"the end is taken to be after midnight in {counted(len(late), 'row')}, first on line {first}"
        )


def _offsets(column: Column, local: np.ndarray, zones: list[Zone], zone: ZoneInfo | None) -> np.ndarray:
    known: dict[tuple[int, Zone], int] = {}  # the clocks change on a whole minute
    keys = list(zip((local // _MINUTE).tolist(), zones, strict=True))
    for cell, key in zip(column.cells, keys, strict=True):
        if key not in known:
            known[key] = _offset(column, cell, *key, zone)
    return np.array([known[key] for key in keys])


def _offset(column: Column, cell: str, minute: int, written: Zone, zone: ZoneInfo | None) -> int:
    if isinstance(written, int):
        return written
    if zone is None:
        cure = f"give {column.reading.option('time_zone')}, such as Europe/Paris"
        raise column.error(cell, f"has no offset from UTC, and the rows are not all in one zone; {cure}")
    try:
        local = datetime(1970, 1, 1) + timedelta(minutes=minute)
    except OverflowError:
        raise column.error(cell, "is past the end of the calendar") from None
    both = (local, local.replace(fold=1))
    offsets = {zone.utcoffset(moment) for moment in both if written in (None, zone.tzname(moment))}
    if not offsets:
        raise column.error(cell, f"names a zone that {zone} did not have then; write its offset, such as +01:00")
    if len(offsets) > 1:
        raise column.error(cell, f"falls in a change of the clocks in {zone}; write its offset, such as +01:00")
    return _seconds(offsets.pop())


def _seconds(offset: timedelta | None) -> int:
    return int((offset or timedelta()).total_seconds())
