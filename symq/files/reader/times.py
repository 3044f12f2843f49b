"""What a column stands for: lengths of time, or instants."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np

from symq.errors import InvalidInput
from symq.files.reader import compact, durations, instants, patterns, timeline
from symq.files.reader.cells import INSTANTS, Kind, kind
from symq.files.reader.durations import EXACT, SECONDS
from symq.files.reader.layout import HEAD_ROWS
from symq.files.reader.options import Column, quoted
from symq.files.reader.packed import Packed
from symq.files.reader.timeline import Timeline
from symq.laws import Empirical
from symq.laws.measured.arrays import quotients, short_decimals

_SMALLEST, _LARGEST = 1e-100, 1e100
_EPOCH_SECONDS = (9e8, 4.2e9)  # the years 1998 to 2103
_SHEET_DAYS = (36_000, 74_000)  # the same, in days since 1900
_RISING_ROWS = 6


@dataclass(frozen=True)
class Lengths:
    column: Column
    values: np.ndarray
    unit: str | None
    """The unit of the values, if that is known."""
    own_unit: str | None
    """The unit that bare numbers are said to be in. Other times have none until one is asked for."""

    @classmethod
    def of_ticks(cls, column: Column, instants: Timeline, ticks: np.ndarray) -> Lengths:
        """Differences of instants, each rounded once."""
        return cls(column, quotients(ticks, instants.per_unit), instants.unit, instants.own_unit)

    def __getitem__(self, rows: Any) -> Lengths:
        return replace(self, values=self.values[rows])

    def law(self, weights: np.ndarray | None = None) -> tuple[Empirical, str | None]:
        """The law in the unit that is asked for, and its unit if that is known."""
        column, reading = self.column, self.column.reading
        wanted, given = (durations.unit_option(reading, name) for name in ("unit", "file_unit"))
        if self.unit is None:
            return Empirical(self.values, weights), wanted
        if (unit := wanted or self.own_unit) is None:
            raise _needs_unit(column, is_epoch=kind(column.cells[0]) is Kind.NUMBER and _is_epoch(column.cells[0]))
        if self.own_unit and not given and column.unit not in (None, unit):
            cure = f"{reading.option('file_unit')} overrides that"
            reading.warn(f"the times are converted from {column.unit}, the unit in their header; {cure}")
        return Empirical._scaled(self.values, SECONDS[self.unit] / SECONDS[unit], weights), unit


def read(column: Column) -> Lengths | Timeline:
    reading = column.reading
    given = durations.unit_option(reading, "file_unit")
    if spelt := (reading.timestamps is not False and patterns.spelt(column)) or compact.spelt(column):
        return timeline.of_stamps(_dated(spelt))
    tally = Counter(map(kind, column.cells[:HEAD_ROWS]))
    usual = max(tally, key=lambda found: (tally[found], found.value))
    if usual in INSTANTS or (Kind.CLOCK is usual and _clocks_are_instants(column)):
        if reading.timestamps is False:
            raise column.error(column.cells[0], "is a timestamp, where a length of time is needed")
        return timeline.of_stamps(_dated(column) if usual in (Kind.CLOCK, Kind.TIME_OF_DAY) else column)
    if reading.timestamps and usual in (Kind.TEXT, Kind.SPOILT):  # dates with no year, or else a clear error
        return timeline.of_stamps(column)
    bare_unit = given or column.unit
    if (bare := durations.bare_numbers(column)) is None:
        values, unit = durations.with_units(column, bare_unit)
        _check_range(column, values, None)
        if _numbers_are_instants(column, values, None):
            return replace(_counted([repr(value) for value in values.tolist()], values), unit=unit, numbers=None)
        return Lengths(column, values, unit, None)
    numbers, values = bare
    epoch = _epoch_unit(column, values, given) if reading.timestamps is not False else None
    is_instants = _numbers_are_instants(column, values, epoch)
    _check_range(column, np.abs(values) if is_instants else values, numbers)
    if not is_instants:
        return Lengths(column, values, bare_unit, bare_unit)
    found = replace(_counted(numbers, values), unit=bare_unit, own_unit=bare_unit)
    if epoch is not None:
        return replace(found, unit=epoch, own_unit=None, calendar="dated", offsets=np.zeros(len(values), dtype=int))
    return _on_calendar(column, found, values)


def _dated(column: Column) -> Column:
    """Times of day, each after its date."""
    if column.dates is None:
        return column
    days = {day: compact.spelt_date(day) or day for day in set(column.dates)}
    rows = zip(column.dates, column.cells, strict=True)
    return replace(column, cells=[f"{days[day]} {cell}".strip() for day, cell in rows])


def _counted(numbers: Sequence[str], values: np.ndarray) -> Timeline:
    """The numbers exactly, as the readings of a stopwatch."""
    if max(map(len, numbers)) <= 15 and (short := short_decimals(values)):
        ticks, per_unit = short
    else:
        decimals = [EXACT.normalize(Decimal(number)) for number in numbers]
        places = max(0, -min(int(number.as_tuple().exponent) for number in decimals))
        ticks, per_unit = timeline.integers([int(EXACT.scaleb(number, places)) for number in decimals]), 10**places
    return Timeline(ticks=ticks, per_unit=per_unit, calendar=None, numbers=ticks)


def _on_calendar(column: Column, found: Timeline, values: np.ndarray) -> Timeline:
    """Bare instants, which are dates if they are a spreadsheet's days."""
    reading = column.reading
    if (found.unit or durations.unit_option(reading, "unit")) == "d" and 10_000 < values.min() <= values.max() < 1e5:
        return timeline.of_sheet_days(column, found)
    if found.unit is None and _look_like_sheet_days(values):
        cure = f"give {reading.option('file_unit', 'd')} if so, or else their unit"
        if reading.time_zone is not None or column.paired:
            raise column.error(column.cells[0], f"is ambiguous: it may be a spreadsheet's days; {cure}")
        reading.warn(f"the instants are read as plain numbers, but look like a spreadsheet's days; {cure}")
    elif reading.time_zone is not None:
        reading.warn(f"the instants are plain numbers with no date, so {reading.option('time_zone')} is not used")
    return found


