"""Lengths of time: 1.5, 250ms, 1 h 30 min, 0:01:30 and PT1M30S."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from symq.errors import InvalidInput
from symq.files.reader import numerals
from symq.files.reader.options import Column, Reading, quoted
from symq.files.reader.packed import Packed

SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 10**3),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
    "w": Fraction(604800),
}
_SPELLINGS = {
    "ns": "nsec nanos nanosecond",
    "us": "μs usec μsec micros microsecond",
    "ms": "msec millis millisecond",
    "s": "sec second sek sekunde sekunden seconde segundo",
    "min": "m mn minute minuten minuto",
    "h": "hr hour std stunde stunden heure hora",
    "d": "day tag tage jour",
    "w": "wk week",
}
_UNITS = {unit: unit for unit in SECONDS} | {"mins": "min"}
_UNITS |= {w + s: unit for unit, words in _SPELLINGS.items() for w in words.split() for s in ("", "s") if w + s != "ms"}

EXACT = Context(prec=1000, traps=[])
"""Decimal arithmetic that does not depend on the caller's."""

_TERM = re.compile(r"([+-]?[\d.,](?:[\d.,'’ ]*\d)?\.?(?:[eE][+-]?\d+)?) *([^\W\d_]+)\.?,? *")
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |\.(?=\d\d:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?", re.ASCII)
_ISO = re.compile(r"P(?:([\d.,]+)W)?(?:([\d.,]+)D)?(?:T(?:([\d.,]+)H)?(?:([\d.,]+)M)?(?:([\d.,]+)S)?)?")
_IN_HEADER = re.compile(r"[(\[] *(?:in +)?([^\W\d_]+)\.? *[)\]]$|(?<![^\W_])([^\W\d_]+)$")
_MAY_BE_NO_UNIT = re.compile(r"(?:^|[\W_])(?:[mdw]|day|tag|week)$|^.$|'s$")
_PLAIN = b"0123456789.eE+-\n"
_NOT_THOUSANDS = re.compile(rb"\n(?:0?|\d{4,})\.|\.(?!\d{3}\n)")

Terms = tuple[tuple[str, str], ...]
"""Numbers, each with its unit. The unit is "" for a bare number, and ":" for the sixtieths in 1:30."""


def unit_named(text: str) -> str | None:
    return _UNITS.get(numerals.tidy(text).casefold())


def unit_option(reading: Reading, name: str) -> str | None:
    if (text := getattr(reading, name)) is not None and unit_named(text) is None:
        raise InvalidInput(f"{reading.option(name)} takes one of {', '.join(SECONDS)}; got {quoted(text)}")
    return text and unit_named(text)


def unit_in_header(name: str) -> str | None:
    """The unit of "Time (ms)", "wait_s", "durationMs" or "minutes"."""
    match = _IN_HEADER.search(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[-40:]))
    if match is None or _MAY_BE_NO_UNIT.search(name.casefold()):
        return None
    return unit_named(match[1] or match[2])


def terms(cell: str) -> Terms | None:
    """The parts of a duration, or None if the cell is not one."""
    if not numerals.is_short(cell):
        return None
    if ":" in cell:
        return _clock_terms(cell)
    if numerals.is_number(cell):
        return ((cell, ""),)
    if iso := _ISO.fullmatch(cell):
        found = [pair for pair in zip(iso.groups(), ("w", "d", "h", "min", "s"), strict=True) if pair[0]]
    else:
        found, position = [], 0
        while position < len(cell):
            if not (term := _TERM.match(cell, position)) or not (unit := _UNITS.get(term[2].casefold())):
                return None
            if found and SECONDS[unit] >= SECONDS[found[-1][1]]:
                return None
            found.append((term[1], unit))
            position = term.end()
    return tuple(found) if found and all(numerals.is_number(number) for number, _ in found) else None


def _clock_terms(cell: str) -> Terms | None:
    if not (clock := _CLOCK.fullmatch(cell)):
        return None
    days, first, second, third, decimals = clock.groups()
    last = numerals.Numeral(f"{third or second}.{decimals or 0}")
    if third or days:
        return (days or "0", "d"), (first, "h"), *(((second, "min"), (last, "s")) if third else ((last, "min"),))
    return ((first, "min"), (last, "s")) if decimals else ((first, ""), (second, ":"))


