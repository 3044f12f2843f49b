"""Convolution equations in a law's survival function, solved on finer and finer meshes until two agree.

Write the equations as a function of a `LawOnMesh` that returns a curve, and pass it to `converged`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.errors import InvalidInput, NoClosedForm, PrecisionError, UnsupportedModel
from symq.laws.base import Law
from symq.laws.bounded import Deterministic
from symq.laws.empirical import Empirical
from symq.laws.gamma import GammaFamily
from symq.laws.integrated import LogNormal, Weibull
from symq.laws.on_mesh import LawOnMesh
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.balls import Balls
from symq.quantities.arithmetics.floats import Floats
from symq.quantities.arithmetics.multiprecision import MultiprecisionNumbers
from symq.quantities.mesh import Mesh, spans
from symq.quantities.times import Instants

Equations = Callable[[LawOnMesh], Numbers]

MOST_LEVELS = 400
_FLOAT_WORK, _PRECISE_WORK = 8_000_000, 50_000_000
_FLOAT_BITS = 34
_SAFETY = 4
_UNDERFLOW = -1050


def converged(
    ar: Arithmetic, law: Law, times: Instants, equations: Equations, *, rate: sp.Expr, name: str, floor: float = 0.0
) -> Numbers:
    """The curve of `equations` at these positive times, with its estimated error.

    `rate` is the fastest rate in the equations besides the law's own, and `name` spells them out for messages.
    Values below `floor` get only its absolute accuracy.
    """
    if ar.is_exact:
        raise NoClosedForm(f"no closed form for this law: it is defined by {name}")
    ar.estimate(f"{name} is solved on a mesh, whose error is estimated, not bounded")
    plan = _Plan.of(ar, law, times, rate, floor)
    if isinstance(ar.plain, Floats):
        return _refined(ar, law, times, equations, plan)[0]
    with Floats() as floats:  # they find out cheaply how fine the mesh must be
        floats.point = ar.plain.point
        rough_times = Instants(floats.decimals(times.approx), lambda i: ar.value(times.exact(i)))
        rough, cells = _refined(floats, law, rough_times, equations, plan)
    hopeless = not plan.affords(ar, cells // 2) or (plan.is_fallback and rough.log2().min() < _UNDERFLOW + 20)
    if not hopeless and (found := _precisely(ar, law, times, equations, plan, cells // 8)) is not None:
        return found
    if isinstance(ar, Balls):  # the view says how many digits this error leaves
        return floats.raised(rough, ar)
    raise PrecisionError(
        f"these digits would need too fine a mesh for {name}; ask for fewer, or take float() or evaluate()"
    )


def _precisely(ar: Arithmetic, law: Law, times: Instants, equations: Equations, plan: _Plan, cells: int) -> Any:
    if not isinstance(times.numbers, MultiprecisionNumbers):
        return _refined(ar, law, times, equations, plan, cells)[0]
    # mpmath would hand every product of matrices to FLINT and back, so the whole solution stays there.
    with Balls(ar.bits) as balls:
        balls.point = ar.point
        exact = Instants(balls.narrowed(times.numbers._in_flint()), times.known)
        found = _refined(balls, law, exact, equations, plan, cells)[0]
        return None if found is None else times.numbers._from_flint(found)


def _refined(
    ar: Arithmetic, law: Law, times: Instants, equations: Equations, plan: _Plan, cells: int = 0
) -> tuple[Any, int]:
    """The solution, and the cells a level that it took. It is None where evalf could not have its digits."""
    in_floats, bits = isinstance(ar.plain, Floats), _wanted_bits(ar)

    def solved(cells: int) -> Numbers:
        mesh = Mesh(ar, plan.width(cells, bits), cells, _degree(cells, bits), times.numbers)
        return mesh.at_times(equations(LawOnMesh(mesh, law, times)))

    cells = max(cells, plan.least_cells)
    if not plan.affords(ar, 2 * cells):
        if in_floats:
            raise PrecisionError("the law is too narrow for a mesh, or too many derivatives are asked for")
        return None, cells
    coarse, gaps = solved(cells), []
    while True:
        cells *= 2
        fine = solved(cells)
        gap = (fine.midpoint() - coarse.midpoint()).majorant()
        missing = gap.log2() > np.maximum(
            np.maximum(fine.log2(), plan.floor) - bits, _UNDERFLOW - 10 if in_floats else -np.inf
        )
        gaps.append(gap.log2())
        is_rounding = len(gaps) > 3 and (gaps[-1] > gaps[-4] - 1)[missing].all()
        if not missing.any() or is_rounding or not plan.affords(ar, 2 * cells):
            break
        coarse = fine
    if missing.any() and not (in_floats or plan.is_fallback):
        return None, cells
    error = gap * _SAFETY + fine.majorant() * Fraction(64, 2**ar.plain.bits)
    needed = cells // 8 if is_rounding and missing.any() else cells
    return fine.widened(error + Fraction(2) ** _UNDERFLOW if in_floats else error), needed


def _wanted_bits(ar: Arithmetic) -> int:
    """The views add over 24 guard bits to what they promise."""
    extra = ar.bits - ar.plain.bits
    return _FLOAT_BITS + min(extra, 6) if isinstance(ar.plain, Floats) else ar.bits - 22


def _degree(cells: int, bits: int) -> int:
    """Enough for a function that is analytic but for a singularity at 0, which is cells/2 widths away or more."""
    return math.ceil((bits + 6) / math.log2(2 * cells)) + 2


@dataclass(frozen=True)
class _Plan:
    """The sizes that a mesh has to resolve."""

    earliest: float
    horizon: float
    scale: float
    """The shortest time over which a smooth part changes. The first level ends before a solution has fallen far."""
    unit: sp.Expr | None
    """A time of which every atom and break is a multiple."""
    singular: tuple[Law, ...]
    """The parts that are not analytic at 0."""
    least_cells: int
    floor: float
    """log2 of the size below which the error is absolute."""
    is_fallback: bool
    """Balls stand in for floats that fell short, and the view will come back for more bits."""

    @classmethod
    def of(cls, ar: Arithmetic, law: Law, times: Instants, rate: sp.Expr, floor: float) -> _Plan:
        parts = [_fixed(ar, part) for _, part in law._components]
        breaks = [time for part in parts for time in _breaks(part) if time != 0]
        unit = breaks[0] if breaks else None
        if breaks and all((time / unit).is_Rational for time in breaks):
            unit *= sp.gcd([time / unit for time in breaks])
        if ar.depth and breaks:
            _refuse_kinks(ar, law, times, unit, max(breaks))
        scales, spreads = zip((1 / float(ar.value(rate)), 1.0), *map(_sizes, parts), strict=True)
        plan = cls(
            float(times.approx.min()),
            float(times.approx.max()),
            min(*scales, float(max(breaks)) / 4 if breaks else math.inf),
            unit,
            tuple(filter(_is_singular, parts)),
            2 ** max(3, math.ceil(-math.log2(max(min(spreads), 1e-30)))),
            math.log2(floor) if floor else -math.inf,
            isinstance(ar.plain, Balls),
        )
        shortest = min(plan.scale, plan.earliest)
        levels = math.log2(plan.horizon) - math.log2(shortest) if shortest > 1e-200 else math.inf
        limits.check(levels if plan.horizon < 1e200 else math.inf, MOST_LEVELS, "log2 of the range of the times")
        return plan

    def width(self, cells: int, bits: int) -> sp.Expr:
        """That of the finest cells. It divides the unit, so that kinks fall between cells once these are that small."""
        width = 4 * min(self.scale, self.horizon, cells * self.earliest) / cells
        if self.unit is not None:
            width = min(width, max(float(self.unit), self.earliest / cells))
        allowed = min(self.scale, self.earliest) * 2.0 ** -min(bits - 4, 700) / cells
        while any(
            width * _early_mass(part, width) > allowed * _early_mass(part, self.earliest) for part in self.singular
        ):
            width /= 2
        unit = sp.S.One if self.unit is None else self.unit
        return unit * sp.Integer(2) ** math.floor(math.log2(width / float(unit)) + 1e-9)

    def affords(self, ar: Arithmetic, cells: int) -> bool:
        """Whether this mesh takes no more than some seconds in floats, or about a minute for digits that were asked."""
        bits = _wanted_bits(ar)
        degree, levels = _degree(cells, bits), spans(self.horizon / float(self.width(cells, bits)), cells)
        work = sum(stop - start for start, stop in levels) * degree**2 * (1 + ar.total_order)
        if isinstance(ar.plain, Floats):
            return work <= _FLOAT_WORK
        return work * (degree + min(cells, 128)) <= _PRECISE_WORK // (8 if self.is_fallback else 1)


def _fixed(ar: Arithmetic, law: Law) -> Law:
    return law._substitute({symbol: ar.value(symbol) for symbol in law.free_symbols}) if law.free_symbols else law


def _breaks(law: Law) -> tuple[sp.Expr, ...]:
    """Times whose whole multiples and sums hold all the atoms and breaks, with the largest of those."""
    if isinstance(law, Empirical):
        integers, denominator = law._integers
        return sp.Rational(math.gcd(*integers), denominator), sp.Rational(integers[-1], denominator)
    return (law.value,) if isinstance(law, Deterministic) else law._breaks


def _is_singular(law: Law) -> bool:
    return isinstance(law, LogNormal) or (isinstance(law, GammaFamily | Weibull) and not law.shape.is_Integer)


def _sizes(law: Law) -> tuple[float, float]:
    """A time over which the survival function is smooth near 0, and its relative width where it falls fastest."""
    if isinstance(law, LogNormal):
        return math.exp(max(min(float(law.mu), 700), -700)), float(law.sigma)
    if isinstance(law, GammaFamily):
        return max(float(law.shape), 1) ** 0.5 / float(law.rate), float(law.shape) ** -0.5
    if hasattr(law, "shape") and hasattr(law, "scale"):
        return float(law.scale), 1 / float(law.shape)
    if phases := law._phases:
        return 1 / max(-float(row[i]) for i, row in enumerate(phases[1])), len(phases[0]) ** -0.5
    return math.inf, 1.0


def _early_mass(law: Any, t: float) -> float:
    """Roughly P(S ≤ t) for a singular law, which is what a cell [0, t] may get wrong."""
    if isinstance(law, LogNormal):
        return max(math.erfc((float(law.mu) - math.log(t)) / float(law.sigma) / math.sqrt(2)), 1e-30)
    scale = float(law.scale) if isinstance(law, Weibull) else 1 / float(law.rate)
    return max(min(t / scale, 1.0) ** float(law.shape), 1e-30)


def _refuse_kinks(ar: Arithmetic, law: Law, times: Instants, unit: sp.Expr, largest: sp.Expr) -> None:
    """The mesh stays put under differentiation, so it cannot follow an atom, nor a break past the first order."""
    order = ar.total_order
    for _, part in law._components:
        for time in _breaks(part) if order > 1 or isinstance(part, Deterministic) else ():
            try:
                ar.sign(time - ar.value(time))
            except InvalidInput:
                raise UnsupportedModel(
                    f"symq has no derivative of this order that moves a break or an atom of {type(part).__name__} "
                    "here; the nearest laws for which it has are Deterministic alone and the phase-type ones"
                ) from None
    times.multiples(unit, lambda count: count * unit > (order + 1) * largest)