def _look_like_sheet_days(values: np.ndarray) -> bool:
    return bool(_SHEET_DAYS[0] < values.min() < values.max() < min(_SHEET_DAYS[1], 1.1 * values.min()))


def _is_epoch(cell: str) -> bool:
    return cell[-1].isdigit() and len(cell) >= 9 and not compact.spelt_date(cell[:8])


def _needs_unit(column: Column, *, is_epoch: bool) -> InvalidInput:
    reading = column.reading
    cure = f"give the unit of your rates and results, such as {reading.option('unit', 's', 'min')}"
    if is_epoch:
        lengths = reading.option("timestamps", False)
        return column.error(column.cells[0], f"looks like an epoch timestamp; {cure}, or else give {lengths}")
    return column.error(column.cells[0], f"can be expressed in any unit of time; {cure}")


def _check_range(column: Column, values: np.ndarray, numbers: Sequence[str] | None) -> None:
    wrong = (values < 0) | (values > _LARGEST) | ((values < _SMALLEST) & (values != 0))
    if numbers and (is_zero := values == 0).any():  # it may be too small for a float
        zeros = numbers.chosen(is_zero) if isinstance(numbers, Packed) else compress(numbers, is_zero.tolist())
        wrong[is_zero] = [bool(zero.lower().partition("e")[0].strip("+-0.")) for zero in zeros]
    for index in np.flatnonzero(wrong)[:1]:
        if values[index] < 0:
            raise durations.negative(column, column.cells[index])
        raise column.error(column.cells[index], f"is out of range: a time is 0, or from {_SMALLEST} to {_LARGEST}")


def _epoch_unit(column: Column, values: np.ndarray, given: str | None) -> str | None:
    """The unit in which the numbers are dates since 1970, within a few years of each other."""
    if values.max() <= _EPOCH_SECONDS[0]:
        return None
    low, high = np.percentile(values, [10, 90], method="nearest")  # so that a stray 0 is reported, not believed
    for unit in ("s", "ms", "us", "ns"):
        first, last = (bound / SECONDS[unit] for bound in _EPOCH_SECONDS)
        if first < low <= high < min(last, 1.1 * low) and len(values) > 1:
            if given is None or SECONDS[given] >= SECONDS[unit]:  # a coarser unit is meant for a command's other file
                return unit
            said = column.reading.option("file_unit", given)
            column.reading.warn(f"the numbers look like epoch timestamps in {unit}, but are read as {said} says")
    return None


def _is_rising(values: np.ndarray) -> bool:
    """Whether the values are in order, rising or falling, but for a few rows."""
    steps = np.sign(np.diff(values))
    moves = int(np.count_nonzero(steps))
    return moves >= _RISING_ROWS - 1 and abs(int(steps.sum())) >= 0.8 * moves


def _ambiguous(column: Column, why: str) -> InvalidInput:
    option = column.reading.option
    cure = f"give {option('timestamps', True)} for instants, or {option('timestamps', False)} for gaps"
    return column.reading.error(f"the column is ambiguous: {why}, so they may be the instants of arrival; {cure}")


def _numbers_are_instants(column: Column, values: np.ndarray, epoch: str | None) -> bool:
    if epoch is not None:
        middle = np.median(values)
        for index in np.flatnonzero((values < middle / 2) | (values > middle * 2))[:1]:
            raise column.error(
                column.cells[index], f"is far from the other rows, which are epoch timestamps in {epoch}"
            )
        return True
    reading = column.reading
    if reading.timestamps is not None:
        return reading.timestamps
    if _look_like_sheet_days(values):
        why = f"its numbers look like a spreadsheet's days ({reading.option('file_unit', 'd')})"
        if reading.arrivals:
            raise _ambiguous(column, why)
        reading.warn(
            f"the column is read as lengths of time, but {why}; if so give {reading.option('timestamps', True)}"
        )
    if reading.arrivals and _is_rising(np.clip(values, -1e300, 1e300)):
        raise _ambiguous(column, "its numbers are in order")
    return False


def _clocks_are_instants(column: Column) -> bool:
    reading = column.reading
    if reading.timestamps and column.dates is not None:
        return True
    stamps = [instants.stamp(cell) for cell in column.cells[:HEAD_ROWS]]
    if reading.timestamps is not None or None in stamps:
        of_day = bool(reading.timestamps) and reading.file_unit is None and all(stamps)
        if of_day and column.cells[0].count(":") == 1 and not reading.hours:
            cure = f"for minutes and seconds give {reading.option('file_unit', 'min')}"
            reading.warn(f"{quoted(column.cells[0])} is read as a time of day; {cure}")
        return of_day
    seconds = np.array([stamp.seconds for stamp in stamps if stamp])
    late, rising = bool(np.median(seconds) >= 3600), _is_rising(seconds)
    if (late or rising) if reading.arrivals else (late and rising):
        raise _ambiguous(column, "its values look like times of day")
    return False
