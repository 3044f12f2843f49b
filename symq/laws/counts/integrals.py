"""Expectations of x^j·exp(∓x), where log x = location + spread·V and V has a log-concave density.

x is λS, the expected number of arrivals within a time S. The error bound is derived in derivations/quadrature.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.formulas import Formula
from symq.arithmetics.series.arithmetic import Series
from symq.caching import cached_property
from symq.errors import LimitExceeded
from symq.laws.counts import poisson_mixture
from symq.numerics.quadrature import FAR, LogIntegrand, ProvedRule, gauss_rule, steady_exp

if TYPE_CHECKING:
    from symq.arithmetics.complex_numbers import Complex
    from symq.numerics.inversion import Line


@dataclass(frozen=True)
class ArrivalIntegrals:
    ar: Arithmetic
    location: Numbers
    spread: Numbers
    log_density: Formula
    lowest: float
    """The lower end of the support of V."""

    def exponential(self, sign: int) -> Numbers:
        """E[exp(sign·x)]. A positive sign needs a Weibull tail that outweighs it."""
        means, weights, error = self._rule(np.array([0]), sign)
        value = weights.dot((means * sign).exp())
        return value if error is None else value.widened(error[0])

    def exponentials(self, count: int) -> Numbers:
        """E[exp(-jx)] for j from 1 to count, as estimates. Neighbouring j share their nodes."""
        parts, start = [], 1
        while start <= count:
            stop = min(math.ceil(start * self._shared_ratio(start)), count + 1)
            j = np.unique(np.rint(np.geomspace(start, stop - 1, 5)))[:, None]
            means, weights = self._weighted(*gauss_rule(self.ar, self._log_integrand(0 * j, -j), self.lowest))
            parts.append((-means).exp().power_sums(weights * (means * -start).exp(), stop - start))
            start = stop
        return self.ar.concatenate(parts)

    def _shared_ratio(self, j: int) -> float:
        """How far j may grow while the peaks overlap. One at the height exp(-d) moves under √d widths per log j."""
        if self.lowest > -FAR:  # the peak stays at the start
            return 4
        with np.errstate(all="ignore"):
            depth = -self._log_integrand(np.zeros(1), -j)(-np.geomspace(1e-3, FAR, 1000)).max()
        return min(4, math.exp(20 / math.sqrt(np.clip(depth, 1, 1e20))))

    def for_exponentials(self, exponents: np.ndarray, power: int) -> tuple[Numbers, Numbers]:
        """Values of x and weights that serve x^j·exp(zx), for j up to the power and each complex exponent z."""
        powers, multiples = (part.reshape((-1, 1)) for part in np.meshgrid([0, power], exponents))
        return self._weighted(*gauss_rule(self.ar, self._log_integrand(powers, multiples), self.lowest))

    def for_rates(self, n: int, stretch: float, finite_mean: bool) -> tuple[Numbers, Numbers]:
        """Values of x and weights that serve the counts below n and their tail, at 1 to `stretch` times the rate."""
        ratios = stretch ** np.linspace(0, 1, math.ceil(math.log(stretch) * max(math.sqrt(n) / 3, 1)) + 1)
        counts = np.unique(np.rint(np.linspace(0, math.sqrt(n), math.ceil(math.sqrt(n) * 0.7) + 2) ** 2))
        powers = np.concatenate([counts, counts, np.full(len(ratios) - 2, n)])[:, None]
        multiples = np.concatenate([np.ones(len(counts)), np.full(len(counts), stretch), ratios[1:-1]])[:, None]
        terms, moments = self._log_integrand(powers, -multiples), np.arange(1.0 + finite_mean)[:, None]
        density = self._log_integrand(moments, 0)

        def log_integrand(v: np.ndarray) -> np.ndarray:
            """The terms, and then the density times Chernoff's bound on P(A ≥ n)."""
            for_terms, for_tail = (v, v) if len(v) == 1 else (v[: len(powers)], v[len(powers) :])
            below = np.minimum(self._planned[0] + self._planned[1] * for_tail.real - math.log(n), 0)
            return np.concatenate([terms(for_terms), density(for_tail) + n * (below - np.expm1(below))])

        near, far = (min((math.log(x * n) - self._planned[0]) / self._planned[1], FAR / 2) for x in (3, 1e6))
        rules = [gauss_rule(self.ar, log_integrand, self.lowest, far)] if far > self.lowest else []
        with np.errstate(all="ignore"):  # only the density counts beyond, and it may have ended
            before, beyond = density(np.array([[max(near, self.lowest), far]]))[-1]
        if not rules or beyond > before - 60:
            rules.append(gauss_rule(self.ar, density, max(far, self.lowest)))
        return self._weighted(*map(self.ar.concatenate, zip(*rules, strict=True)))

    def probabilities(self, start: int, stop: int, high: float = FAR) -> Numbers:
        """P(A = j, V < high) for start ≤ j < stop. Neighbouring j share their nodes."""
        ar, parts = self.ar, []
        while start < stop:
            end = min(stop, start + max(ar.bits, math.isqrt(self._overlap * ar.bits * start)))
            means, weights, error = self._rule(np.arange(start, end), -1, high)
            part = poisson_mixture(ar, means, weights, start, end)
            parts.append(
                part if error is None else part.widened(error / ar.special("gamma", np.arange(start, end) + 1))
            )
            start = end
        return ar.concatenate(parts)

    @property
    def _overlap(self) -> int:
        """More j to a rule need more nodes. In floats those cost less than planning another rule."""
        return 8 if isinstance(self.ar, Floats) else 2

    def closure(self, n: int, finite_mean: bool) -> Numbers:
        """P(A ≥ n), and E(A - n)⁺ if the mean is finite.

        Shorter times add their further terms, and in longer ones A ≥ n is all but sure.
        """
        ar, depth = self.ar, (self.ar.bits + 12) * math.log(2)
        sure = n + depth + math.sqrt(depth**2 + 2 * n * depth)
        split = min((math.log(sure) - self._planned[0]) / self._planned[1], FAR / 2)
        tail = excess = ar.number(0)
        if split > self.lowest:
            terms = self.probabilities(n, math.ceil(sure + depth + math.sqrt(2 * sure * depth)), high=split)
            tail, excess = terms.sum(), terms.dot(ar.number(np.arange(len(terms))))
            with np.errstate(all="ignore"):
                here, further = (
                    _planner(self.log_density)(v).real + self._planned[1] * (v - split) for v in (split, split + 1)
                )
            if not further > here - 1 and not here + math.log(sure) > tail.log2() * math.log(2) - depth:
                return ar.stack([tail, excess])
        powers = np.array([[0], [1]] if finite_mean else [[0]])
        means, weights = self._weighted(*gauss_rule(ar, self._log_integrand(powers, 0), max(split, self.lowest)))
        return ar.stack([tail + weights.sum(), excess + weights.dot(means - n) if finite_mean else 0])

    def beyond(self, x: Numbers, power: int, sign: int) -> Numbers:
        """E[x^j·exp(sign·x)] from this x on. Rules start at a float, so the step to it is a Taylor series."""
        ar, start = self.ar, (x.log() - self.location) / self.spread
        near = float(start.approx())
        means, weights, error = replace(self, lowest=near)._rule(np.array([power]), sign)
        value = weights.dot(means**power if power else (means * sign).exp())

        def coefficients(v: Numbers) -> Numbers:
            local = Series(ar, sp.Dummy(), sp.S.Zero, order)
            moving = local.from_coefficients([v, 1])
            log_x = moving * self.spread + self.location
            exponent = log_x * power + log_x.exp() * sign + self.log_density(local, moving)
            return local.number(exponent.exp()).coefficients()

        step, order = start - near, ar.total_order + ar.plain.bits // 36 + 1
        lengths = step.powers(order + 2)[1:] / np.arange(1, order + 2)
        remainder = (coefficients(ar.number(near).widened(abs(step.plain)))[order] * lengths[order]).majorant()
        value = (value - coefficients(ar.number(near))[:order].dot(lengths[:order])).widened(remainder)
        return value if error is None else value.widened(error[0])

    def along(self, line: Line, start: sp.Expr) -> Complex:
        """E[exp(-s·(x - start))] at every point of the line, as estimates."""
        ar, log_density = self.ar, self._log_integrand(np.zeros((1, 1)), 0)
        (location, spread), first = self._planned, float(ar.value(start))
        damping, frequency = float(line.abscissa), 2 * math.pi * line.count / float(line.period)

        def log_integrand(v: np.ndarray) -> np.ndarray:
            log_x = location + spread * v
            height = np.exp(log_x.real) * np.sin(np.minimum(np.abs(np.imag(log_x)), np.pi / 2))
            return log_density(v) - damping * (steady_exp(log_x).real - first) + frequency * height

        high = FAR if damping <= 0 else (math.log(first + (ar.bits + 16) * math.log(2) / damping) - location) / spread
        times, weights = self._weighted(*gauss_rule(ar, log_integrand, self.lowest, min(high, FAR)))
        return line.exponential_sums(times - start if start else times, weights)

    @cached_property
    def _planned(self) -> tuple[float, float]:
        location, spread = float(self.location.approx()), float(self.spread.approx())
        if not (abs(location) < 1e5 and 1e-100 < spread < 1e100):
            raise LimitExceeded(
                "the law is too extreme for quadrature: the limit is 1e5 on the logarithm of its scale times the rate, "
                "and 1e-100 to 1e100 on its shape or sigma"
            )
        return location, spread

    def _log_integrand(self, powers: np.ndarray, multiple: Any) -> LogIntegrand:
        (location, spread), log_density = self._planned, _planner(self.log_density)
        is_rising, has_exponential = self.ar.proves and np.all(multiple > 0), np.any(multiple)

        def log_integrand(v: np.ndarray) -> np.ndarray:
            log_x = location + spread * v
            sizes = powers * log_x.real + log_density(v).real
            if is_rising:  # the bound takes no credit for the phase of x
                return sizes + np.exp(log_x.real)
            return sizes + (multiple * steady_exp(log_x)).real if has_exponential else sizes

        return log_integrand

    def _weighted(self, nodes: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
        """Values of x and their weights, from a rule in V."""
        return (self.location + self.spread * nodes).exp(), weights * self.log_density(self.ar, nodes).exp()

    def _rule(self, powers: np.ndarray, sign: int, high: float = FAR) -> tuple[Numbers, Numbers, Numbers | None]:
        """A rule for E[x^j·exp(sign·x)] with each j among the powers, and when proving, bounds on its errors."""
        sampled = np.unique(np.rint(np.linspace(math.sqrt(powers[0]), math.sqrt(powers[-1]), 7) ** 2))
        log_integrand = self._log_integrand(sampled[:, None], sign)
        if not self.ar.proves:
            return *self._weighted(*gauss_rule(self.ar, log_integrand, self.lowest, high)), None
        rule = ProvedRule.planned(self.ar, log_integrand, self.lowest)
        return *self._weighted(*rule.nodes_and_weights(self.ar)), self._error(rule, powers, sign)

    def _error(self, rule: ProvedRule, powers: np.ndarray, sign: int) -> Numbers:
        """Bounds on the rule's error, both tails included, for the value and for each of its derivatives."""
        ar, order = self.ar.plain, self.ar.total_order
        location, spread, j = self.location.plain, self.spread.plain, ar.number(powers)
        slope_of_density, excess_of_density = _shape_of(self.log_density)
        # Derivatives in log x follow from Cauchy's estimate on a circle of this radius.
        circle = ar.number(Fraction(1, 2 * int(powers[-1]) + 64) if order else 0)
        pull = sign + circle.expm1()

        def on_real_line(v: Numbers) -> tuple[Numbers, Numbers, Numbers]:
            """log of the integrand for each j, its slope without the term in x, and x."""
            log_x = (location + spread * v)[:, None]
            height = j * (log_x + circle) + pull * log_x.exp() + self.log_density(ar, v)[:, None]
            return height, j * spread + slope_of_density(ar, v).broadcast_to(v.shape)[:, None], log_x.exp()

        # A concave function lies below its tangent. Leaving the real line costs at most `excess` more.
        centre, radius, imaginary, factor = rule.boxes(ar)
        real = centre.widened(radius)
        height, slope, x = on_real_line(centre)
        largest_x = (location + spread * (centre + radius)).exp()
        if sign < 0:
            excess = largest_x * (1 - ar.special("cos", spread * imaginary))
        else:  # exp(x) is convex, and bends the integrand upward while it outweighs the density's exp(-e^v)
            outweighs = pull * spread**2 * (location + (spread - 1) * (centre - radius)).exp() - 1
            bends = [ar.stack([outweighs, 0]).max() * (centre + radius).exp(), pull * spread**2 * largest_x]
            excess = ar.stack([bend.upper() for bend in bends]).min() * radius**2 / 2
        excess = excess + excess_of_density(ar, real, imaginary)
        excess = excess + (1 + abs(real) + abs(imaginary)).log() * order + factor.log()
        sizes = height + abs(slope + pull * spread * x) * radius[:, None] + excess[:, None]
        per_panel = sizes.upper().reshape((-1, rule.panels, len(powers))).max()
        error = per_panel.exp().sum()

        for direction, edge in ((-1, rule.edges[0]), (1, rule.edges[-1])):
            if not edge == self.lowest > -FAR:
                v = ar.number([edge])
                height, slope, x = on_real_line(v)
                if sign < 0 or direction > 0:  # a rising exp(x) only falls to the left, and is concave on the right
                    slope = slope + pull * spread * x
                fall = -direction * slope[0] - order / (1 + abs(v))
                if not (fall.signs() == 1).all() or (sign > 0 and (spread - 1).signs() not in (-1, 0)):
                    raise Unresolved
                error = error + height[0].exp() * (1 + abs(v)) ** order / fall
        if not order:
            return error
        shift = (self.location - location).majorant() + (self.spread - spread).majorant()
        return error / (1 - shift / circle)


@cache
def _planner(log_density: Formula) -> Callable[..., Any]:
    return log_density.planner(exp=steady_exp)


@cache
def _shape_of(log_density: Formula) -> tuple[Formula, Formula]:
    """The slope of a log density, and how much its real part rises at a + ib above that at a."""
    (v,), (a, b) = log_density.arguments, sp.symbols("a b", real=True)
    rise = sp.re(sp.expand_complex(log_density.expr.subs(v, a + sp.I * b))) - log_density.expr.subs(v, a)
    return Formula((v,), log_density.expr.diff(v)), Formula((a, b), sp.factor(rise))
