"""The times at which a curve is asked for: as users give them, and as an algorithm sees them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.errors import InvalidInput
from symq.quantities.arithmetics import Arithmetic, Numbers, Unresolved
from symq.quantities.arithmetics.base import Shape
from symq.quantities.inputs import exact, exact_array
from symq.quantities.models import Condition, Model, non_negative

MOST_TIMES = 100_000


class Times(Model):
    """An array of times t ≥ 0. Floats stay packed, since a thousand exact rationals cost more than their curve."""

    _fields = ("entries", "shape")
    entries: bytes | tuple[sp.Expr, ...]
    shape: Shape

    def __init__(self, values: Any) -> None:
        if isinstance(values, range | list | tuple | np.ndarray):
            size = values.size if isinstance(values, np.ndarray) else len(values)
            limits.check(size, MOST_TIMES, "the number of times")
        if isinstance(values, list | tuple) and {*map(type, values)} == {float}:
            values = np.array(values)
        packed = isinstance(values, np.ndarray) and values.dtype == float
        if packed and values.size and ((values >= 0) & (values < np.inf)).all():
            self._assign((values + 0.0).tobytes(), values.shape)
        elif isinstance(values, np.ndarray) and not values.size:
            raise InvalidInput("the array is empty; give at least one time")
        else:
            self._assign(*exact_array(values, "t"))

    def _conditions(self) -> Iterable[Condition]:
        return () if isinstance(self.entries, bytes) else (non_negative(time, "t") for time in self.entries)

    def exprs(self) -> tuple[sp.Expr, ...]:
        return tuple(map(exact, np.frombuffer(self.entries))) if isinstance(self.entries, bytes) else self.entries

    def instants(self, ar: Arithmetic) -> Instants:
        if isinstance(self.entries, bytes):
            floats = np.frombuffer(self.entries)
            return Instants(ar.decimals(floats), lambda i: exact(floats[i]))
        return Instants(ar.number(self.entries), self.entries.__getitem__)


@dataclass(frozen=True, eq=False)
class Instants:
    """A vector of times in one arithmetic. `known` gives the exact value of one, unless they were computed."""

    numbers: Numbers
    known: Callable[[int], sp.Expr] | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: np.ndarray) -> Instants:
        known = self.known
        return Instants(self.numbers[chosen], None if known is None else lambda i: known(int(chosen[i])))

    @cached_property
    def approx(self) -> np.ndarray:
        return self.numbers.approx()

    def exact(self, index: int | np.integer) -> sp.Expr:
        """One time, to tell on which side of a kink it lies."""
        if self.known is not None:
            return self.known(int(index))
        if self.numbers.ar.proves:
            raise Unresolved
        return exact(float(self.approx[index]))

    def multiples(self, unit: sp.Expr, smooth: Callable[[int], bool]) -> np.ndarray:
        """⌊t/unit⌋, exactly, as floats. Derivatives are refused at the multiples that are not `smooth`."""
        ar = self.numbers.ar
        ratios = (self.numbers / ar.number(unit)).approx()
        wholes, nearest = np.floor(ratios), np.rint(np.minimum(ratios, 1e11))
        for i in np.flatnonzero((nearest > 0) & (np.abs(ratios - nearest) < 1e-13 * nearest)):
            count = int(nearest[i])
            wholes[i] = count - (ar.sign(self.exact(i) - count * unit, smooth=smooth(count)) < 0)
        return wholes
