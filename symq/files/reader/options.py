"""How to read a file, and the words in which to ask the user for more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from symq.errors import InvalidInput
from symq.symbolic.inputs import choice

DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = ("column", "start", "end", "when", "weights")
"""The options that name one column each."""
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "none": ""}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options of `read_law`, for one file."""

    source: str
    """What messages call the file."""
    column: str | int | None = None
    unit: str | None = None
    file_unit: str | None = None
    timestamps: bool | None = None
    date_order: str | None = None
    time_zone: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    start: str | int | None = None
    end: str | int | None = None
    where: Mapping[str | int, Any] | None = None
    between: Sequence[Any] | None = None
    hours: Sequence[Any] | None = None
    when: str | int | None = None
    weights: str | int | None = None
    time_format: str | None = None
    may_lack_weights: bool = False
    """Whether the weights may be meant for another file of the command."""
    finds_when: bool = False
    """Whether to look for the column of arrivals that goes with the times, if `when` does not name it."""
    arrivals: bool = False
    """Whether the file is known to be about arrivals, so that rising numbers may well be instants."""
    column_flag: str | None = None
    """The flag that names the column on the command line, where messages name flags and not keywords."""
    notes: list[str] = field(default_factory=list)
    """Warnings, for the caller to pass on."""

    def __post_init__(self) -> None:
        for name in ("unit", "file_unit", "time_zone", "delimiter", "encoding", "sheet", "time_format"):
            if not isinstance(getattr(self, name), str | None):
                raise InvalidInput(f"{name} must be text, got {getattr(self, name)!r}")
        if not isinstance(self.where, Mapping | None):
            raise InvalidInput(
                f"where must be a dict from columns to values, such as {{'desk': 'A'}}; got {self.where!r}"
            )
        columns = [(name, getattr(self, name)) for name in ROLES] + [("each key of where", k) for k in self.where or ()]
        for name, value in columns:
            if isinstance(value, bool) or not isinstance(value, str | int | None):
                raise InvalidInput(f"{name} must be a name, or a number from 1; got {value!r}")
        for name in ("between", "hours"):
            if (pair := getattr(self, name)) is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InvalidInput(f"{name} must be a pair, the first and the last; got {pair!r}")
        if (self.start is None) != (self.end is None) or (self.start is not None and self.column is not None):
            raise InvalidInput(
                f"give either {self.option('column')}, or both {self.option('start')} and {self.option('end')}"
            )
        for name, known in ("decimal", ("point", "comma")), ("date_order", DATE_ORDERS), ("timestamps", (True, False)):
            if getattr(self, name) is not None:
                choice(getattr(self, name), self.option(name), known)

    def option(self, name: str, *values: Any) -> str:
        """An option as the user would write it, with each of the values it might take."""
        if self.column_flag is None:
            return " or ".join(f"{name}={value!r}" for value in values) or f"{name}="
        flag = self.column_flag if name == "column" else "--" + name.replace("_", "-")
        flag += "-column" * (name in ("start", "end"))
        spelt = (flag if v is True else f"--no-{flag[2:]}" if v is False else f"{flag} {v}" for v in values)
        return " or ".join(spelt) or flag

    def error(self, problem: str, line: int | None = None) -> InvalidInput:
        return InvalidInput(f"{self.source}{'' if line is None else f', line {line}'}: {problem}")

    def warn(self, note: str) -> None:
        if (line := f"{self.source}: {note}") not in self.notes:
            self.notes.append(line)

    @property
    def wanted(self) -> list[str | int]:
        """Every column that the options name, the one with the times first."""
        return [name for name in (*(getattr(self, role) for role in ROLES), *(self.where or ())) if name is not None]


@dataclass(frozen=True)
class Column:
    """The cells of a column, without their outer spaces, and the line of each."""

    reading: Reading
    cells: Sequence[str]
    lines: Sequence[int]
    name: str = ""
    unit: str | None = None
    """The unit that the header gives."""
    points_may_group: bool = False
    """Whether the file is of a kind in which 1.234 may well be a thousand and more."""
    dates: Sequence[str] | None = None
    """The cells of the column of dates that goes with this one, should it hold times of day."""
    paired: bool = False
    """Whether the cells are starts and ends by turns."""
    shares_dates: bool = False
    """Whether an end has only the date of its start."""

    def keeping(self, kept: list[bool]) -> Column:
        cells, lines = list(compress(self.cells, kept)), list(compress(self.lines, kept))
        return replace(self, cells=cells, lines=lines, dates=self.dates and list(compress(self.dates, kept)))

    def taken_as(self, *, timestamps: bool) -> Column:
        return replace(self, reading=replace(self.reading, timestamps=timestamps))

    def error(self, cell: str, problem: str) -> InvalidInput:
        return self.reading.error(f"{quoted(cell)} {problem}", self.line(cell))

    def line(self, cell: str) -> int:
        return self.lines[self.cells.index(cell)]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
