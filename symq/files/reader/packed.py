"""A long column that stays in the file's bytes, so that its numbers are read by NumPy with no string for each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from symq.caching import cached_property
from symq.numerics.float_pairs import POWERS_OF_TEN, exact_product

_WINDOW = 24  # bytes
_AT_ONCE = 8_192  # cells, which then stay in the cache
_WHOLE_POWERS = np.array([10 ** min(k, 18) for k in range(_WINDOW + 1)])
_KEPT = np.where(np.arange(_WINDOW)[::-1] < np.arange(_WINDOW + 1)[:, None], 255, 0).astype(np.uint8)
"""For each length, a mask of that many bytes at the end of a window."""
_PLACES = np.array([0, *(_WINDOW - 1 - bit // 8 - 8 * (bit % 8) if bit % 8 < 3 else 0 for bit in range(64))])


class Spans(NamedTuple):
    """Where some cells start and end in ASCII text. Each starts and ends with a digit."""

    data: bytes
    starts: np.ndarray
    ends: np.ndarray

    def cells(self) -> list[str]:
        text = self.data.decode()
        return [text[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def cell(self, index: int) -> str:
        return self.data[self.starts[index] : self.ends[index]].decode()


class Packed(Sequence[str]):
    """Runs of cells, each a list or spans. The strings are made only if all of them are asked for."""

    def __init__(self, runs: list[list[str] | Spans]) -> None:
        self.runs = runs
        self.firsts = np.cumsum([0, *(len(run.starts if isinstance(run, Spans) else run) for run in runs)])

    @cached_property
    def _cells(self) -> list[str]:
        return [cell for run in self.runs for cell in (run.cells() if isinstance(run, Spans) else run)]

    def __len__(self) -> int:
        return int(self.firsts[-1])

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __getitem__(self, key: Any) -> Any:
        if "_cells" in vars(self):
            return self._cells[key]
        if isinstance(key, slice):
            chosen = range(len(self))[key]
            if isinstance(first := self.runs[0], list) and chosen.step > 0 and chosen.stop <= len(first):
                return first[chosen.start : chosen.stop : chosen.step]
            return [self[index] for index in chosen] if len(chosen) < _AT_ONCE else self._cells[key]
        index = range(len(self))[key]
        place = int(self.firsts.searchsorted(index, "right")) - 1
        run, index = self.runs[place], index - self.firsts[place]
        return run.cell(index) if isinstance(run, Spans) else run[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._cells == list(other)

    def index(self, *args: Any) -> int:
        return self._cells.index(*args)

    def chosen(self, mask: np.ndarray) -> list[str]:
        """The cells where the mask is true."""
        found: list[str] = []
        for run, own in zip(self.runs, np.split(mask, self.firsts[1:-1]), strict=True):
            if isinstance(run, list):
                found += compress(run, own.tolist())
            elif own.any():
                found += Spans(run.data, run.starts[own], run.ends[own]).cells()
        return found

    def listed(self) -> list[str]:
        """The cells that are not in spans."""
        return [cell for run in self.runs if isinstance(run, list) for cell in run]

    def decimals(self) -> np.ndarray:
        """The nearest float to each cell that is digits with at most one point. NaN stands for those left unread."""
        parts = []
        for run in self.runs:
            if isinstance(run, list):
                parts.append(np.full(len(run), np.nan))
                continue
            padded = bytes(_WINDOW) + run.data
            windows = np.ndarray(len(run.data) + 1, f"V{_WINDOW}", padded, strides=(1,))  # each ends at its index
            for first in range(0, len(run.ends), _AT_ONCE):
                ends = run.ends[first : first + _AT_ONCE]
                parts.append(_decimals(windows[ends].view(np.uint8), ends - run.starts[first : first + _AT_ONCE]))
        return np.concatenate(parts)


def _decimals(windows: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The numbers that take up this many bytes at the end of each window."""
    digits = windows - np.uint8(ord("0"))
    digits &= _KEPT.take(lengths, axis=0, mode="clip").ravel()
    is_point = digits == (ord(".") - ord("0")) % 256
    digits *= ~is_point
    points, others = _as_bits(is_point), _as_bits(digits > 9)
    # Neighbours join into numbers of 2, 4 and 8 digits. The point counts as a 0 for now.
    groups = digits
    for width in (1, 2, 4):
        groups = groups.view(f"<u{2 * width}")
        groups *= (10**width << 8 * width) + 1
        groups >>= 8 * width
    top, middle, bottom = groups.view("<i8").reshape((-1, 3)).T
    places = _PLACES[np.frexp(points.astype(float))[1]]
    is_read = (
        (lengths <= _WINDOW)
        & (others == 0)
        & (points & (points - 1) == 0)
        & (top < 100)
        & (places < len(POWERS_OF_TEN))
    )
    whole = (top * 10**8 + middle) * 10**8 + bottom
    whole -= 9 * (whole // _WHOLE_POWERS[places + 1]) * _WHOLE_POWERS[places] * (points != 0)
    return np.where(is_read, _quotients(whole * is_read, POWERS_OF_TEN.take(places, mode="clip")), np.nan)


def _as_bits(flags: np.ndarray) -> np.ndarray:
    """The flags of each window in one integer."""
    first, second, third = flags.view("<i8").reshape((-1, 3)).T
    return first | second << 1 | third << 2


def _quotients(whole: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Each quotient, correctly rounded, or NaN where it is too near a tie to tell."""
    rounded = whole.astype(float)
    first = rounded / powers
    if rounded.max() < 2**53:
        return first
    high, low = exact_product(first, powers)
    correction = ((rounded - high - low) + (whole - rounded.astype(np.int64))) / powers
    above, below = first + correction * (1 + 2.0**-40), first + correction * (1 - 2.0**-40)
    return np.where(above == below, above, np.nan)
