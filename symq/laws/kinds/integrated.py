"""Families whose transforms and arrival counts are integrals, such as Weibull, lognormal and Pareto.

For each, log S = location + spread·V, where the law of V has no parameter. So one set of nodes in V serves every
value of the parameters, and derivatives pass through the integrals. In V each integrand has a single peak.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import RealLike
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.formulas import Formula
from symq.errors import InvalidInput
from symq.laws.counts import Counts, by_subtraction, many_rates
from symq.laws.counts.bands import has_many_points, in_bands
from symq.laws.counts.integrals import ArrivalIntegrals
from symq.laws.kinds.continuous import Family, LogTime
from symq.numerics.quadrature import FAR, afford_integrals, in_flint
from symq.quantities.models import Condition, positive, shared
from symq.symbolic.inputs import exact
from symq.symbolic.symbols import fresh

if TYPE_CHECKING:
    from symq.arithmetics.complex_numbers import Complex
    from symq.numerics.inversion import Line

_SUBTRACT_FROM_BITS = 400  # beyond this, guard digits cost less than further terms


class IntegratedFamily(Family):
    """A family given by its moments, its survival function and the density of V. Quadrature gives the rest.

    Its tail is taken to be heavy, with no exponential moment. `_MOMENT_BEYOND` is optional, and saves time.
    """

    _LOG_DENSITY: ClassVar[Formula]
    """The logarithm of the density of V: concave, and analytic everywhere. V starts at 0 if the law has a break."""

    @property
    @abstractmethod
    def _location(self) -> sp.Expr: ...

    @property
    @abstractmethod
    def _spread(self) -> sp.Expr: ...

    @property
    def _standard(self) -> IntegratedFamily:
        """The law at a fixed location, so that many scales cost no more than many rates."""
        return self

    @property
    def _log_time(self) -> LogTime:
        return LogTime(self._LOG_DENSITY, self._location, self._spread)

    @property
    def _is_singular(self) -> bool:
        return not self._breaks

    @property
    def _typical_time(self) -> sp.Expr:
        return sp.exp(self._location) if self._moment(1) is sp.oo else self._moment(1)

    @property
    def _power_tail(self) -> tuple[sp.Expr, sp.Expr] | None:
        if (asymptote := _asymptote(self._LOG_DENSITY)) is None:
            return None
        fall, height = asymptote
        return fall / self._spread, sp.exp(height) / fall * sp.exp(self._location) ** (fall / self._spread)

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
        t = fresh("t", self, *others, positive=True)
        density = sp.powsimp(-self._SURVIVAL.at(*self._values, t).diff(t))
        return sp.Integral(integrand(t) * density, (t, *self._support))

    def _integrals(self, ar: Arithmetic, rate: Numbers) -> ArrivalIntegrals:
        location = ar.number(rate.log() + self._location)
        return ArrivalIntegrals(ar, location, ar.number(self._spread), self._LOG_DENSITY, 0.0 if self._breaks else -FAR)

    def _integrate(self, ar: Arithmetic, rate: Numbers, method: Callable[..., Numbers], *args: Any) -> Numbers:
        """Call a method of the law's ArrivalIntegrals at this arrival rate."""
        return in_flint(ar, lambda inner, x: method(self._integrals(inner, x), *args), rate)

    def _at_many_rates(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts | None:
        """The counts at a whole array of parameter values, or None if there is only one."""
        if not _over_arrays(ar):
            return None
        standard = self._standard
        rate = rate * ar.number(self._location - standard._location).exp()
        if not has_many_points(rate):
            return None
        width = many_rates.band_width(n)

        def rows(rates: FloatNumbers, top: float) -> Numbers:
            lowest = top / 2**width
            mixture = _mixture(Floats(), standard, lowest, n)  # never hasty, since its nodes differ widely in error
            return mixture.at(rates / lowest)  # type: ignore[arg-type]

        return in_bands(standard, rate, n, rows, width=width, least_points=max(2, n // 100))

    def _moment_beyond(self, ar: Arithmetic, power: int, t: Numbers) -> Numbers:
        if not power or hasattr(self, "_MOMENT_BEYOND"):
            return super()._moment_beyond(ar, power, t)
        return self._beyond(ar, t, power, sp.S.Zero)

    def _tilted_beyond(self, ar: Arithmetic, theta: sp.Expr, t: Numbers) -> Numbers:
        return self._beyond(ar, t, 0, theta)

    def _beyond(self, ar: Arithmetic, t: Numbers, power: int, theta: sp.Expr) -> Numbers:
        """E[Sʲ·exp(θS); S > t], where j or θ is zero."""
        sign = 0 if power else ar.sign(theta)

        def at_each(inner: Arithmetic, times: Numbers) -> Numbers:
            rate = inner.number(theta * sign if sign else 1)
            return inner.stack([self._integrals(inner, rate).beyond(time * rate, power, sign) for time in times])

        return in_flint(ar, at_each, t)

    def _pieces(self, line: Line) -> list[tuple[sp.Expr, Complex]]:
        start = self._support[0]
        return [(start, self._integrals(line.ar, line.ar.number(1)).along(line, start))]

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if ar.is_exact:
            point = s.exprs()[()]  # type: ignore[attr-defined]
            return ar.number(self._integral(lambda t: sp.exp(-point * t), point))
        if (counts := self._at_many_rates(ar, s, 1)) is not None:
            return counts.probabilities[0]
        sign = int(s.signs())
        if sign == 0:
            raise InvalidInput(f"symq has no derivative of the transform of {type(self).__name__} at s = 0")
        return self._integrate(ar, s * sign, ArrivalIntegrals.exponential, -sign)

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        afford_integrals(ar, count)
        if ar.is_exact or ar.proves or _over_arrays(ar):
            return super()._transforms(ar, step, count)
        return self._integrate(ar, step, ArrivalIntegrals.exponentials, count)

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        if (counts := self._at_many_rates(ar, rate, n)) is not None:
            return counts
        mean = self._expected_arrivals(ar, rate)
        if ar.is_exact:
            ar.check_length(n)
            lam = rate.exprs()[()]  # type: ignore[attr-defined]
            integrals = (self._integral(lambda t, j=j: t**j * sp.exp(-lam * t), lam) for j in range(n))  # type: ignore[misc]
            return by_subtraction(ar.stack([lam**j / sp.factorial(j) * i for j, i in enumerate(integrals)]), mean)
        afford_integrals(ar, n)
        probabilities = self._integrate(ar, rate, ArrivalIntegrals.probabilities, 0, n)
        if ar.proves or ar.plain.bits > _SUBTRACT_FROM_BITS or probabilities.sum().log2() < -1:
            return by_subtraction(probabilities, mean)
        tail, excess = self._integrate(ar, rate, ArrivalIntegrals.closure, n, mean is not None)
        return Counts(probabilities, tail, None if mean is None else excess)


@shared
def _mixture(ar: Arithmetic, law: IntegratedFamily, rate: float, n: int) -> many_rates.PoissonMixture:
    """The rule that serves the band of rates from this one up."""
    integrals = law._integrals(ar, ar.number(np.array(rate)))
    finite_mean = law._moment(1) is not sp.oo
    means, weights = integrals.for_rates(n, 2 ** many_rates.band_width(n), finite_mean)
    return many_rates.PoissonMixture(means, weights, n, finite_mean)


def _over_arrays(ar: Arithmetic) -> bool:
    return isinstance(ar.plain, Floats) and bool(ar.plain.arrays)


@cache
def _asymptote(log_density: Formula) -> tuple[sp.Expr, sp.Expr] | None:
    """The pair (a, b) if a log density tends to b - a·v, and otherwise None."""
    (v,) = log_density.arguments
    fall = -sp.limit(log_density.expr.diff(v), v, sp.oo)
    height = sp.limit(log_density.expr + fall * v, v, sp.oo) if fall.is_finite else sp.oo
    return (fall, height) if height.is_finite else None


class ShapeScaleFamily(IntegratedFamily):
    _fields = ("shape", "scale")
    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: RealLike, scale: RealLike) -> None:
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

    @property
    def _standard(self) -> IntegratedFamily:
        return self._replace(scale=sp.S.One)
