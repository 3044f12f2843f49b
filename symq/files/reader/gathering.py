"""The cells of the chosen columns, in the rows that are asked for and have them all."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, compress
from typing import Any

import numpy as np

from symq.files.reader import numerals
from symq.files.reader.cells import UNSAVED, Kind, is_missing, kind, may_hold_comment
from symq.files.reader.layout import Table, is_blank
from symq.files.reader.options import Column, Reading, counted, listed, quoted
from symq.files.reader.packed import Packed, Spans
from symq.files.reader.splitting import Block, Row

_TOTALS = r"(?:(?:sub-?|grand )?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|moyenne)"
_SUMMARY = re.compile(rf"\s*{_TOTALS}\s*(?::\s*)?", re.IGNORECASE)
_LATER_SUMMARY = re.compile(rf"\n[^\S\n]*{_TOTALS}\b", re.IGNORECASE)
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,30})(?:\.\d{1,30})?", re.ASCII)
UNSAVED_CURE = "open the workbook in a spreadsheet and save it, so that its formulas are calculated"


def cells(
    table: Table, reading: Reading, start: int, positions: list[int], names: list[str]
) -> tuple[dict[int, Sequence[str]], array[int]]:
    """The tidy cells at these positions, and their lines. The first position is that of the times."""
    first, width = positions[0], len(names) or table.width
    labels = (0,) if first else (0, 1)
    fragile = table.is_fragile and reading.delimiter is None
    name = names[first] if first < len(names) and kind(names[first]) is Kind.TEXT and not table.of_records else None
    found: dict[int, list[str]] = {position: [] for position in positions}
    runs: dict[int, list[list[str] | Spans]] = {position: [] for position in positions}
    """What comes before the cells that are in `found`."""
    lines, summaries = array("l"), []
    in_place = {*found, *labels[:width]} if max(found) < width and not (name or "")[:1].isdigit() else None

    def add_lines(block: Block, count: int) -> None:
        lines.frombytes(np.arange(block.first_line, block.first_line + count, dtype="l").tobytes())

    def plain(block: Block) -> list[list[str]] | None:
        """The cells, if each is there, and no row can be blank, a comment, a total or the header."""
        if max(found) >= width or (columns := block.columns(width)) is None:
            return None
        picked = [columns[position] for position in found]
        if not block.is_numeric:
            picked = [part if numerals.are_tidy(part) else list(map(_tidy, part)) for part in picked]
            if table.of_records:
                return picked
            if not _start_with_digits(columns[0]) and may_hold_comment(columns[0]):
                return None
            words = [columns[label] for label in labels if width > 1 and not _start_with_digits(columns[label])]
            if _LATER_SUMMARY.search("\n".join(chain([""], *words))):
                return None
            if name in picked[0]:
                return None
        return picked if all(picked[0]) else None

    def rows() -> Iterator[Row]:
        """The rows to look at one by one. A block in which no row needs a second look is taken whole."""
        for part in chain(table.head[start:], table.rest):
            if not isinstance(part, Block):
                yield part
            elif in_place and (spans := part.spans(width, in_place)):  # no comment or total starts with a digit
                for position, kept in found.items():
                    runs[position] += [kept.copy(), spans[position]] if kept else [spans[position]]
                    kept.clear()
                add_lines(part, len(spans[first].starts))
            else:
                for block in part.parts():
                    if picked := plain(block):
                        for kept, more in zip(found.values(), picked, strict=True):
                            kept.extend(more)
                        add_lines(block, len(picked[0]))
                    else:
                        yield from block.rows()

    for line, row in rows():
        if not row or table.is_comment(row):
            continue
        if fragile and len(row) != width and ("".join(row[width:]).strip() or table.delimiter == " "):
            mark = "comma" if table.delimiter == "," else "space"
            cure = f"quote any value that holds a {mark}"
            cure += f", or give {reading.option('delimiter', mark)} if the cells are as meant"
            raise reading.error(f"this row has {counted(len(row), 'cell')}, and the table {width}; {cure}", line)
        cell = _tidy(row[first]) if first < len(row) else ""
        if cell == name or (not cell and is_blank(row)):  # files that were joined repeat their header
            continue
        if cell and len(row) > 1 and not table.of_records and any(_SUMMARY.fullmatch(row[i]) for i in labels):
            summaries.append(len(lines))
        for position, kept in found.items():
            kept.append(cell if position == first else _tidy(row[position]) if position < len(row) else "")
        lines.append(line)
    whole: dict[int, Sequence[str]] = {
        position: Packed([*runs[position], kept]) if runs[position] else kept for position, kept in found.items()
    }
    if not summaries or len(summaries) > min(len(lines) / 2, 1_000):
        return whole, lines
    reading.warn(f"skipped {counted(len(summaries), 'row')} of totals or means, from line {lines[summaries[0]]}")
    is_kept = np.isin(np.arange(len(lines)), summaries, invert=True).tolist()
    return {position: [*compress(run, is_kept)] for position, run in whole.items()}, array(
        "l", compress(lines, is_kept)
    )


def _start_with_digits(cells: Sequence[str]) -> bool:
    cells = cells.listed() if isinstance(cells, Packed) else cells
    return not cells or (min(cells) >= "0" and max(cells) < ":")


def _tidy(cell: str) -> str:
    return numerals.tidy(cell) if type(cell) is str else cell


def check_saved(column: Column) -> None:
    if UNSAVED in column.cells:
        raise column.reading.error(f"a formula has no saved value; {UNSAVED_CURE}", column.line(UNSAVED))


def matching(column: Column, wanted: Any) -> list[bool]:
    """Whether each cell has the value, or one of a list. Text must match in case, and numbers in value."""
    reading, label = column.reading, quoted(column.name) if column.name else "the column"
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    texts = {_key(text): text for text in map(_spelt, wanted if is_list else [wanted])}
    keys = {cell: _key(cell) for cell in dict.fromkeys(column.cells)}
    present = set(keys.values())
    if absent := [quoted(text) for key, text in texts.items() if key not in present]:
        problem = f"no row has {' or '.join(absent[:5])} in {label}, whose values are {listed([*map(quoted, keys)])}"
        if len(absent) == len(texts):
            raise reading.error(problem)
        reading.warn(problem)
    folded = {text.casefold() for text in texts.values()}
    if near := [quoted(cell) for cell, key in keys.items() if key not in texts and cell.casefold() in folded]:
        reading.warn(f"rows with {listed(near)} in {label} are left out, as the letter case differs")
    chosen = {cell for cell, key in keys.items() if key in texts}
    return [cell in chosen for cell in column.cells]


def _spelt(value: Any) -> str:
    return "" if value is None else numerals.tidy(str(value))


def _key(text: str) -> str | Decimal:
    if _NUMBER.fullmatch(text):
        return Decimal(text)
    return "" if text == "null" else text.lower() if text.lower() in ("true", "false") else text


def complete(columns: list[Column]) -> list[bool] | None:
    """Whether each row has a value in every column, or None if all have. The others are counted in a warning."""
    kept = None
    for column in columns:
        if _start_with_digits(column.cells):
            continue
        missing = {cell for cell in set(column.cells) if not cell[:1].isdigit() and is_missing(cell)}
        flags = np.array([cell in missing for cell in column.cells]) & (True if kept is None else kept)
        if not flags.any():
            continue
        cells, first = list(compress(column.cells, flags)), column.lines[int(flags.argmax())]
        marks = listed([quoted(cell) if cell else "empty" for cell in dict.fromkeys(cells)])
        what = f"{counted(len(cells), 'missing value')} ({marks})" if any(cells) else counted(len(cells), "empty cell")
        place = f" of {quoted(column.name)}" if len(columns) > 1 and column.name else ""
        column.reading.warn(f"skipped {what}{place}, {'on' if len(cells) == 1 else 'from'} line {first}")
        kept = ~flags if kept is None else kept & ~flags
    return None if kept is None else kept.tolist()
