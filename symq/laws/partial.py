"""What lies beyond a time t in one law that is no mixture: E[Sʲ; S > t] and E[exp(θS); S > t]."""

from __future__ import annotations

import bisect
import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat

from symq.laws.base import Law
from symq.laws.bounded import Deterministic, Uniform
from symq.laws.empirical import Empirical
from symq.laws.gamma import GammaFamily
from symq.laws.integrated import IntegratedFamily, LogNormal, Pareto, Weibull
from symq.laws.phase_type import PhaseType
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.balls import BallNumbers, Balls
from symq.quantities.arithmetics.objects import vector
from symq.quantities.arithmetics.series import Series
from symq.quantities.formulas import Formula
from symq.quantities.models import shared
from symq.quantities.symbols import substitute

_a, _b, _j, _theta = sp.symbols("a b j theta", real=True)
_t = sp.Symbol("t", positive=True)


def _of(expr: sp.Expr, weight: sp.Symbol = _j) -> Formula:
    """a and b are the law's two parameters, in the order of its fields."""
    return Formula((_a, _b, weight, _t), expr)


_MOMENTS: dict[type, Formula] = {
    GammaFamily: _of(sp.uppergamma(_a + _j, _b * _t) / sp.gamma(_a) / _b**_j),
    Weibull: _of(_b**_j * sp.uppergamma(1 + _j / _a, (_t / _b) ** _a)),
    LogNormal: _of(
        sp.exp(_j * _a + (_j * _b) ** 2 / 2) * sp.erfc((sp.log(_t) - _a - _j * _b**2) / (_b * sp.sqrt(2))) / 2
    ),
    Pareto: _of(_a * (_b / _t) ** _a * _t**_j / (_a - _j)),
}
_TILTED_GAMMA = _of((_b / (_b - _theta)) ** _a * sp.uppergamma(_a, (_b - _theta) * _t) / sp.gamma(_a), _theta)


@dataclass(frozen=True)
class Times:
    """Positive times, with balls of this many bits that place them among a law's atoms and the ends of its support.

    A ball that cannot be told from such a point is that point. Its atom counts as beyond only `from_left`.
    """

    numbers: Numbers
    balls: list[arb]
    bits: int
    from_left: bool = False

    def passed(self, law: Law) -> np.ndarray:
        """How many of the law's marks lie behind each time."""
        points = marks(at_point(self.numbers.ar, law), self.bits)
        search = bisect.bisect_left if self.from_left else bisect.bisect_right
        return np.array([search(points, ball) for ball in self.balls], dtype=int)


def at_point(ar: Arithmetic, law: Law) -> Law:
    """The law at the point that is being computed."""
    return substitute(law, {symbol: ar.value(symbol) for symbol in law.free_symbols})


def is_atomic(law: Law) -> bool:
    return isinstance(law, Deterministic | Empirical)


@lru_cache(maxsize=16)
def marks(law: Law, bits: int) -> list[arb]:
    """Its atoms, or else the times at which its density jumps, in rising order."""
    with Balls(bits) as ar:
        atoms: Any = law._atoms(ar)
        times: Any = atoms[0] if atoms else ar.number(law._breaks) if law._breaks else None
        return [] if times is None else times.entries.tolist()


def exact_mark(law: Law, index: int) -> sp.Expr:
    if isinstance(law, Empirical):
        integers, denominator = law._integers
        return sp.Rational(integers[index], denominator)
    return law.value if isinstance(law, Deterministic) else law._breaks[index]


def density(law: Law, times: Times) -> Numbers:
    ar, t = times.numbers.ar, times.numbers
    if not law._breaks:
        return law._density(ar, t, sp.S.One)
    inside = sp.Add(*law._breaks) / 2 if isinstance(law, Uniform) else 2 * law._breaks[0]
    return ar.where(times.passed(law) == 1, law._density(ar, t, inside), 0)


def moment_beyond(law: Law, power: int, times: Times) -> Numbers:
    """E[Sʲ; S > t] at each time. It must be finite."""
    ar, t = times.numbers.ar, _within_support(law, times)
    if is_atomic(law):
        return _atom_tails(ar, law, power).take(times.passed(law))
    if isinstance(law, Uniform):
        ends = ar.total(*(t**i * law.high ** (power - i) for i in range(power + 1)))
        return _before_end(law, times, (law.high - t) * ends / ((power + 1) * (law.high - law.low)))
    if isinstance(law, PhaseType):
        rows, column, terms = _phases_at(law, t), ar.number([1] * len(law.initial)), []
        for i in range(power + 1):
            terms.append(rows @ column * t ** (power - i) * math.perm(power, i))
            column = law._times(ar) @ column if i < power else column
        return ar.total(*terms)
    if not power and not isinstance(law, Pareto):
        return law._smooth_survival(ar, t, sp.S.One)
    if isinstance(law, Weibull) and ar.depth:  # the incomplete gamma function has no derivative in its shape here
        return ar.stack([_integral_beyond(law, power, sp.S.Zero, time) for time in t])
    if isinstance(law, GammaFamily):
        return _MOMENTS[GammaFamily](ar, law.shape, law.rate, power, t)
    return _MOMENTS[type(law)](ar, *law._values, power, t)


