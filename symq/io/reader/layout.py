"""Where the times are in a table: below any title and header, in one column, and above any totals."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice, pairwise
from statistics import median_low

from symq import limits
from symq.io.reader import durations, numerals
from symq.io.reader.cells import INSTANTS, VALUES, Kind, is_comment, kind
from symq.io.reader.options import Column, Reading, counted, listed, quoted

HEAD_ROWS = 200
"""The layout is judged from this many rows."""
COLUMNS = 2_000
_TITLE_ROWS = 10

Row = tuple[int, list[str]]

_SUMMARY = re.compile(
    r"\s*((sub-?|grand )?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|moyenne)\s*:?\s*", re.IGNORECASE
)
_NAME_OF_TIMES = re.compile(r"time|dur|serv|wait|gap|repair|latenc|arriv|value|sample|zeit|dauer|temps|tiempo")


def folded(name: str) -> str:
    """A name without what people do not count as a difference."""
    return " ".join(numerals.tidy(name).removeprefix("#").casefold().replace("_", " ").split())


def _is_blank(cells: list[str]) -> bool:
    """An empty row. A line of just "" is not one, but an empty cell in a single column."""
    return cells != [""] and not "".join(cells).strip()


class Table:
    """Rows with their line numbers, to be read once. The delimiter of a sheet is None."""

    def __init__(self, rows: Iterator[Row], delimiter: str | None) -> None:
        self.delimiter = delimiter
        self._rest = rows
        self.head = list(islice((row for row in rows if not _is_blank(row[1])), HEAD_ROWS))
        limits.check(max((len(cells) for _, cells in self.head), default=0), COLUMNS, "the number of columns")

    @cached_property
    def _cell_kinds(self) -> list[dict[int, Kind]]:
        return [{} if is_comment(cells[0]) else dict(enumerate(map(kind, cells))) for _, cells in self.head]

    @cached_property
    def kinds(self) -> dict[int, Kind]:
        """The columns that hold values, each with its usual kind."""
        valued = [i for i, row in enumerate(self._cell_kinds) if VALUES.intersection(row.values())]
        tallies: dict[int, Counter[Kind]] = {}
        usual_width = median_low([len(self._cell_kinds[i]) for i in valued] or [0])
        for i in valued[len(valued) // 4 :]:  # a title may hold a date or a number too
            for position, found in self._cell_kinds[i].items():
                tallies.setdefault(position, Counter())[found] += 1
        return {
            position: max(VALUES, key=lambda found: (tally[found], found.value))
            for position, tally in sorted(tallies.items())
            if sum(tally[found] for found in VALUES) >= max(tally[Kind.TEXT], 1)
            and (position < usual_width or not self._is_fragile or self._is_named_above(position, valued[0]))
        }

    @property
    def _is_fragile(self) -> bool:
        """Whether a value may hold the delimiter, and so be cut in two."""
        return self.delimiter in (",", " ")

    def _is_named_above(self, position: int, index: int) -> bool:
        return index > 0 and self._cell_kinds[index - 1].get(position) is Kind.TEXT

    def _is_data(self, index: int, *, wholly: bool) -> bool:
        found = [(self._cell_kinds[index].get(position, Kind.EMPTY), usual) for position, usual in self.kinds.items()]
        like = [f is Kind.SPOILT or (f in VALUES and (f in INSTANTS) == (usual in INSTANTS)) for f, usual in found]
        if not wholly:
            return any(like)
        return any(like) and all(is_like or f is Kind.EMPTY for is_like, (f, _) in zip(like, found, strict=True))

    @cached_property
    def _top(self) -> tuple[int | None, int]:
        """The positions in the head of the header, if there is one, and of the first row of data."""
        indices = range(len(self.head))
        whole = next((i for i in indices if self._is_data(i, wholly=True)), len(self.head))
        whole += whole + 1 < len(self.head) and [cell.strip() for cell in self.head[whole][1]] == ["", "0"]  # pandas
        header = next((i for i in reversed(range(whole)) if self._could_be_header(i)), None)
        if header is None or self._words(header) < 2:  # the values may belong to a title, as in "Count;174"
            header = next((i for i in indices[whole : whole + _TITLE_ROWS] if self._is_plainly_header(i)), header)
        if header is None and whole and self._has_numbers_for_names(whole - 1):
            return whole - 1, whole
        if header is None:
            return None, next((i for i in range(whole) if self._is_data(i, wholly=False)), whole)
        if header and self._could_be_header(header - 1) and self._is_under_header(header):
            return header - 1, header + bool(self._units(header))
        return header, header + 1

    def _could_be_header(self, index: int) -> bool:
        cells = self.head[index][1]
        if cells == ["", "0"]:
            return True
        if is_comment(cells[0]) or self._is_data(index, wholly=False):
            return False
        if self.kinds and not any(self._cell_kinds[index].get(position) is Kind.TEXT for position in self.kinds):
            return False
        if self.delimiter == "," and self._words(index) > 1 and _NAME_OF_TIMES.search(folded(cells[-1])):
            return True  # even over wider rows, whose decimal commas are then reported
        return len(cells) > max(self.kinds, default=0) and (self.delimiter != " " or len(cells) == self._width)

    def _cell(self, index: int, position: int) -> str:
        return "".join(self.head[index][1][position : position + 1])

    def _words(self, index: int) -> int:
        return list(self._cell_kinds[index].values()).count(Kind.TEXT)

    def _is_plainly_header(self, index: int) -> bool:
        if self._words(index) < 2 or not self._could_be_header(index):
            return False
        return any(_NAME_OF_TIMES.search(folded(self._cell(index, position))) for position in self.kinds)

    def _has_numbers_for_names(self, index: int) -> bool:
        """As in ID,2023,2024."""
        cells = self.head[index][1]
        names = [cells[p].strip() for p in self.kinds if p < len(cells) and not cells[p].strip().isdigit()]
        return len(cells) > max(self.kinds, default=0) and bool(names) and all(kind(n) is Kind.TEXT for n in names)

    def _names(self, index: int) -> list[str]:
        cells = self.head[index][1]
        return [numerals.tidy(cell) for cell in cells[self.delimiter == " " and cells[0] == "#" :]]

    def _is_under_header(self, index: int) -> bool:
        """Whether a row of text is a row of units, or has a bad first value, and so is not the header itself."""
        above, below = (folded(" ".join(self._cell(i, p) for p in self.kinds)) for i in (index - 1, index))
        if self._units(index):
            return True
        if _NAME_OF_TIMES.search(below) or self._words(index - 1) < self._words(index):
            return False
        is_no_title = self._words(index - 1) > 1 or " " not in above
        return is_no_title and bool(_NAME_OF_TIMES.search(above) or re.search(r"\d", below))

    def _units(self, index: int) -> dict[int, str | None]:
        """The units in a row that holds nothing else."""
        cells = enumerate(self.head[index][1] if index < len(self.head) else [])
        units = {position: durations.unit_named(cell.strip("()[] ")) for position, cell in cells if cell.strip("- ")}
        return units if all(units.values()) else {}

    @cached_property
    def _width(self) -> int:
        widths = Counter(len(cells) for i, (_, cells) in enumerate(self.head) if self._is_data(i, wholly=False))
        return max(widths, key=widths.__getitem__, default=1)

    def _positions(self, index: int, name: str) -> list[int]:
        cells = self._names(index)
        for spelt in (str.strip, folded, lambda text: folded(re.sub(r"[(\[][^(\[]*[)\]]\s*$", "", text[:200]))):
            if found := [position for position, cell in enumerate(cells) if spelt(cell) == spelt(name) != ""]:
                return found
        return []

    def _named(self, name: str | int | None) -> tuple[int, list[int]] | None:
        """The row that has this name, and its places in that row."""
        if not isinstance(name, str):
            return None
        header, start = self._top
        if name.strip().isdigit():
            rows = [] if header is None else [header]
        else:
            rows = [*([] if header is None else [header]), *reversed(range(start)), *range(start, len(self.head))]
        return next(((index, found) for index in rows if (found := self._positions(index, name))), None)

    def has_name(self, name: str | int | None) -> bool:
        return self._named(name) is not None

    def column(self, reading: Reading) -> Column:
        """The column that was named, or else the only one that can be meant."""
        if not self.head:
            raise reading.error("the file is empty")
        header, start = self._top
        if named := self._named(reading.column):
            index, (position, *others) = named
            if others:
                numbers = reading.option("column", *(p + 1 for p in named[1][:3]))
                raise reading.error(f"several columns have the name {quoted(str(reading.column))}; give {numbers}")
            if index > start and any(self._is_data(i, wholly=True) for i in range(start + 3, index)):
                reading.warn(f"the rows above the header on line {self.head[index][0]} are skipped")
            if index != header:
                header, start = index, index + 1 + bool(self._units(index + 1))
        names = [] if header is None else self._names(header)
        if not named:
            position = self._only(reading, names) if reading.column is None else self._numbered(reading, names)
        name = names[position] if position < len(names) else ""
        units = self._units(start - 1) if header is not None and start > header + 1 else {}
        cells, lines = self._cells(reading, start, position, names)
        commas = any(numerals.has_decimal_comma(cell.strip()[:200]) for _, row in self.head[start:] for cell in row)
        unit = units.get(position) or durations.unit_in_header(name)
        return Column(reading, cells, lines, name, unit, points_may_group=self.delimiter == ";" or commas)

    def _labels(self, names: list[str], positions: Iterable[int]) -> str:
        return listed([quoted(names[p]) if p < len(names) and names[p] else str(p + 1) for p in positions])

    def _numbered(self, reading: Reading, names: list[str]) -> int:
        text, width = str(reading.column).strip(), max(len(names), self._width)
        if text.isascii() and text.isdigit() and len(text) < 6 and 1 <= int(text) <= width:
            return int(text) - 1
        known = f"its columns are {self._labels(names, range(width))}"
        if not names:
            known = f"there is no header over its {counted(width, 'column')}, so give a number from 1"
        elif not "".join(names).isascii():
            known += f"; if those letters are wrong, give {reading.option('encoding')}"
        raise reading.error(f"there is no column {quoted(text)}; {known}")

    def _only(self, reading: Reading, names: list[str]) -> int:
        kinds = {p: k for p, k in self.kinds.items() if not (names[p : p + 1] == [""] and self._counts_rows(p))}
        if self._date_column is not None and {Kind.CLOCK, Kind.TIME_OF_DAY} & set(kinds.values()):
            kinds.pop(self._date_column, None)
        stamps = [p for p, k in kinds.items() if k in INSTANTS]
        lengths = [p for p in kinds if p not in stamps]
        if reading.timestamps:
            candidates = stamps or lengths
        else:
            candidates = list(kinds) if reading.arrivals and reading.timestamps is None else lengths or stamps
        if not candidates:
            if len(self.head) > 1 and len(self.head[-1][1]) == 1:
                raise reading.error(
                    f"no times were found, but text such as {quoted(self.head[1][1][0])}", self.head[1][0]
                )
            raise reading.error("no times were found; they are written like 1.5, 250ms, 0:01:30 or 2024-03-01 09:30")
        cure = f"choose one with {reading.option('column')}"
        if len(candidates) > 1:
            if self.delimiter == "," and self._width == 2 and all(c.isdigit() for c in self.head[-1][1]):
                cure += f", or give {reading.option('decimal', 'comma')} if they are one column with decimal commas"
            raise reading.error(f"several columns hold numbers or times: {self._labels(names, candidates)}; {cure}")
        if self._width > 1 and self._counts_rows(candidates[0]):
            name = folded("".join(names[candidates[0] : candidates[0] + 1]))
            if not _NAME_OF_TIMES.search(name):
                labels = self._labels(names, range(self._width))
                raise reading.error(f"its one numeric column seems to count the rows; the columns are {labels}; {cure}")
        return candidates[0]

    def _counts_rows(self, position: int) -> bool:
        cells = [self._cell(index, position).strip() for index in range(self._top[1], len(self.head))]
        if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            return False
        return all(int(b) - int(a) == 1 for a, b in pairwise(cells))

    @cached_property
    def _date_column(self) -> int | None:
        """The one column of dates, which belongs with a column of times of day."""
        dates = [position for position, found in self.kinds.items() if found is Kind.DATE]
        return dates[0] if len(dates) == 1 else None

    def _cells(self, reading: Reading, start: int, position: int, names: list[str]) -> tuple[list[str], array[int]]:
        usual, label = self.kinds.get(position), 0 if position else 1
        is_instant = usual is Kind.TIME_OF_DAY or (usual is Kind.CLOCK and reading.timestamps)
        date_at = self._date_column if is_instant else None
        width = len(names) or self._width
        fragile = self._is_fragile and reading.delimiter is None
        name = names[position] if position < len(names) and kind(names[position]) is Kind.TEXT else None
        cells: list[str] = []
        lines, empty, summaries = array("l"), array("l"), []
        for line, row in chain(self.head[start:], self._rest):
            if not row or is_comment(row[0]):
                continue
            cell = row[position] if position < len(row) else ""
            if type(cell) is str:
                cell = numerals.tidy(cell)
            if fragile and len(row) != width and ("".join(row[width:]).strip() or self.delimiter == " "):
                mark = "comma" if self.delimiter == "," else "space"
                cure = f"quote any value that holds a {mark}"
                cure += f", or give {reading.option('delimiter', mark)} if the cells are as meant"
                raise reading.error(f"this row has {counted(len(row), 'cell')}, and the table {width}; {cure}", line)
            if not cell:
                if not _is_blank(row):
                    empty.append(line)
            elif cell != name:  # files that were joined repeat their header
                if len(row) > 1 and _SUMMARY.fullmatch(row[label]):
                    summaries.append(len(cells))
                cells.append(cell if date_at is None else f"{numerals.tidy(''.join(row[date_at:][:1]))} {cell}".strip())
                lines.append(line)
        if summaries and len(summaries) <= min(len(cells) / 2, 1_000):
            reading.warn(
                f"skipped {counted(len(summaries), 'row')} of totals or means, from line {lines[summaries[0]]}"
            )
            for index in reversed(summaries):
                del cells[index], lines[index]
        if empty:
            reading.warn(
                f"skipped {counted(len(empty), 'empty cell')}, {'on' if len(empty) == 1 else 'from'} line {empty[0]}"
            )
        if not cells:
            raise reading.error(f"column {self._labels(names, [position])} has no times")
        return cells, lines
