"""The shape of a table, judged from its first rows: which columns hold values, and where its header is."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from statistics import median_low

from symq import limits
from symq.caching import cached_property
from symq.files.reader import durations, numerals
from symq.files.reader.cells import INSTANTS, VALUES, Kind, classifier, is_comment, kind
from symq.files.reader.options import Reading
from symq.files.reader.splitting import Block, Row

HEAD_ROWS = 200
"""The layout is judged from this many rows."""
COLUMNS = 2_000
_TITLE_ROWS = 10

NAME_OF_TIMES = re.compile(r"time|dur|serv|wait|gap|repair|latenc|arriv|value|sample|zeit|dauer|temps|tiempo")


def folded(name: str) -> str:
    """A name without what people do not count as a difference."""
    return " ".join(numerals.tidy(name).removeprefix("#").casefold().replace("_", " ").split())


def is_blank(cells: list[str]) -> bool:
    """Whether a row is empty. A line of just "" is not, but is an empty cell in a single column."""
    return cells != [""] and not "".join(cells).strip()


class Table:
    """Rows with their line numbers, to be read once. The delimiter of a sheet is None.

    A table of records, as in JSON or Parquet, has its names in its first row, and no titles, comments or totals.
    """

    def __init__(
        self, parts: Iterator[Row | Block], delimiter: str | None, reading: Reading, *, of_records: bool = False
    ) -> None:
        self.delimiter, self.of_records = delimiter, of_records
        self.hidden: list[int] = []
        """The lines of the rows that a spreadsheet hides."""
        self._kind = classifier(reading.time_format)
        self._verdicts: dict[tuple[object, ...], bool] = {}
        self.head: list[Row] = []
        rows: Iterator[Row] = iter(())
        while len(self.head) < HEAD_ROWS and (part := next(parts, None)):
            rows = part.rows() if isinstance(part, Block) else iter([part])
            self.head += islice((row for row in rows if not is_blank(row[1])), HEAD_ROWS - len(self.head))
        self.rest: Iterator[Row | Block] = chain(rows, parts)
        limits.check(max((len(cells) for _, cells in self.head), default=0), COLUMNS, "the number of columns")

    @cached_property
    def _cell_kinds(self) -> list[dict[int, Kind]]:
        return [{} if self.is_comment(cells) else dict(enumerate(map(self._kind, cells))) for _, cells in self.head]

    def is_comment(self, cells: list[str]) -> bool:
        return not self.of_records and is_comment(cells[0])

    def sample(self, position: int) -> list[str]:
        """The first cells of a column that hold a value."""
        rows = range(self.top[1], len(self.head))
        return [numerals.tidy(self.cell(i, position)) for i in rows if self._cell_kinds[i].get(position) in VALUES]

    @cached_property
    def kinds(self) -> dict[int, Kind]:
        """The columns that hold values, each with its usual kind."""
        valued = [i for i, row in enumerate(self._cell_kinds) if VALUES.intersection(row.values())]
        tallies: dict[int, Counter[Kind]] = defaultdict(Counter)
        usual_width = median_low([len(self._cell_kinds[i]) for i in valued] or [0])
        for i in valued[len(valued) // 4 :]:  # a title may hold a date or a number too
            for position, found in self._cell_kinds[i].items():
                tallies[position][found] += 1
        return {
            position: max(VALUES, key=lambda found: (tally[found], found.value))
            for position, tally in sorted(tallies.items())
            if sum(tally[found] for found in VALUES) >= max(tally[Kind.TEXT], 1)
            and (position < usual_width or not self.is_fragile or self._is_named_above(position, valued[0]))
        }

    @property
    def is_fragile(self) -> bool:
        """Whether a value may hold the delimiter, and so be cut in two."""
        return self.delimiter in (",", " ")

    def _is_named_above(self, position: int, index: int) -> bool:
        return index > 0 and self._cell_kinds[index - 1].get(position) is Kind.TEXT

    def is_data(self, index: int, *, wholly: bool) -> bool:
        key = (wholly, *self._cell_kinds[index].values())  # most rows are alike
        if key not in self._verdicts:
            self._verdicts[key] = self._is_data(self._cell_kinds[index], wholly)
        return self._verdicts[key]

    def _is_data(self, kinds: dict[int, Kind], wholly: bool) -> bool:
        found = [(kinds.get(position, Kind.EMPTY), usual) for position, usual in self.kinds.items()]
        like = [f is Kind.SPOILT or (f in VALUES and (f in INSTANTS) == (usual in INSTANTS)) for f, usual in found]
        if not wholly:
            return any(like)
        return any(like) and all(is_like or f is Kind.EMPTY for is_like, (f, _) in zip(like, found, strict=True))

    @cached_property
    def top(self) -> tuple[int | None, int]:
        """The positions in the head of the header, if there is one, and of the first row of data."""
        if self.of_records:
            return 0, 1
        indices = range(len(self.head))
        whole = next((i for i in indices if self.is_data(i, wholly=True)), len(self.head))
        whole += whole + 1 < len(self.head) and [cell.strip() for cell in self.head[whole][1]] == ["", "0"]  # pandas
        header = next((i for i in reversed(range(whole)) if self._could_be_header(i)), None)
        if header is None or self._words(header) < 2:  # the values may belong to a title, as in "Count;174"
            header = next((i for i in indices[whole : whole + _TITLE_ROWS] if self._is_plainly_header(i)), header)
        if header is None and whole and self._has_numbers_for_names(whole - 1):
            return whole - 1, whole
        if header is None:
            return None, next((i for i in range(whole) if self.is_data(i, wholly=False)), whole)
        if header and self._could_be_header(header - 1) and self._is_under_header(header):
            return header - 1, header + bool(self.units(header))
        return header, header + 1

    def _could_be_header(self, index: int) -> bool:
        cells = self.head[index][1]
        if cells == ["", "0"]:
            return True
        if is_comment(cells[0]) or self.is_data(index, wholly=False):
            return False
        if self.kinds and not any(self._cell_kinds[index].get(position) is Kind.TEXT for position in self.kinds):
            return False
        if self.delimiter == "," and self._words(index) > 1 and NAME_OF_TIMES.search(folded(cells[-1])):
            return True  # even over wider rows, whose decimal commas are then reported
        return len(cells) > max(self.kinds, default=0) and (self.delimiter != " " or len(cells) == self.width)

    def cell(self, index: int, position: int) -> str:
        return "".join(self.head[index][1][position : position + 1])

    def _words(self, index: int) -> int:
        return list(self._cell_kinds[index].values()).count(Kind.TEXT)

    def _is_plainly_header(self, index: int) -> bool:
        if self._words(index) < 2 or not self._could_be_header(index):
            return False
        return any(NAME_OF_TIMES.search(folded(self.cell(index, position))) for position in self.kinds)

    def _has_numbers_for_names(self, index: int) -> bool:
        """Whether a row is a header whose names are numbers, as in ID,2023,2024."""
        cells = self.head[index][1]
        names = [cells[p].strip() for p in self.kinds if p < len(cells) and not cells[p].strip().isdigit()]
        return len(cells) > max(self.kinds, default=0) and bool(names) and all(kind(n) is Kind.TEXT for n in names)

    def names(self, index: int) -> list[str]:
        cells = self.head[index][1]
        return [numerals.tidy(cell) for cell in cells[self.delimiter == " " and cells[0] == "#" :]]

    def _is_under_header(self, index: int) -> bool:
        """Whether a row of text is a row of units, or has a bad first value, and so is not the header itself."""
        above, below = (folded(" ".join(self.cell(i, p) for p in self.kinds)) for i in (index - 1, index))
        if self.units(index):
            return True
        if NAME_OF_TIMES.search(below) or self._words(index - 1) < self._words(index):
            return False
        is_no_title = self._words(index - 1) > 1 or " " not in above
        return is_no_title and bool(NAME_OF_TIMES.search(above) or re.search(r"\d", below))

    def units(self, index: int) -> dict[int, str | None]:
        """The units in a row that holds nothing else."""
        cells = enumerate(self.head[index][1] if index < len(self.head) else [])
        units = {position: durations.unit_named(cell.strip("()[] ")) for position, cell in cells if cell.strip("- ")}
        return units if all(units.values()) else {}

    @cached_property
    def width(self) -> int:
        widths = Counter(len(cells) for i, (_, cells) in enumerate(self.head) if self.is_data(i, wholly=False))
        return max(widths, key=widths.__getitem__, default=1)

    def positions(self, index: int, name: str) -> list[int]:
        cells = self.names(index)
        for spelt in (str.strip, folded, lambda text: folded(re.sub(r"[(\[][^(\[]*[)\]]\s*$", "", text[:200]))):
            if found := [position for position, cell in enumerate(cells) if spelt(cell) == spelt(name) != ""]:
                return found
        return []

    def named(self, name: str | int | None) -> tuple[int, list[int]] | None:
        """The row that has this name, and its places in that row."""
        if not isinstance(name, str):
            return None
        header, start = self.top
        if name.strip().isdigit() or self.of_records:
            rows = [] if header is None else [header]
        else:
            later = (index for index in range(start, len(self.head)) if not self.is_data(index, wholly=True))
            rows = [*([] if header is None else [header]), *reversed(range(start)), *later]
        return next(((index, found) for index in rows if (found := self.positions(index, name))), None)
