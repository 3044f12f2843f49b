"""σ, the ratio of the geometric tail of GI/M/s: the root in (0, 1) of σ = H*(sμ(1 - σ)).

H* is the Laplace transform of the time between arrivals. In x = 1 - σ the equation is (1 - H*(sμx))/x = 1, whose left
side falls from 1/load, and which no longer has the false root σ = 1.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import sympy as sp

from symq.errors import NoClosedForm
from symq.laws import Deterministic, Law
from symq.laws.gamma import GammaFamily
from symq.quantities.arithmetics import Arithmetic, Numbers, Unresolved
from symq.quantities.formulas import Formula
from symq.quantities.models import shared
from symq.quantities.roots import find_root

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
_TWO_PHASES = Formula(
    (_load, _sum, _product), (1 + _sum - sp.sqrt((1 - _sum) ** 2 + 4 * _product * (1 / _load - 1))) / 2
)
"""In the sum and the product of the two poles of H*, each in units of sμ."""


@shared
def sigma(ar: Arithmetic, queue: Queue) -> tuple[Numbers, Numbers]:
    """σ and 1 - σ of a stable GI/M/s queue, each to relative accuracy."""
    law, full_rate = queue.arrivals, queue.servers / queue.service._moment(1)
    if law._kendall == "M" or ar.is_exact:
        root = closed_form(law, full_rate, queue._load)
        return ar.number(root), ar.number(1 - root)

    def balance(ar: Arithmetic, x: Numbers) -> Numbers:
        return (1 - law._transform(ar, x * full_rate)) / x - 1

    plain = ar.plain
    low, fall = (plain.number(1 - queue._load) / 2).midpoint(), 2
    while (sign := float(balance(plain, low).signs())) != 1:
        if math.isnan(sign) and fall > 2:
            raise Unresolved
        low, fall = (low * Fraction(1, 2**fall)).midpoint(), 2 * fall
    complement = find_root(ar, balance, low, 2, equation=EQUATION)
    return law._transform(ar, complement * full_rate), complement


def closed_form(law: Law, full_rate: sp.Expr, load: sp.Expr) -> sp.Expr:
    if law._kendall == "M":
        return load
    if isinstance(law, Deterministic):
        return _DETERMINISTIC.at(load)
    if isinstance(law, GammaFamily) and law.shape in _GAMMA:
        return _GAMMA[law.shape].at(load)
    if (phases := law._phases) and len(phases[0]) <= 2:
        generator = sp.Matrix(phases[1]) / full_rate
        return load if generator.rows == 1 else _TWO_PHASES.at(load, -generator.trace(), generator.det())
    raise NoClosedForm(f"no closed form: it rests on the root of {EQUATION}")
