"""Measured times from a file."""

from __future__ import annotations

import csv
import math
import os

from symq.errors import InvalidInput
from symq.laws import Empirical


def read_law(path: str | os.PathLike[str], column: str | None = None) -> Empirical:
    """The Empirical law of one column of times in a CSV file. A file of one column needs no name."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            rows = [(line, row) for line, row in enumerate(csv.reader(file), start=1) if row]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    if not rows:
        raise InvalidInput(f"{path} is empty")
    header = [] if all(_time(cell) is not None for cell in rows[0][1]) else rows.pop(0)[1]
    if column is None and len(header or rows[0][1]) > 1:
        raise InvalidInput(f"{path} has several columns; name one of {header}")
    if column is not None and column not in header:
        raise InvalidInput(f"{path} has no column {column!r}; name one of {header}")
    position = 0 if column is None else header.index(column)
    times = []
    for line, row in rows:
        time = _time(row[position]) if position < len(row) else None
        if time is None or not 0 <= time < math.inf:
            raise InvalidInput(f"{path}, line {line}: expected a time that is finite and not negative")
        times.append(time)
    return Empirical(times)


def _time(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
