"""Gamma times, with the Erlang and exponential ones among them. Their arrival counts are negative binomial."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.laws.base import ClosedTransform, Phases, one_of
from symq.laws.counts import Counts, by_extension, from_ratios
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.formulas import Formula
from symq.quantities.inputs import exact, whole
from symq.quantities.models import Condition, positive
from symq.quantities.quantity import Quantity, formula
from symq.quantities.symbols import power

_shape, _rate, _s, _t, _j = sp.symbols("alpha mu s t j", positive=True)

_SURVIVAL = Formula((_shape, _rate, _t), sp.uppergamma(_shape, _rate * _t) / sp.gamma(_shape))
_DENSITY = Formula(_SURVIVAL.arguments, -_SURVIVAL.expr.diff(_t))
_PHASE_TRANSFORM = Formula((_rate, _s), _rate / (_rate + _s))
_LOG_TRANSFORM = Formula((_shape, _rate, _s), -_shape * sp.Function("log1p")(_s / _rate))
_ARRIVAL_FIRST = Formula((_rate, _s), _s / (_rate + _s))
_BINOMIAL_RATIO = Formula((_shape, _j), (_j + _shape) / (_j + 1))
_FEW_PHASES = 16


class GammaFamily(ClosedTransform):
    shape: sp.Expr
    rate: sp.Expr

    def _conditions(self) -> Iterable[Condition]:
        yield positive(self.shape, f"the shape of {type(self).__name__}")
        yield positive(self.rate, f"the rate of {type(self).__name__}")

    @property
    def _kendall(self) -> str:
        return "G" if not self.shape.is_Integer else "M" if self.shape.p == 1 else f"E{self.shape.p}"

    @property
    def _has_few_phases(self) -> bool:
        return bool(self.shape.is_Integer and self.shape.p <= _FEW_PHASES)

    def _moment(self, n: int) -> sp.Expr:
        if n == 1:  # asked for by every queue, and the general form is slow to build
            return self.shape / self.rate
        return sp.Mul(*(self.shape + i for i in range(n))) / power(self.rate, sp.Integer(n))

    def _survival(self, t: sp.Expr, context: tuple[Any, ...]) -> Quantity:
        return formula(_SURVIVAL.at(self.shape, self.rate, t), *context)

    def _smooth_survival(self, ar: Arithmetic, t: Numbers, near: sp.Expr) -> Numbers:
        if self._has_few_phases:  # fewer than `shape` phases have ended
            ended = t * self.rate
            steps = np.arange(1, self.shape.p).reshape((-1, *(1,) * t.ndim))
            return from_ratios((-ended).exp(), ended[None] / steps).sum()
        return _SURVIVAL(ar, self.shape, self.rate, t)

    def _density(self, ar: Arithmetic, t: Numbers, near: sp.Expr) -> Numbers:
        return _DENSITY(ar, self.shape, self.rate, t)

    @property
    def _phases(self) -> Phases | None:
        if not (self.shape.is_Integer and self.shape <= limits.PHASES):
            return None
        size = range(self.shape.p)
        rows = tuple(tuple(self.rate * ((j == i + 1) - (j == i)) for j in size) for i in size)
        return tuple(sp.Integer(int(i == 0)) for i in size), rows

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        return theta is None or ar.sign(self.rate - theta, smooth=True) > 0

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if ar.is_exact or self._has_few_phases:
            return _PHASE_TRANSFORM(ar, self.rate, s) ** self.shape
        return _LOG_TRANSFORM(ar, self.shape, self.rate, s).exp()

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        arrival_first = _ARRIVAL_FIRST(ar, self.rate, rate)

        def probabilities(count: int) -> Numbers:
            ratios = _BINOMIAL_RATIO(ar, self.shape, np.arange(count - 1)) * arrival_first
            return from_ratios(self._transform(ar, rate), ratios)

        if not self._has_few_phases:
            mean = rate * self._moment(1)
            return by_extension(ar, probabilities, lambda plain, j: self._count_ratio(plain, rate.plain, j), mean, n)
        # The n-th arrival comes after i whole phases, and each of the phases left then expects λ/μ more.
        phases = int(self.shape)
        ratios = _BINOMIAL_RATIO(ar, n, np.arange(phases - 1)) * _PHASE_TRANSFORM(ar, self.rate, rate)
        by_phase = from_ratios(arrival_first**n, ratios)
        excess = by_phase.dot(ar.number(np.arange(phases, 0, -1))) * (rate / self.rate)
        return Counts(probabilities(n), by_phase.sum(), excess)

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        return _BINOMIAL_RATIO(ar, ar.stack([self.shape, 1]).max(), j) * _ARRIVAL_FIRST(ar, self.rate, rate)


class Gamma(GammaFamily):
    """Density proportional to t^(shape-1)·exp(-rate·t). Give one of `rate`, `scale` (1/rate) and `mean`."""

    _fields = ("shape", "rate")

    def __init__(self, shape: Any, *unnamed: Any, rate: Any = None, scale: Any = None, mean: Any = None) -> None:
        shape = exact(shape, "the shape of Gamma")
        name, value = one_of("Gamma", unnamed, rate=rate, scale=scale, mean=mean)
        self._assign(shape, {"rate": value, "scale": 1 / value, "mean": shape / value}[name])


class Erlang(GammaFamily):
    """A sum of exponential phases. Give the `rate` of each phase, or the `mean` of the whole."""

    _fields = ("phases", "rate")
    phases: int

    def __init__(self, phases: int, *unnamed: Any, rate: Any = None, mean: Any = None) -> None:
        phases = whole(phases, "the number of phases", least=1)
        name, value = one_of("Erlang", unnamed, rate=rate, mean=mean)
        self._assign(phases, value if name == "rate" else phases / value)

    @property
    def shape(self) -> sp.Expr:  # type: ignore[override]
        return sp.Integer(self.phases)


class Exponential(GammaFamily):
    """A memoryless time. Give its `rate` or its `mean`."""

    _fields = ("rate",)
    shape = sp.S.One

    def __init__(self, *unnamed: Any, rate: Any = None, mean: Any = None) -> None:
        name, value = one_of("Exponential", unnamed, rate=rate, mean=mean)
        self._assign(value if name == "rate" else 1 / value)
