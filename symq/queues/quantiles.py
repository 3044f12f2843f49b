"""The quantiles of the wait and of the sojourn, from the tail that any solver gives.

The p-quantile is the least t with P(T > t) ≤ 1 - p. Whether it falls on an atom is decided exactly; elsewhere it is
a root, which a sign change confirms.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

import sympy as sp

from symq.errors import NoClosedForm, PrecisionError
from symq.laws.singularities import exact_atoms, singular_times
from symq.quantities import views
from symq.quantities.arithmetics import Arithmetic, Numbers, Unresolved
from symq.quantities.arithmetics.exact import FULL_BUDGET, Exact
from symq.quantities.arithmetics.floats import Floats
from symq.quantities.arithmetics.series import Series
from symq.quantities.nodes import Expression, Method, Node
from symq.quantities.quantity import Quantity, computed
from symq.quantities.roots import find_root
from symq.quantities.signs import exact_sign
from symq.quantities.symbols import substitute

if TYPE_CHECKING:
    from symq.quantities.arithmetics.base import Shape
    from symq.queues.queue import Queue
    from symq.queues.solver import Solver

Time = Literal["wait", "sojourn"]
_TIME = sp.Dummy("t", positive=True)
_LONGEST = 4_000  # doublings


def quantiles(solver: Solver, time: Time, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
    method = solver.tail_method(time) | Method()
    return computed(_quantiles, solver.queue, time, levels, shape=shape, method=method, context=solver.context)


def _quantiles(ar: Arithmetic, queue: Queue, time: Time, levels: tuple[sp.Expr, ...]) -> Numbers:
    return ar.stack([_quantile(ar, queue, time, 1 - level) for level in levels])


def _tail(queue: Queue, time: Time, t: sp.Expr) -> Quantity:
    solver = queue._solver
    if time == "sojourn":
        return solver.sojourn_tail((t,), ())
    return solver.wait_probability() if t == 0 else solver.wait_tail((t,), ())


def _quantile(ar: Arithmetic, queue: Queue, time: Time, share: sp.Expr) -> Numbers:
    """The least t that at most this share of customers exceed."""
    equation = f"P({time} > t) = {share}"

    def excess(t: sp.Expr, atom: sp.Expr = sp.S.Zero, *, smooth: bool = True) -> int:
        tail = _tail(queue, time, t)
        return _sign(ar, (tail + (1 - queue.wait_probability()) * atom if atom else tail) - share, smooth=smooth)

    # Those who do not wait pass the atoms and the flat stretches of the service law on to the sojourn.
    marks = singular_times(ar, queue.service) if time == "sojourn" else [sp.S.Zero]
    try:
        passed = bisect_left(marks, True, key=lambda mark: excess(mark) <= 0)
        if passed < len(marks):
            t = marks[passed]
            atom = exact_atoms(queue.service).get(t) if t else None
            if excess(t, smooth=False) == 0 or t == 0 or (atom and excess(t, atom, smooth=False) >= 0):
                return ar.number(t)
    except NoClosedForm:
        if not ar.is_exact:
            raise
    if ar.is_exact:
        raise NoClosedForm(f"no closed form: it is defined by {equation}")

    plain = ar.plain

    def gap(_: Arithmetic, t: Numbers) -> Numbers:
        ratio = _tail(queue, time, _rational(t))._node.compute(plain) / share
        return ratio.log() if ratio.signs() == 1 else ratio - 1  # a logarithm makes most tails nearly straight

    low, high = _bracket(plain, gap, queue._solver.typical_time(time, share), ar.value(marks[passed - 1]))
    root = find_root(plain, gap, low, high, equation=equation)
    root = root.widened(root * Fraction(2, 2**plain.bits))  # the tail was taken at rounded times
    return _with_derivatives(ar, _tail(queue, time, _TIME)._node, share, _rational(root)) if ar.depth else root


def _sign(ar: Arithmetic, quantity: Quantity, *, smooth: bool) -> int:
    """The exact sign at the point being computed. A tie, as of the median wait at load 1/2, takes a formula."""
    node = quantity._node
    if isinstance(node, Expression) and not node.operands:
        return ar.sign(node.expr, smooth=smooth)
    if ar.is_exact and node.free_symbols:
        raise NoClosedForm
    fixed = substitute(node, {symbol: ar.value(symbol) for symbol in node.free_symbols})
    rough = views.run(fixed, Floats())
    if rough is None or math.isnan(rough.signs()):
        try:
            if exact_sign(fixed.exprs(Exact(FULL_BUDGET // 100))[()]) == 0:
                return 0 if smooth or not ar.depth else ar.sign(node.exprs(Exact())[()])
        except (NoClosedForm, PrecisionError, ValueError):
            pass
    return views.sign(fixed, proves=ar.proves)


def _bracket(
    ar: Arithmetic, gap: Callable[[Arithmetic, Numbers], Numbers], guess: sp.Expr, floor: sp.Expr
) -> tuple[Numbers, Numbers]:
    """Two times about the root, the later not much past it: far times can be costly."""
    start, step = ar.number(floor), 2 ** Fraction(round(float(ar.number(guess).log2())))
    direction, previous = 0.0, start
    for count in range(_LONGEST):
        t = (start + step).midpoint()
        if abs(sign := float(gap(ar, t).signs())) != 1:
            step *= Fraction(9, 8) if direction >= 0 else Fraction(7, 8)
            if count > 8 and not direction:
                raise Unresolved
            continue
        if sign == -direction:
            return (previous, t) if direction > 0 else (t, previous)
        direction, previous = sign, t
        step *= Fraction(2) ** int(sign * (1 + count // 8))
    raise Unresolved


def _rational(number: Numbers) -> sp.Rational:
    """The centre of a positive number."""
    scale, total = Fraction(2) ** math.floor(number.log2()), Fraction(0)
    rest = (number.midpoint() / scale).midpoint()
    for _ in range(number.ar.bits // 50 + 1):
        head = float(rest.approx())
        total += Fraction(head) * scale
        rest, scale = ((rest - head) * 2**50).midpoint(), scale / 2**50
    return sp.Rational(total.numerator, total.denominator)


def _with_derivatives(ar: Arithmetic, tail: Node, share: sp.Expr, near: sp.Rational) -> Numbers:
    """Solve the tail's Taylor polynomial in t. Each step of the chord method settles one more order."""
    ar.estimate("the derivative of a quantile is taken at a rounded time")
    order = ar.total_order
    in_time = Series(ar, _TIME, near, order + 1)
    coefficients = in_time.number(tail.compute(in_time)).coefficients()
    shift = ar.number(0)
    for _ in range(order + 2):
        shift = shift - (coefficients.dot(shift.powers(order + 2)) - share) / coefficients[1].plain
    return shift + near
