"""The rows and cells of delimited text."""

from __future__ import annotations

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from symq.files.reader.options import Reading
from symq.files.reader.packed import Spans

Row = tuple[int, list[str]]
"""A line number and the cells."""

_ONE_CELL = "\x1f"  # a delimiter that no file has
_END = "\0"  # a last line that is swallowed if a quote is left open
_BLOCK_BYTES, _PART_BYTES = 400_000, 32_768


class Block(ABC):
    """Many rows on successive lines, which may be taken by columns."""

    first_line: int

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    @abstractmethod
    def columns(self, width: int) -> Sequence[list[str]] | None:
        """The block's columns, with their outer spaces, or None unless each row has this many cells."""

    @property
    def is_numeric(self) -> bool:
        """Whether it is known to hold nothing but plain numbers."""
        return False

    def spans(self, width: int, positions: Iterable[int]) -> dict[int, Spans] | None:
        """These columns in place, or None unless each row has this many cells, and those start and end with digits."""
        return None

    def parts(self) -> Iterator[Block]:
        """The block in parts that are small enough to take by rows, should one of the rows need that."""
        yield self


@dataclass(frozen=True)
class _Lines(Block):
    """Whole lines with no quote. If they are all alike, they can be split by columns, which is far quicker."""

    data: bytes
    first_line: int
    delimiter: str
    reading: Reading

    def rows(self) -> Iterator[Row]:
        return _rows(self.data, self.first_line, self.delimiter, self.reading)

    def spans(self, width: int, positions: Iterable[int]) -> dict[int, Spans] | None:
        mark, text = self.delimiter or _ONE_CELL, np.frombuffer(self.data, np.uint8)
        if mark == " " or not (mark.isascii() and self.data.isascii() and self.data.endswith(b"\n")):
            return None
        is_end = text == ord("\n")
        ends = np.flatnonzero(is_end | (text == ord(mark)))
        if len(ends) != width * np.count_nonzero(is_end) or not is_end[ends[width - 1 :: width]].all():
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        found = {position: Spans(self.data, starts[position::width], ends[position::width]) for position in positions}
        edges = (text[places] for spans in found.values() for places in (spans.starts, spans.ends - 1))
        is_plain = all((edge - np.uint8(ord("0"))).max() <= 9 for edge in edges)
        return found if is_plain and (ends - starts).max() <= csv.field_size_limit() else None

    def parts(self) -> Iterator[Block]:
        return _blocks(self.data, 0, self.first_line, self.delimiter, self.reading, lambda start: _PART_BYTES)

    def columns(self, width: int) -> list[list[str]] | None:
        mark = self.delimiter or _ONE_CELL
        if mark == " " or not mark.isascii() or len(self.data) > csv.field_size_limit():
            return None
        shape = f"{mark * (width - 1)}\n".encode()
        marks = self.data.translate(None, bytes(range(256)).translate(None, f"{mark}\n".encode()))
        if marks != shape * (len(marks) // width) or not self.data.endswith(b"\n"):
            return None
        cells = self.data.decode().replace("\n", mark).split(mark)
        return [cells[position:-1:width] for position in range(width)]

    @property
    def is_numeric(self) -> bool:
        rest = self.data.translate(None, b"0123456789.,;\n")
        return not rest or not (rest.strip(b"-") or b"--" in self.data)


def text_rows(data: bytes, delimiter: str, reading: Reading) -> Iterator[Row | Block]:
    """Rows as far as the last quote, since quotes may join lines, and from there on blocks."""
    start = _line_end(data, data.rfind(b'"')) if b'"' in data else 0
    yield from _rows(data[:start], 1, delimiter, reading)
    line = 1 + line_count(data[:start])
    # The head is read by rows, so the first blocks are short.
    yield from _blocks(data, start, line, delimiter, reading, lambda start: min(start, _BLOCK_BYTES))


def _blocks(
    data: bytes, start: int, line: int, delimiter: str, reading: Reading, size: Callable[[int], int]
) -> Iterator[Block]:
    while block := data[start : _line_end(data, start + size(start))]:
        yield _Lines(block, line, delimiter, reading)
        start, line = start + len(block), line + line_count(block)


def text_lines(data: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(data))


def line_count(data: bytes) -> int:
    """The number of lines that have their ending."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def split_lines(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter or _ONE_CELL, skipinitialspace=True)


def _line_end(data: bytes, position: int) -> int:
    return data.find(b"\n", position) + 1 or len(data)


def _rows(data: bytes, first_line: int, delimiter: str, reading: Reading) -> Iterator[Row]:
    lines = ("\n" if text.isspace() else text for text in text_lines(data))
    reader, line = split_lines(chain(lines, [_END]), delimiter), first_line
    try:
        for cells in reader:
            if cells and _END in cells[-1]:
                if cells != [_END]:
                    raise reading.error("a quote opens here and never closes; close or remove it", line)
                return
            following = first_line + reader.line_num
            if following > line + 1 and _holds_rows(cells, delimiter):
                reading.warn(f"lines {line} to {following - 1} are read as one row, as quotes join them; check those")
            yield line, cells
            line = following
    except csv.Error:
        raise reading.error("a cell is far too long, or a quote opens here and never closes", line) from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return bool(delimiter) and any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in later_lines)
