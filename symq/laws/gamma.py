"""Gamma times, with the Erlang and exponential ones among them. Their arrival counts are negative binomial."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import Index, RealLike
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.complex_numbers import Complex
from symq.arithmetics.formulas import Formula
from symq.caching import cached_property
from symq.laws.base import ClosedTransform, Law, by_spread, one_of
from symq.laws.counts import Counts, by_extension, from_ratios
from symq.laws.kinds.continuous import Family, LogTime
from symq.laws.protocol import Phases
from symq.quantities.models import Condition, positive, size, stays_whole
from symq.symbolic.guards import power
from symq.symbolic.inputs import exact
from symq.symbolic.rationals import quotient

if TYPE_CHECKING:
    from symq.numerics.inversion import Line

_shape, _rate, _s, _t, _j = sp.symbols("alpha mu s t j", positive=True)
_v = sp.Symbol("v", real=True)

_PHASE_TRANSFORM = Formula((_rate, _s), lambda: _rate / (_rate + _s))
_LOG_TRANSFORM = Formula((_shape, _rate, _s), lambda: -_shape * sp.Function("log1p")(_s / _rate))
_ARRIVAL_FIRST = Formula((_rate, _s), lambda: _s / (_rate + _s))
_BINOMIAL_RATIO = Formula((_shape, _j), lambda: (_j + _shape) / (_j + 1))
_FEW_PHASES = 16


class GammaFamily(Family, ClosedTransform):
    shape: sp.Expr
    rate: sp.Expr

    _SURVIVAL = Formula((_shape, _rate, _t), lambda: sp.uppergamma(_shape, _rate * _t) / sp.gamma(_shape))
    _MOMENT_BEYOND = Formula(
        (_shape, _rate, _j, _t), lambda: sp.uppergamma(_shape + _j, _rate * _t) / sp.gamma(_shape) / _rate**_j
    )
    _LOG_DENSITY = Formula((_v, _shape), lambda: _shape * _v - sp.exp(_v) - sp.loggamma(_shape))

    @property
    def _parameters(self) -> tuple[sp.Expr, ...]:
        return self.shape, self.rate

    def _conditions(self) -> Iterable[Condition]:
        name = type(self).__name__
        return positive(self.shape, f"the shape of {name}"), positive(self.rate, f"the rate of {name}")

    @property
    def _kendall(self) -> str:
        return "G" if not self.shape.is_Integer else "M" if self.shape.p == 1 else f"E{self.shape.p}"

    @property
    def _has_few_phases(self) -> bool:
        return bool(self.shape.is_Integer and self.shape.p <= _FEW_PHASES)

    def _moment(self, n: int) -> sp.Expr:
        if n == 1:  # asked for by every queue, and the general form is slow to build
            return quotient(self.shape, self.rate)
        return sp.Mul(*(self.shape + i for i in range(n))) / power(self.rate, sp.Integer(n))

    def _survival_inside(self, ar: Arithmetic, t: Numbers) -> Numbers:
        if not self._has_few_phases:
            return super()._survival_inside(ar, t)
        ended = t * self.rate  # fewer than `shape` phases have ended
        steps = np.arange(1, self.shape.p).reshape((-1, *(1,) * t.ndim))
        return from_ratios((-ended).exp(), ended[None] / steps).sum()

    def _ended(self, ar: Arithmetic, t: Numbers) -> Numbers:
        return ar.special("lowergamma", self.shape, t * self.rate) / ar.special("gamma", self.shape)

    def _tilted_beyond(self, ar: Arithmetic, theta: sp.Expr, t: Numbers) -> Numbers:
        """E[exp(θS); S > t], from the tilted law, which is a gamma law too."""
        return self._transform(ar, ar.number(-theta)) * self._SURVIVAL(ar, self.shape, self.rate - theta, t)

    @property
    def _log_time(self) -> LogTime:
        return LogTime(self._LOG_DENSITY, -sp.log(self.rate), sp.S.One, (self.shape,))

    @property
    def _is_singular(self) -> bool:
        return not self.shape.is_Integer

    def _sizes(self) -> tuple[float, float]:
        return max(float(self.shape), 1) ** 0.5 / float(self.rate), float(self.shape) ** -0.5

    def _rough_survival(self, t: np.ndarray) -> np.ndarray:
        from scipy import special  # slow to load

        return special.gammaincc(float(self.shape), float(self.rate) * t)  # the formula's two parts overflow

    @property
    def _simplest(self) -> tuple[tuple[sp.Expr, Law], ...]:
        law = Exponential._from_fields(self.rate) if self.shape == 1 else Gamma._from_fields(self.shape, self.rate)
        return ((sp.S.One, law),)

    @cached_property
    def _phases(self) -> Phases | None:
        if not (self.shape.is_Integer and self.shape.p <= limits.PHASES):
            return None
        phases, entries = range(self.shape.p), {0: -self.rate, 1: self.rate}
        rows = tuple(tuple(entries.get(j - i, sp.S.Zero) for j in phases) for i in phases)
        return (sp.S.One, *(sp.S.Zero for _ in phases[1:])), rows

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        return theta is None or ar.sign(self.rate - theta, smooth=True) > 0

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if ar.is_exact or self._has_few_phases:
            return _PHASE_TRANSFORM(ar, self.rate, s) ** self.shape
        return _LOG_TRANSFORM(ar, self.shape, self.rate, s).exp()

    def _pieces(self, line: Line) -> list[tuple[sp.Expr, Complex]]:
        base = line.points * (1 / self.rate) + 1
        whole = self._has_few_phases
        return [(sp.S.Zero, base.reciprocal() ** int(self.shape) if whole else base.real_power(-self.shape))]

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

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Index) -> Numbers:
        return _BINOMIAL_RATIO(ar, ar.stack([self.shape, 1]).max(), j) * _ARRIVAL_FIRST(ar, self.rate, rate)


class Gamma(GammaFamily):
    """A gamma time, with a density proportional to t^(shape-1)·exp(-rate·t). Give one of `rate`, `scale` and `mean`.

    Args:
        shape: The shape. The squared coefficient of variation is 1/shape.
        rate: The rate.
        scale: 1/rate.
        mean: The mean, shape/rate. With one of the next three, it needs no shape.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/mean.
        scv: Its square.

    Raises:
        InvalidInput: A parameter is outside its range, or is no finite real number.

    >>> from symq import Gamma
    >>> Gamma(0.5, mean=2)
    Gamma(shape=0.5, rate=0.25)
    """

    _fields = ("shape", "rate")

    def __init__(
        self,
        shape: RealLike = None,
        *unnamed: RealLike,
        rate: RealLike = None,
        scale: RealLike = None,
        mean: RealLike = None,
        sd: RealLike = None,
        cv: RealLike = None,
        scv: RealLike = None,
    ) -> None:
        if shape is None or any(spread is not None for spread in (sd, cv, scv)):
            own = {"shape": shape, "rate": scale if rate is None else rate}
            shape = 1 / by_spread("Gamma", own, mean, sd=sd, cv=cv, scv=scv)[1]
        shape = exact(shape, "the shape of Gamma")
        name, value = one_of("Gamma", unnamed, rate=rate, scale=scale, mean=mean)
        self._assign(shape, {"rate": value, "scale": 1 / value, "mean": shape / value}[name])


class Erlang(GammaFamily):
    """A sum of exponential phases. Give the `rate` of each phase, or the `mean` of the whole.

    Args:
        phases: The number of phases, which may be a symbol.
        rate: The rate of each phase.
        mean: The mean of the whole time.

    Raises:
        InvalidInput: A parameter is outside its range, or is no finite real number.

    >>> from symq import Erlang
    >>> Erlang(3, mean=2)
    Erlang(phases=3, rate=1.5)
    """

    _fields = ("phases", "rate")
    phases: int

    def __init__(self, phases: RealLike, *unnamed: RealLike, rate: RealLike = None, mean: RealLike = None) -> None:
        phases = size(phases, "the number of phases", least=1)
        name, value = one_of("Erlang", unnamed, rate=rate, mean=mean)
        self._assign(phases, value if name == "rate" else phases / value)

    def _assign(self, phases: RealLike, rate: sp.Expr) -> None:  # type: ignore[override]
        super()._assign(size(phases, "the number of phases", least=1), rate)

    def _conditions(self) -> Iterable[Condition]:
        yield from stays_whole(self.phases, "the number of phases", least=1)
        yield from super()._conditions()

    @cached_property
    def shape(self) -> sp.Expr:  # type: ignore[override]
        return sp.S(self.phases)

    @cached_property
    def _kendall(self) -> str:
        return f"E{self.phases}" if self.shape.is_Symbol else super()._kendall


class Exponential(GammaFamily):
    """A memoryless time. Give its `rate` or its `mean`.

    Args:
        rate: One over the mean.
        mean: The mean time.

    Raises:
        InvalidInput: A parameter is outside its range, or is no finite real number.

    >>> from symq import Exponential
    >>> Exponential(mean=4)
    Exponential(rate=0.25)
    """

    _fields = ("rate",)
    shape = sp.S.One
    _kendall = "M"

    def __init__(self, *unnamed: RealLike, rate: RealLike = None, mean: RealLike = None) -> None:
        name, value = one_of("Exponential", unnamed, rate=rate, mean=mean)
        self._assign(value if name == "rate" else quotient(sp.S.One, value))

    def _conditions(self) -> Iterable[Condition]:
        return (positive(self.rate, "the rate of Exponential"),)
