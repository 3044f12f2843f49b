"""Which rows lie between two instants, or within the opening hours."""

from __future__ import annotations

import math
import re
from datetime import date, time
from fractions import Fraction
from typing import Any

import numpy as np

from symq.errors import InvalidInput
from symq.files.reader import instants, numerals, patterns, years
from symq.files.reader.instants import DAY, NANOSECONDS
from symq.files.reader.options import DATE_ORDERS, Column, Reading, quoted
from symq.files.reader.timeline import EPOCH_DAY, Timeline

_DAY = DAY * NANOSECONDS
_WITH_DATES = ("dated", "yearless")
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e[+-]?\d\d?)?", re.ASCII)


def select(column: Column, when: Timeline) -> tuple[np.ndarray, np.ndarray | None]:
    """Whether to keep each row, and with `hours` the opening in which it lies."""
    reading, kept, openings = column.reading, np.ones(len(when.ticks), dtype=bool), None
    first, last = reading.between or (None, None)
    if first is not None:
        kept &= _is_from(column, when, first)
    if last is not None:
        kept &= ~_is_from(column, when, last)
    if reading.hours is not None:
        opens, closes = (_time_of_day(reading, end) for end in reading.hours)
        if opens == closes:
            raise InvalidInput(f"{reading.option('hours')} opens and closes at the same time")
        if when.calendar is None:
            raise column.error(column.cells[0], f"has no time of day, which {reading.option('hours')} needs")
        since = _wall_clock(reading, when) - opens
        if length := (closes - opens) % _DAY:
            kept &= since % _DAY < length
            openings = since // _DAY
    if not kept.any():
        asked = " and ".join(reading.option(name) for name in ("between", "hours") if getattr(reading, name))
        earliest, latest = (quoted(column.cells[int(i)]) for i in (when.ticks.argmin(), when.ticks.argmax()))
        raise reading.error(f"no row is within {asked}; the rows run from {earliest} to {latest}")
    return kept, openings


def _wall_clock(reading: Reading, when: Timeline) -> np.ndarray:
    if reading.time_zone is None and when.offsets is not None and not when.offsets.any():
        reading.warn(
            f"the log is in UTC, and so is the period taken to be; for local time give {reading.option('time_zone')}"
        )
    return when.wall_clock(instants.zone_option(reading))


def _time_of_day(reading: Reading, value: Any) -> int:
    text = str(value).strip()
    found = instants.stamp(f"{text}:00" if text.isdecimal() else text)
    if found is None or found.days is not None or found.zone is not None:
        raise InvalidInput(f"{reading.option('hours')} takes two times of day, such as 09:00; got {quoted(text)}")
    return found.seconds * NANOSECONDS + found.nanoseconds


def _is_from(column: Column, when: Timeline, end: Any) -> np.ndarray:
    """Whether each row is at this instant or later."""
    reading = column.reading
    text = (end.isoformat() if isinstance(end, date | time) else str(end)).strip()
    found = instants.stamp(patterns.spelt_cell(text, reading.time_format) or text)
    if when.numbers is not None and found is None and numerals.is_short(text) and _NUMBER.fullmatch(text):
        return when.numbers.astype(object) >= math.ceil(Fraction(text) * when.per_unit)
    if found is None or when.calendar is None or (found.days is None) != (when.calendar == "daily"):
        like = {"daily": "09:30", None: "the column's numbers"}.get(when.calendar, "2024-03-01 09:30")
        daily = f"; for the same times on each day give {reading.option('hours')}" * (when.calendar in _WITH_DATES)
        raise InvalidInput(f"{reading.option('between')} takes instants like {like}; got {quoted(text)}{daily}")
    moment = found.seconds * NANOSECONDS + found.nanoseconds
    if found.days is not None:
        moment += _day(reading, when, text, found.days) * _DAY
    if found.zone is None:
        return _wall_clock(reading, when) >= moment
    if when.offsets is None or isinstance(found.zone, str):
        cure = f"leave it out, or write an offset such as +01:00 and give {reading.option('time_zone')}"
        raise reading.error(f"the zone of {quoted(text)} cannot be compared with that of the rows; {cure}")
    return when.nanoseconds() >= moment - found.zone * NANOSECONDS


def _day(reading: Reading, when: Timeline, text: str, readings: tuple[int | None, ...]) -> int:
    """The day on the timeline. Where the date or the log has no year, it is the one nearest to the log."""
    order = reading.date_order or when.date_order
    days = set(filter(None, [readings[DATE_ORDERS.index(order)]] if order else readings)) or set(filter(None, readings))
    if len(days) > 1:
        raise InvalidInput(f"{reading.option('between')}: {quoted(text)} is ambiguous; write it like 2024-03-01")
    if (day := days.pop()) > 0 and when.calendar == "dated":
        return day - EPOCH_DAY
    if when.calendar == "dated":
        raise InvalidInput(f"{reading.option('between')}: {quoted(text)} needs a year, as the rows have one")
    of_year = -day if day < 0 else date.fromordinal(day).replace(year=2000).timetuple().tm_yday
    return years.nearest(of_year, when.leapless, int(np.median(when.ticks // _DAY)))