def bare_numbers(column: Column) -> tuple[Sequence[str], np.ndarray] | None:
    """The cells in Python's spelling, and as floats, if each is a number with no unit."""
    cells = column.cells
    with suppress(ValueError):
        if isinstance(cells, Packed) and not column.points_may_group:
            values = cells.decimals()
            rest = cells.chosen(np.isnan(values))
            if _are_plain(replace(column, cells=rest)):
                values[np.isnan(values)] = _floats(rest)
                return cells, values
        elif _are_plain(column):
            return cells, _floats(cells)
    if not all(numerals.is_short(cell) and numerals.is_number(cell) for cell in cells):
        return None
    numbers = list(map(numerals.convention(column, zip(cells, cells, strict=True)), cells))
    return numbers, _floats(numbers)


def _are_plain(column: Column) -> bool:
    """Whether Python reads the cells as they are meant, if it reads them at all."""
    text = b"\n%b\n" % "\n".join(column.cells).encode()
    if column.reading.decimal == "comma" or text.translate(None, _PLAIN):
        return False
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    if len(ends) > max(len(column.cells), 1) + 1 or np.diff(ends).max() > numerals.LONGEST_CELL + 1:
        return False
    return not column.points_may_group or bool(_NOT_THOUSANDS.search(text))


def _floats(numbers: Sequence[str]) -> np.ndarray:
    return np.fromiter(map(float, numbers), dtype=float, count=len(numbers))


def with_units(column: Column, bare_unit: str | None) -> tuple[np.ndarray, str]:
    """The durations in the least unit that occurs, in which they are still decimals, and that unit."""
    reading, units = column.reading, set()

    def parts(cell: str) -> Terms:
        if (found := terms(cell)) is None:
            raise unreadable(column, cell)
        if found[-1][1] == ":":
            if bare_unit not in ("h", "min"):
                cure = f"give {reading.option('file_unit', 'min', 'h')} for the unit before the colon"
                raise column.error(cell, f"is ambiguous: minutes and seconds, or hours and minutes; {cure}")
            return (found[0][0], bare_unit), (found[1][0], "min" if bare_unit == "h" else "s")
        return found if found[0][1] or bare_unit is None else ((cell, bare_unit),)

    def numbers() -> Iterator[tuple[str, str]]:
        for cell in column.cells:
            for number, unit in parts(cell):
                if "-" in number[:1] and number.strip("-0.,"):
                    raise negative(column, cell)
                if not unit and number.strip("0.,"):
                    bare.append(cell)
                units.add(unit)
                if not number.isdigit():
                    yield number, cell

    bare: list[str] = []
    plain = numerals.convention(column, numbers())
    if bare:
        raise column.error(bare[0], f"has no unit, though other cells have; give {reading.option('file_unit')}")
    least = min(units - {""}, key=SECONDS.__getitem__)
    factors = {unit: Decimal(int(SECONDS[unit or least] / SECONDS[least])) for unit in units}

    def value(cell: str) -> float:
        total = Decimal(0)
        for number, unit in parts(cell):
            total = EXACT.fma(Decimal(plain(number)), factors[unit], total)
        return float(total)

    return np.fromiter(map(value, column.cells), dtype=float, count=len(column.cells)), least


def negative(column: Column, cell: str) -> InvalidInput:
    return column.error(cell, "is negative, which no time is; correct it, or empty the cell to skip it")


def unreadable(column: Column, cell: str) -> InvalidInput:
    if cell[0] in "-(" and terms(cell.strip("-()")):
        return negative(column, cell)
    cure = "write it like 1.5, 250ms or 0:01:30, or empty the cell to skip it"
    if column.reading.timestamps is not False and sum(map(str.isdigit, cell)) >= 6:
        cure += f"; for timestamps in a form of their own give {column.reading.option('time_format')}"
    if "\ufffd" in cell or any("\x80" <= letter <= "\xff" for letter in cell):
        cure += f"; if its letters are wrong, give {column.reading.option('encoding')}"
    return column.error(cell, f"is not a time; {cure}")
