"""σ, the ratio of the geometric tail of GI/M/s: the root in (0, 1) of σ = H*(sμ(1 - σ)).

H* is the Laplace transform of the time between arrivals. In x = 1 - σ the equation is x/(1 - H*(sμx)) = 1, whose left
side rises from the load, and which no longer has the false root σ = 1.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq.errors import NoClosedForm
from symq.laws import Deterministic, Law
from symq.laws.gamma import GammaFamily
from symq.quantities.arithmetics import Arithmetic, Numbers, Unresolved
from symq.quantities.arithmetics.exact import Exact, tidy
from symq.quantities.arithmetics.floats import FloatNumbers, Floats
from symq.quantities.arithmetics.objects import apply
from symq.quantities.formulas import Formula
from symq.quantities.models import shared
from symq.quantities.nodes import Computed
from symq.quantities.roots import Function, find_root

if TYPE_CHECKING:
    from symq.queues.queue import Queue

EQUATION = "σ = H*(sμ(1 - σ)) with 0 < σ < 1, where H* is the Laplace transform of the time between arrivals"

_load, _sum, _product = sp.symbols("rho b c", positive=True)
_cube_root = ((7 + 81 * _load + sp.sqrt((7 + 81 * _load) ** 2 + 32)) / 2) ** sp.Rational(1, 3)
_DETERMINISTIC = Formula((_load,), -_load * sp.LambertW(-sp.exp(-1 / _load) / _load))
_GAMMA = {
    sp.Rational(1, 2): Formula((_load,), (_load + sp.sqrt(_load**2 + 8 * _load)) / 4),
    sp.Integer(2): Formula((_load,), (1 + 4 * _load - sp.sqrt(1 + 8 * _load)) / 2),
    sp.Integer(3): Formula((_load,), ((_cube_root - 2 / _cube_root - 1) / 3) ** 3),
}
"""By shape."""
_DISCRIMINANT = Formula((_load, _sum, _product), (1 - _sum) ** 2 + 4 * _product * (1 / _load - 1))
"""For two phases, in the sum and the product of the poles of H*, each in units of sμ."""
_root = sp.sqrt(1 + 8 * _load)
_ERLANG_2_COMPLEMENT = Formula((_load, _sum), 2 * _sum * (1 + _root) / (3 + _root))
"""1 - σ with no subtraction, in the load and in 1 - load."""
_SECANT_STEPS = 30
_TIDIED_OPERATIONS = 1_000


@shared
def sigma(ar: Arithmetic, queue: Queue) -> tuple[Numbers, Numbers]:
    """σ and 1 - σ of a stable GI/M/s queue, each to relative accuracy."""
    law, full_rate = queue.arrivals, queue.servers / queue.service._moment(1)
    if law._kendall == "M" or ar.is_exact:
        root = closed_form(law, full_rate, queue._load)
        return ar.number(root), ar.number(1 - root)

    def balance(ar: Arithmetic, x: Numbers) -> Numbers:
        return x / (1 - law._transform(ar, x * full_rate)) - 1

    complement: Numbers | None
    if isinstance(law, GammaFamily) and law.shape == 2:
        complement = _ERLANG_2_COMPLEMENT(ar, queue._load, 1 - queue._load)
    elif (complement := _by_secants(ar, balance, queue._load) if isinstance(ar, Floats) else None) is None:
        complement = find_root(ar, balance, _below_root(ar.plain, balance, queue._load), 2, equation=EQUATION)
    return law._transform(ar, complement * full_rate), complement


def _below_root(ar: Arithmetic, balance: Function, load: sp.Expr) -> Numbers:
    """With a heavy tail the root may be far below 1 - load."""
    low, fall = (ar.number(1 - load) / 2).midpoint(), 2
    while (sign := float(balance(ar, low).signs())) != -1:
        if fall > 2 * ar.bits or (math.isnan(sign) and fall > 2):
            raise Unresolved
        low, fall = (low * Fraction(1, 2**fall)).midpoint(), 2 * fall
    return low


def _by_secants(ar: Floats, balance: Function, load: sp.Expr) -> Any:
    """The root at all parameter points at once, in a few steps, since the balance is nearly straight.

    The error is a radius over which the sign is seen to change, and infinite at a point where it is not.
    """

    def at(x: np.ndarray) -> Any:
        return balance(ar, FloatNumbers(ar, x, 0.0, True))

    x, previous, f_previous, slope = np.ones(1), np.zeros(1), ar.number(load - 1).in_range(), np.ones(1)  # type: ignore[attr-defined]
    for _ in range(_SECANT_STEPS):
        value = at(x)
        with np.errstate(all="ignore"):
            f = value.in_range()
            noise = np.abs(f) * value.error
            clear = np.abs(f - f_previous) > 1_000 * noise
            slope = np.where(clear, (f - f_previous) / (x - previous), slope)
            step, radius = f / slope, 2 * (np.abs(f) + noise) / np.abs(slope) + x * 2.0**-52
            if not (np.abs(f) > noise).any():
                break
            previous, f_previous, x = x, f, np.fmin(np.fmax(x - np.where(np.abs(f) > noise, step, 0), x / 16), 1)
    radius = np.fmin(radius, x / 2)
    seen = (at(x - radius).point_signs() == -1) & (at(x + radius).point_signs() == 1)
    if not seen.any():
        return None
    x, error = np.broadcast_arrays(x, np.where(seen, radius / x + 2.0**-53, np.inf))
    return FloatNumbers(ar, x, error, True)


def closed_form(law: Law, full_rate: sp.Expr, load: sp.Expr) -> sp.Expr:
    if law._kendall == "M":
        return load
    if isinstance(law, Deterministic):
        return _DETERMINISTIC.at(load)
    if isinstance(law, GammaFamily) and law.shape in _GAMMA:
        if law.shape == 3 and load.is_Rational and (roots := sp.Poly([1, 1, 1, -3 * load], _load).ground_roots()):
            return max(roots) ** 3  # Cardano's formula would hide that it is rational
        return _GAMMA[law.shape].at(load)
    if (phases := law._phases) and len(phases[0]) <= 2:
        generator = sp.Matrix(phases[1]) / full_rate
        if generator.rows == 1:
            return load
        discriminant = _DISCRIMINANT.at(load, -generator.trace(), generator.det())
        return (1 - generator.trace() - sp.sqrt(sp.factor(discriminant))) / 2
    raise NoClosedForm(f"no closed form: it rests on the root of {EQUATION}")


class WithSurds(Computed):
    """The exact arithmetic takes a square root for a new symbol. This node's formula also uses what its square is."""

    def exprs(self, ar: Exact) -> np.ndarray:
        return apply(_reduced, super().exprs(ar))


def _reduced(expr: sp.Expr) -> sp.Expr:
    roots = {power for power in expr.atoms(sp.Pow) if not power.exp.is_Integer}
    if not roots or expr.has(sp.exp, sp.log) or sp.count_ops(expr) > _TIDIED_OPERATIONS:
        return expr
    if len({root.base for root in roots}) > 1 or not all((2 * root.exp).is_Integer for root in roots):
        return expr
    top, bottom = map(sp.expand, sp.fraction(expr))
    if not expr.free_symbols:
        return sp.expand(top * sp.radsimp(1 / bottom))
    return min(expr, tidy(top / bottom), key=sp.count_ops)