def tilted_beyond(law: Law, theta: sp.Expr, times: Times) -> Numbers:
    """E[exp(θS); S > t] at each time, for θ ≠ 0. It must be finite."""
    ar, t = times.numbers.ar, _within_support(law, times)
    if atoms := law._atoms(ar):
        return (atoms[1] * (atoms[0] * theta).exp()).tail_sums().take(times.passed(law))
    if isinstance(law, Uniform):
        spread = (t * theta).exp() * ((law.high - t) * theta).expm1()
        return _before_end(law, times, spread / (theta * (law.high - law.low)))
    if isinstance(law, PhaseType):
        return _phases_at(law, t) @ (law._times(ar, -theta) @ ar.number(law._exits)) * (t * theta).exp()
    if isinstance(law, GammaFamily):
        return _TILTED_GAMMA(ar, law.shape, law.rate, theta, t)
    assert isinstance(law, IntegratedFamily)
    return ar.stack([_integral_beyond(law, 0, theta, time) for time in t])


def tilted_ceiling(law: Law, theta: sp.Expr, times: Times) -> Numbers | None:
    """At least `tilted_beyond`, for θ > 0 and one time, without quadrature. None if the time is too early for that."""
    if not isinstance(law, Weibull):
        return tilted_beyond(law, theta, times)
    ar, t = times.numbers.ar, times.numbers
    survival = law._smooth_survival(ar, t, sp.S.One)
    hazard = (t / law.scale) ** law.shape * law.shape / t  # it only rises from here
    return survival * (t * theta).exp() * hazard / (hazard - theta) if ((hazard - theta).signs() == 1).all() else None


def _within_support(law: Law, times: Times) -> Numbers:
    if not law._breaks:
        return times.numbers
    return times.numbers.ar.where(times.passed(law) == 0, law._breaks[0], times.numbers)


def _before_end(law: Uniform, times: Times, values: Numbers) -> Numbers:
    return values.ar.where(times.passed(law) < 2, values, 0)


@shared
def _atom_tails(ar: Arithmetic, law: Law, power: int) -> Numbers:
    atoms = law._atoms(ar)
    assert atoms is not None
    return (atoms[1] * atoms[0] ** power).tail_sums()


@lru_cache(maxsize=16)
def generator_matrix(law: PhaseType, bits: int) -> tuple[arb_mat, arb_mat, arb]:
    """α, S + cI and c, where c makes every entry non-negative."""
    with Balls(bits) as ar:
        fastest = max(-row[i] for i, row in enumerate(law.generator))
        parts: Any = map(ar.number, ([law.initial], sp.Matrix(law.generator) + fastest * sp.eye(len(law.initial))))
        start, moves = (arb_mat(part.entries.tolist()) for part in parts)
        return start, moves, ar.number(fastest).entries[()]  # type: ignore[attr-defined]


def phase_row(law: PhaseType, t: arb, bits: int) -> arb_mat:
    """α·exp(St) by FLINT's exponential, for the many times that the search for crossings visits."""
    start, moves, shift = generator_matrix(law, bits)
    return start * (moves * t).exp() * (-shift * t).exp()


def _phases_at(law: PhaseType, t: Numbers) -> Numbers:
    if not isinstance(t, BallNumbers):
        return t.ar.stack([law._phase_at(t.ar, time) for time in t])
    law = at_point(t.ar, law)  # type: ignore[assignment]
    entries = [entry for time in t.entries for entry in phase_row(law, time, t.ar.bits).entries()]
    return BallNumbers(t.ar, vector(entries).reshape(len(t), -1))


def _integral_beyond(law: IntegratedFamily, power: int, theta: sp.Expr, t: Numbers) -> Numbers:
    """E[Sʲ·exp(θS); S > t], where j or θ is zero. Rules start at a float, so the step to it is a Taylor series."""
    ar = t.ar
    sign = 0 if power else ar.sign(theta)
    integrals = law._integrals(ar, ar.number(theta * sign if sign else 1))
    start = (t.log() - law._location) / law._spread
    near = float(start.approx())
    means, weights, error = dataclasses.replace(integrals, lowest=near)._rule(np.array([power]), sign)
    beyond = weights.dot(means**power if power else (means * sign).exp())

    def coefficients(v: Numbers) -> Numbers:
        local = Series(ar, sp.Dummy(), sp.S.Zero, order)
        moving = local.from_coefficients([v, 1])
        log_x = moving * integrals.spread + integrals.location
        return local.number((log_x * power + log_x.exp() * sign + law._LOG_DENSITY(local, moving)).exp()).coefficients()

    step, order = start - near, ar.total_order + ar.plain.bits // 36 + 1
    lengths = step.powers(order + 2)[1:] / np.arange(1, order + 2)
    remainder = (coefficients(ar.number(near).widened(abs(step.plain)))[order] * lengths[order]).majorant()
    beyond = (beyond - coefficients(ar.number(near))[:order].dot(lengths[:order])).widened(remainder)
    return beyond if error is None else beyond.widened(error[0])
