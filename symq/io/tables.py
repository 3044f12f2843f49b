"""Results as text and as JSON, with only digits that are right."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from symq import limits
from symq.errors import PrecisionError
from symq.io.terminal import printable
from symq.quantities import results, views
from symq.quantities.inputs import whole
from symq.quantities.quantity import Quantity
from symq.quantities.results import Interval


@dataclass(frozen=True)
class Missing:
    """In place of a number that is infinite, void or not known: `shown` in a table, and null with a note in JSON."""

    shown: str
    reason: str


def number(quantity: Quantity, digits: int) -> Decimal | Missing:
    """A scalar quantity, correctly rounded."""
    try:
        value = views.decimals(quantity._node, whole(digits, "the number of digits", least=1, limit=limits.DIGITS))[()]
    except PrecisionError as error:
        if error.absolute_bound is None:
            raise
        return Missing(f"|x| < {error.absolute_bound}", str(error))
    return Missing("infinite", "infinite") if value.is_infinite() else value


def interval(quantity: Quantity, digits: int) -> Interval | Missing:
    """A proved interval around a scalar quantity."""
    enclosure = quantity.enclose(digits)
    return Missing("infinite", "infinite") if enclosure._decimals()[0].is_infinite() else enclosure


def cell(value: Any) -> str:
    """A value as it stands in a table for people."""
    if isinstance(value, Missing):
        return value.shown
    text = results.text(value) if isinstance(value, Decimal) else str(value)
    return printable(text)


def table(rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns. No number is ever wrapped or cut."""
    cells = [[cell(value) for value in row] for row in rows]
    columns = max(map(len, cells), default=0)
    widths = [max((len(row[i]) for row in cells if i < len(row) - 1), default=0) for i in range(columns)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def paragraph(text: str) -> str:
    """A sentence for people, wrapped to 80 columns between words only."""
    return textwrap.fill(cell(text), 79, break_long_words=False, break_on_hyphens=False)


def to_json(report: Mapping[str, Any]) -> str:
    """One object. Numbers keep every digit and their true exponent; each null has its reason under `notes`."""
    notes = dict(report.get("notes", {}))

    def write(value: Any, path: str, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, Missing):
            notes[path] = value.reason
            return "null"
        if isinstance(value, Decimal):
            return results.text(value)
        if isinstance(value, Interval):
            return '{{"lower": {}, "upper": {}}}'.format(*map(results.text, value._decimals()))
        if isinstance(value, Mapping) and value:
            prefix = f"{path}." if path else ""
            items = (f"{inner}{json.dumps(key)}: {write(v, prefix + key, inner)}" for key, v in value.items())
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(write(item, f"{path}[{i}]", indent) for i, item in enumerate(value)) + "]"
        return json.dumps(value, allow_nan=False)

    # The notes come last, by when every null has added its own.
    return write({**{key: value for key, value in report.items() if key != "notes"}, "notes": notes}, "", "")
