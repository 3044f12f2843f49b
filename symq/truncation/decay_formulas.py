"""β0 in radicals or by Lambert's W, where Ψ(β) = β can be solved."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from symq.errors import NoClosedForm
from symq.laws import Deterministic, Empirical, Weibull
from symq.laws.gamma import GammaFamily
from symq.quantities.arithmetics.exact import Exact
from symq.quantities.arithmetics.objects import boxed
from symq.quantities.formulas import Formula
from symq.quantities.inputs import exact
from symq.quantities.nodes import Computed
from symq.queues import Queue
from symq.truncation.transform import generating_function

EQUATION = "E[exp(λ(β - 1)S)] = β with β > 1"

_load, _zero, _arrivals = sp.symbols("r p x", positive=True)
# A time that is zero with probability p, and otherwise holds x arrivals on average.
_LAMBERT = Formula(
    (_zero, _arrivals), _zero - sp.LambertW(-_arrivals * (1 - _zero) * sp.exp(-_arrivals * (1 - _zero)), -1) / _arrivals
)
# With u = β^(1/n), the equation of n Erlang phases is u + … + uⁿ = n/r. For n = 3 Cardano's formula solves it.
_cardano = sp.cbrt((81 / _load + 7 + sp.sqrt((81 / _load + 7) ** 2 + 32)) / 2)
_GAMMA = {
    sp.S.Half: Formula((_load,), (1 + sp.sqrt(1 + 8 * _load)) / (4 * _load)),
    sp.Integer(3): Formula((_load,), (_cardano - 2 / _cardano - 1) ** 3 / 27),
}


def elementary_root(queue: Queue) -> sp.Expr | None:
    """The formulas that are also the best way to the number."""
    law = queue.service
    if isinstance(law, GammaFamily | Weibull) and law.shape == 1:
        return 1 / queue._load
    return _LAMBERT.at(0, queue._load) if isinstance(law, Deterministic) else None


class ClosedRoot(Computed):
    """β0, whose radicals stay as they are written: the exact arithmetic would multiply them out."""

    def exprs(self, ar: Exact) -> np.ndarray:
        return boxed(self.formula(self.args[0]))

    @staticmethod
    def formula(queue: Queue) -> sp.Expr:
        law = queue.service
        if (expr := elementary_root(queue)) is not None:
            return expr
        if isinstance(law, GammaFamily) and law.shape in _GAMMA:
            return _GAMMA[law.shape].at(queue._load)
        if (time := _only_time(queue)) is not None:
            return _LAMBERT.at(1 - law._moment(1) / time, queue.arrival_rate * time)
        if law._phases and len(law._phases[0]) <= 12 and (expr := _radicals(queue)) is not None:
            return expr
        raise NoClosedForm(f"no closed form: beta0 is defined by {EQUATION}; evalf gives its digits")


def _only_time(queue: Queue) -> sp.Expr | None:
    """The one positive value that the service time takes, if there is only one."""
    times = set()
    for _, law in queue.service._components:
        if isinstance(law, Deterministic):
            times.add(law.value)
        elif isinstance(law, Empirical) and len(law._distinct[0]) <= 2:
            times.update(map(exact, law._distinct[0]))
        else:
            return None
    times.discard(sp.S.Zero)
    return times.pop() if len(times) == 1 else None


def _radicals(queue: Queue) -> sp.Expr | None:
    """For a rational Ψ, β0 - 1 is the least positive root of the numerator of (Ψ(1 + z) - 1 - z)/z."""
    ar, z = Exact(), sp.Dummy("z", positive=True)
    surplus: Any = (generating_function(ar, queue, ar.number(z)) - 1) / z - 1
    top, bottom = sp.fraction(sp.cancel(surplus.exprs()[()]))
    polynomial = sp.Poly(top, z)
    if polynomial.degree() == 1:
        return sp.factor(1 - polynomial.TC() / polynomial.LC())
    if polynomial.degree() == 2:
        # Over the denominator at zero the constant term is r - 1 < 0, which settles the branch.
        a, b, c = (sp.factor(term / bottom.subs(z, 0)) for term in polynomial.all_coeffs())
        return sp.factor(1 - b / (2 * a)) + sp.sqrt(sp.factor(b**2 - 4 * a * c)) / (2 * a)
    if not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return None
    root = next(root for root in polynomial.real_roots() if root.is_positive)
    if not (roots := root.atoms(sp.CRootOf)):
        return 1 + root
    (part,) = roots
    if part.poly.degree() > 4:
        return None
    value = part.evalf(60)
    real = (radical for radical in sp.roots(part.poly, trig=True) if not radical.has(sp.I, sp.Piecewise))
    radical = next((radical for radical in real if abs(radical.evalf(60) / value - 1) < 1e-50), None)
    return None if radical is None else 1 + root.xreplace({part: radical})
