"""Deterministic and uniform times."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symq.laws.base import ClosedTransform, Family
from symq.laws.counts import Counts, bounded_counts, bounded_ratio, poisson_counts, poisson_probabilities
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.formulas import Formula
from symq.quantities.inputs import exact
from symq.quantities.models import Condition, non_negative

_value, _low, _high, _n, _s, _t = sp.symbols("d a b n s t", real=True)


class Deterministic(Family, ClosedTransform):
    """A constant time. The count of arrivals within it is Poisson."""

    _fields = ("value",)
    _may_vanish = True
    value: sp.Expr

    _MOMENT = Formula((_value, _n), _value**_n)
    _SURVIVAL = Formula((_value, _t), sp.Piecewise((1, _t < _value), (0, True)))
    _TRANSFORM = Formula((_value, _s), sp.exp(-_s * _value))

    def __init__(self, value: Any) -> None:
        self._assign(exact(value, "the value of Deterministic"))

    def _conditions(self) -> Iterable[Condition]:
        yield non_negative(self.value, "the value of Deterministic")

    @property
    def _kendall(self) -> str:
        return "D"

    def _moment(self, n: int) -> sp.Expr:
        return self.value if n == 1 else super()._moment(n)

    def _atoms(self, ar: Arithmetic) -> tuple[Numbers, Numbers]:
        return ar.number([self.value]), ar.number([1])

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        return self._TRANSFORM(ar, self.value, s)

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        return poisson_counts(ar, rate * self.value, n)

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        return bounded_ratio(ar, rate * self.value, j)


class Uniform(Family, ClosedTransform):
    """A time spread evenly over [low, high]."""

    _fields = ("low", "high")
    low: sp.Expr
    high: sp.Expr

    _SURVIVAL = Formula(
        (_low, _high, _t), sp.Piecewise((1, _t < _low), ((_high - _t) / (_high - _low), _t < _high), (0, True))
    )
    _SPREAD_TRANSFORM = Formula((_s,), -sp.Function("expm1")(-_s) / _s)

    def __init__(self, low: Any, high: Any) -> None:
        self._assign(exact(low, "the low end of Uniform"), exact(high, "the high end of Uniform"))

    def _conditions(self) -> Iterable[Condition]:
        yield non_negative(self.low, "the low end of Uniform")
        message = "Uniform needs low < high, got {} and {}; for a constant time use Deterministic"
        yield Condition(self.high - self.low, (1,), message, self.low, self.high)

    @property
    def _breaks(self) -> tuple[sp.Expr, ...]:
        return self.low, self.high

    def _moment(self, n: int) -> sp.Expr:
        return sp.Add(*(self.low**i * self.high ** (n - i) for i in range(n + 1))) / (n + 1)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        return Deterministic._TRANSFORM(ar, self.low, s) * self._SPREAD_TRANSFORM(ar, s * (self.high - self.low))

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        spread = rate * (self.high - self.low)

        def probabilities(count: int) -> Numbers:
            # Within a uniform time on [0, w], a_j is the Poisson tail P(N > j) over λw. `low` adds a Poisson count.
            from_zero = poisson_counts(ar, spread, count).tails[1:] / spread
            if self.low == 0:
                return from_zero
            return poisson_probabilities(ar, rate * self.low, count).convolve(from_zero, count)

        return bounded_counts(ar, probabilities, rate * self.high, rate * self._moment(1), n)

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        return bounded_ratio(ar, rate * self.high, j)
