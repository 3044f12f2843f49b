"""Weibull, lognormal and Pareto times, whose transforms and arrival counts are integrals.

For each, log S = location + spread·V, where the law of V has no parameter. So one set of nodes in V serves every
value of the parameters, and derivatives pass through the integrals. In V each integrand has a single peak.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import sympy as sp

from symq import limits
from symq.errors import InvalidInput
from symq.laws.arrival_integrals import ArrivalIntegrals
from symq.laws.base import Family
from symq.laws.counts import Counts, by_subtraction
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.formulas import Formula
from symq.quantities.inputs import exact
from symq.quantities.models import Condition, positive
from symq.quantities.quadrature import FAR
from symq.quantities.signs import exact_sign

_shape, _scale, _mu, _sigma, _n, _t, _v = sp.symbols("k c mu sigma n t v", real=True)
_TIME = sp.Symbol("t", positive=True)
_SUBTRACT_FROM_BITS = 400  # beyond this, guard digits cost less than further terms


class IntegratedFamily(Family):
    _LOG_DENSITY: ClassVar[Formula]
    """Of V: concave, and analytic everywhere."""
    _LOWEST: ClassVar[float] = -FAR
    """Where V starts."""

    @property
    @abstractmethod
    def _location(self) -> sp.Expr: ...

    @property
    @abstractmethod
    def _spread(self) -> sp.Expr: ...

    @property
    def _integrated(self) -> bool:
        return True

    @property
    def _state_limit(self) -> int:
        return limits.HEAVY_TAIL_STATES

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        return False

    def _integral(self, integrand: Callable[[sp.Symbol], sp.Expr], *others: sp.Expr) -> sp.Expr:
        """E[integrand(S)], unevaluated."""
        taken = {symbol.name for part in (self, *others) for symbol in part.free_symbols}
        t = sp.Dummy("t", positive=True) if _TIME.name in taken else _TIME
        survival = self._SURVIVAL.at(*self._values, t)
        survival = survival.args[0].expr if isinstance(survival, sp.Piecewise) else survival
        start = sp.exp(self._location) if self._LOWEST == 0 else 0
        return sp.Integral(integrand(t) * sp.powsimp(-survival.diff(t)), (t, start, sp.oo))

    def _integrals(self, ar: Arithmetic, rate: Numbers) -> ArrivalIntegrals:
        location = ar.number(rate.log() + self._location)
        return ArrivalIntegrals(ar, location, ar.number(self._spread), self._LOG_DENSITY, self._LOWEST)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if ar.is_exact:
            point = s.exprs()[()]  # type: ignore[attr-defined]
            return ar.number(self._integral(lambda t: sp.exp(-point * t), point))
        sign = int(s.signs())
        if sign == 0:
            raise InvalidInput(f"symq has no derivative of the transform of {type(self).__name__} at s = 0")
        return self._integrals(ar, s * sign).exponential(-sign)

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        if ar.is_exact or ar.proves:
            return super()._transforms(ar, step, count)
        return self._integrals(ar, step).exponentials(count)

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        mean = self._expected_arrivals(ar, rate)
        if ar.is_exact:
            ar.check_length(n)
            lam = rate.exprs()[()]  # type: ignore[attr-defined]
            integrals = (self._integral(lambda t, j=j: t**j * sp.exp(-lam * t), lam) for j in range(n))  # type: ignore[misc]
            return by_subtraction(ar.stack([lam**j / sp.factorial(j) * i for j, i in enumerate(integrals)]), mean)
        arrivals = self._integrals(ar, rate)
        probabilities = arrivals.probabilities(0, n)
        if ar.proves or ar.plain.bits > _SUBTRACT_FROM_BITS or probabilities.sum().log2() < -1:
            return by_subtraction(probabilities, mean)
        tail, excess = arrivals.closure(n, finite_mean=mean is not None)
        return Counts(probabilities, tail, excess)


class ShapeScaleFamily(IntegratedFamily):
    _fields = ("shape", "scale")
    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Any, scale: Any) -> None:
        name = type(self).__name__
        self._assign(exact(shape, f"the shape of {name}"), exact(scale, f"the scale of {name}"))

    def _conditions(self) -> Iterable[Condition]:
        yield positive(self.shape, f"the shape of {type(self).__name__}")
        yield positive(self.scale, f"the scale of {type(self).__name__}")

    @property
    def _location(self) -> sp.Expr:
        return sp.log(self.scale)

    @property
    def _spread(self) -> sp.Expr:
        return 1 / self.shape


class Weibull(ShapeScaleFamily):
    """P(S > t) = exp(-(t/scale)^shape). The tail is heavy for a shape below 1."""

    _MOMENT = Formula((_shape, _scale, _n), _scale**_n * sp.gamma(1 + _n / _shape))
    _SURVIVAL = Formula((_shape, _scale, _t), sp.exp(-((_t / _scale) ** _shape)))
    _LOG_DENSITY = Formula((_v,), _v - sp.exp(_v))

    @property
    def _state_limit(self) -> int:
        return limits.STATES if self.shape.is_number and exact_sign(self.shape - 1) >= 0 else limits.HEAVY_TAIL_STATES

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        side = ar.sign(self.shape - 1)
        return side > 0 or (side == 0 and (theta is None or ar.sign(1 - theta * self.scale, smooth=True) > 0))

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        if ar.sign(self.shape - 1, smooth=True) < 0:
            return ar.number(1)
        # a_{j+1}/a_j is λ/(j+1) times a mean of S under t^j·e^(-λt); drop e^(-λt) and use Jensen's inequality.
        jensen = rate * self.scale * (ar.number(j) / self.shape + 1) ** (1 / self.shape) / (j + 1)
        return rate / (rate + 1 / self.scale) if self.shape == 1 else jensen


class Pareto(ShapeScaleFamily):
    """P(S > t) = (scale/t)^shape from `scale` up. Moments of order `shape` and above are infinite."""

    _MOMENT = Formula(
        (_shape, _scale, _n), sp.Piecewise((_shape * _scale**_n / (_shape - _n), _shape > _n), (sp.oo, True))
    )
    _SURVIVAL = Formula((_shape, _scale, _t), sp.Piecewise(((_scale / _t) ** _shape, _t > _scale), (1, True)))
    _LOG_DENSITY = Formula((_v,), -_v)
    _LOWEST = 0.0

    @property
    def _breaks(self) -> tuple[sp.Expr, ...]:
        return (self.scale,)


class LogNormal(IntegratedFamily):
    """log S is normal, with mean `mu` and standard deviation `sigma`."""

    _fields = ("mu", "sigma")
    mu: sp.Expr
    sigma: sp.Expr

    _MOMENT = Formula((_mu, _sigma, _n), sp.exp(_n * _mu + (_n * _sigma) ** 2 / 2))
    _SURVIVAL = Formula(
        (_mu, _sigma, _t),
        sp.Piecewise((sp.erfc((sp.log(_t) - _mu) / (_sigma * sp.sqrt(2))) / 2, _t > 0), (1, True)),
    )
    _LOG_DENSITY = Formula((_v,), -(_v**2) / 2 - sp.log(2 * sp.pi) / 2)

    def __init__(self, mu: Any, sigma: Any) -> None:
        self._assign(exact(mu, "the mu of LogNormal"), exact(sigma, "the sigma of LogNormal"))

    def _conditions(self) -> Iterable[Condition]:
        yield positive(self.sigma, "the sigma of LogNormal")

    @property
    def _location(self) -> sp.Expr:
        return self.mu

    @property
    def _spread(self) -> sp.Expr:
        return self.sigma
