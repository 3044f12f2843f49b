"""What kind of value a cell holds, as far as that can be told from the cell alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from enum import Enum
from functools import lru_cache

from symq.files.reader import durations, instants, numerals, patterns

UNSAVED = "#UNSAVED!"
"""What stands for a spreadsheet's formula that has no saved value."""
_MISSING = re.compile(
    r"#?n[/.]?a\.?|-?nan|nat|null|nil|none|missing|<na>|\(null\)|\\n|#nv|#n/[bd]|#[¡¿]?[^\W\d][\w/]{1,12}[!?]|err:5\d\d",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(rf"{_MISSING.pattern}|[+-]?inf(inity)?|[-?.–—]+", re.IGNORECASE)
_REMARKED = re.compile(r"\d+(?:[.,]\d| *[#(*?])")  # a number and a remark on it
_COMMENT = re.compile(r" *(?:(?:#+|//|%)(?:\s|$)|```|[-=]{4})")
_LATER_COMMENT = re.compile(r"\n" + _COMMENT.pattern)


class Kind(Enum):
    EMPTY = 0
    TEXT = 1
    SPOILT = 2
    """Not a time, and not a name either: NaN, or 1.2.3."""
    NUMBER = 3
    """A number, with or without a unit."""
    CLOCK = 4
    """A duration or a time of day, such as 9:30:00."""
    TIME_OF_DAY = 5
    DATE = 6
    TIMESTAMP = 7

    __hash__ = object.__hash__  # Enum's own is written in Python, and slow


INSTANTS = frozenset({Kind.TIME_OF_DAY, Kind.DATE, Kind.TIMESTAMP})
VALUES = INSTANTS | {Kind.NUMBER, Kind.CLOCK}


def kind(cell: str) -> Kind:
    if len(cell) < 14 and cell.isascii() and cell.replace(".", "", 1).isdigit():
        return Kind.NUMBER
    return _kind(numerals.tidy(cell)) if numerals.is_short(cell.strip()) else Kind.TEXT


@lru_cache(maxsize=4096)
def _kind(cell: str) -> Kind:
    if not cell:
        return Kind.EMPTY
    is_duration = durations.terms(cell) is not None
    if (not is_duration or len(cell) >= 14) and (stamp := instants.stamp(cell)):
        if stamp.days is not None and (":" in cell or stamp.seconds):
            return Kind.TIMESTAMP
        if stamp.days is not None and instants.has_year(stamp.days):  # May 24 may as well be the name of a month
            return Kind.DATE
        if stamp.days is None and not is_duration:
            return Kind.TIME_OF_DAY
    if is_duration:
        return Kind.CLOCK if ":" in cell else Kind.NUMBER
    letters = sum(map(str.isalpha, cell))
    numeric = any(map(str.isdigit, cell)) and (not letters or (cell[0] in "0123456789<>~-+." and letters < 4))
    return Kind.SPOILT if numeric or _REMARKED.match(cell) or _PLACEHOLDER.fullmatch(cell) else Kind.TEXT


def classifier(time_format: str | None) -> Callable[[str], Kind]:
    """`kind`, knowing that what fits the pattern is a timestamp."""

    def with_pattern(cell: str) -> Kind:
        found = kind(cell)
        fits = found in (Kind.TEXT, Kind.SPOILT) and patterns.spelt_cell(numerals.tidy(cell), time_format)
        return Kind.TIMESTAMP if fits else found

    return kind if time_format is None else with_pattern


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value. A dash does not, since spreadsheets show 0 so."""
    return not cell or (cell != UNSAVED and bool(_MISSING.fullmatch(cell)))


def may_hold_comment(first_cells: Iterable[str]) -> bool:
    return bool(_LATER_COMMENT.search("\n" + "\n".join(first_cells)))


def is_comment(first_cell: str) -> bool:
    return first_cell[:1] in "#/%`-= " and bool(_COMMENT.match(first_cell))
