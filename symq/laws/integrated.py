"""Weibull, lognormal and Pareto times, whose transforms and arrival counts are integrals.

For each, log S = location + spread·V, where the law of V has no parameter. So one set of nodes in V serves every
value of the parameters, and derivatives pass through the integrals. In V each integrand has a single peak.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from symq import limits
from symq.errors import InvalidInput
from symq.laws.base import Family
from symq.laws.counts import Counts, by_subtraction, poisson_mixture
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.formulas import Formula
from symq.quantities.inputs import exact
from symq.quantities.models import Condition, positive
from symq.quantities.quadrature import FAR, gauss_rule, steady_exp

_shape, _scale, _mu, _sigma, _n, _t, _v = sp.symbols("k c mu sigma n t v", real=True)
_TIME = sp.Symbol("t", positive=True)
_SUBTRACT_FROM_BITS = 400  # beyond this, guard digits cost less than further terms


class IntegratedFamily(Family):
    _LOG_DENSITY: ClassVar[Formula]
    """Of V."""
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

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if ar.is_exact:
            point = s.exprs()[()]  # type: ignore[attr-defined]
            return ar.number(self._integral(lambda t: sp.exp(-point * t), point))
        sign = int(s.signs())
        if sign == 0:
            raise InvalidInput(f"symq has no derivative of the transform of {type(self).__name__} at s = 0")
        means, weights = _Arrivals(ar, self, s * sign).rule(lambda log_x, x: -sign * x)
        return weights.dot((means * -sign).exp())

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        mean = self._expected_arrivals(ar, rate)
        if ar.is_exact:
            ar.check_length(n)
            lam = rate.exprs()[()]  # type: ignore[attr-defined]
            integrals = (self._integral(lambda t, j=j: t**j * sp.exp(-lam * t), lam) for j in range(n))  # type: ignore[misc]
            return by_subtraction(ar.stack([lam**j / sp.factorial(j) * i for j, i in enumerate(integrals)]), mean)
        arrivals = _Arrivals(ar, self, rate)
        probabilities = arrivals.probabilities(0, n)
        if ar.proves or ar.plain.bits > _SUBTRACT_FROM_BITS or probabilities.sum().log2() < -1:
            return by_subtraction(probabilities, mean)
        tail, excess = arrivals.closure(n, finite_mean=mean is not None)
        return Counts(probabilities, tail, excess)


class _Arrivals:
    """Integrals over x = λS, the expected number of arrivals within the time."""

    def __init__(self, ar: Arithmetic, law: IntegratedFamily, rate: Numbers) -> None:
        self.ar, self.law = ar, law
        self.location, self.spread = rate.log() + law._location, ar.number(law._spread)
        self.planned_location, self.planned_spread = float(self.location.approx()), float(self.spread.approx())
        self.log_density = _planner(law._LOG_DENSITY)

    def rule(
        self, log_factor: Callable[[np.ndarray, np.ndarray], np.ndarray], low: float = -FAR, high: float = FAR
    ) -> tuple[Numbers, Numbers]:
        """Values of x and their weights, for expectations of exp(log_factor(log x, x)) over low < V < high."""

        def log_integrand(v: np.ndarray) -> np.ndarray:
            log_x = self.planned_location + self.planned_spread * v
            return np.real(log_factor(log_x, steady_exp(log_x))) + np.real(self.log_density(v))

        nodes, weights = gauss_rule(self.ar, log_integrand, max(low, self.law._LOWEST), high)
        return (self.location + self.spread * nodes).exp(), weights * self.law._LOG_DENSITY(self.ar, nodes).exp()

    def probabilities(self, start: int, stop: int, high: float = FAR) -> Numbers:
        """P(A = j, V < high) for start ≤ j < stop. Neighbouring j share their nodes."""
        parts = []
        while start < stop:
            end = min(stop, start + max(self.ar.bits, math.isqrt(2 * self.ar.bits * start)))
            roots = np.linspace(math.sqrt(start), math.sqrt(end - 1), 7)
            j = np.unique(np.rint(roots**2))[:, None]
            means, weights = self.rule(lambda log_x, x, j=j: j * log_x.real - x.real, high=high)  # type: ignore[misc]
            parts.append(poisson_mixture(self.ar, means, weights, start, end))
            start = end
        return self.ar.concatenate(parts)

    def closure(self, n: int, *, finite_mean: bool) -> tuple[Numbers, Numbers | None]:
        """P(A ≥ n) and E(A - n)⁺. Shorter times add their further terms, and in longer ones A ≥ n is all but sure."""
        ar, depth = self.ar, (self.ar.bits + 12) * math.log(2)
        sure = n + depth + math.sqrt(depth**2 + 2 * n * depth)
        split = min((math.log(sure) - self.planned_location) / self.planned_spread, FAR / 2)
        tail = excess = ar.number(0)
        if split > self.law._LOWEST:
            terms = self.probabilities(n, math.ceil(sure + depth + math.sqrt(2 * sure * depth)), high=split)
            tail, excess = terms.sum(), terms.dot(ar.number(np.arange(len(terms))))
            with np.errstate(all="ignore"):
                here, further = (
                    self.log_density(v).real + self.planned_spread * (v - split) for v in (split, split + 1)
                )
            if not further > here - 1 and not here + math.log(sure) > tail.log2() * math.log(2) - depth:
                return tail, excess if finite_mean else None
        powers = np.array([[0], [1]] if finite_mean else [[0]])
        means, weights = self.rule(lambda log_x, x: powers * log_x.real, low=split)
        return tail + weights.sum(), excess + weights.dot(means - n) if finite_mean else None


@cache
def _planner(log_density: Formula) -> Callable[..., Any]:
    return log_density.planner(exp=steady_exp)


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
        return limits.STATES if self.shape.is_number and self.shape >= 1 else limits.HEAVY_TAIL_STATES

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
