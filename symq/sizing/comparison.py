"""On which side of a limit a measure lies, also when it is within rounding of it, or on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from flint import arb

from symq.aliases import OwnNumbers
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.arithmetic import Floats
from symq.errors import NoClosedForm, PrecisionError
from symq.quantities import views
from symq.quantities.nodes import Node
from symq.quantities.quantity import Quantity
from symq.symbolic.signs import exact_sign

_BITS = (96, 384)
_MARGIN = 64  # the errors of floats are estimates, so they decide only from well outside them


@dataclass(frozen=True)
class Reading:
    side: int
    """-1 below the limit, 0 on it and 1 above it."""
    value: arb
    """The measure, to plan the next step of a search by."""

    @property
    def meets(self) -> bool:
        return self.side <= 0


def compare(
    measure: Quantity, limit: sp.Expr, *, proves: bool = False, exactly: Callable[[], sp.Expr] | None = None
) -> Reading:
    """On which side of the limit the measure lies.

    Floats decide, then balls, then the closed form, which alone can show a tie, and last as many digits as it takes.
    With `proves`, only proved balls and closed forms are used.
    """
    value, numbers = arb.nan(), None if proves else views.run(measure._node, Floats())
    if numbers is not None and (reading := _from_afar(numbers, limit)):
        return reading
    for bits, value in _estimates(measure._node, numbers, proves):
        with Balls(bits) as ar:
            gap = value - ar.ball(limit)
        if gap > 0 or gap < 0 or gap.is_zero():
            return Reading(int(gap > 0) - int(gap < 0), value)
    with suppress(NoClosedForm, PrecisionError):
        expr = measure.expr if exactly is None else exactly()
        if not expr.has(sp.Integral, sp.Sum):
            return Reading(exact_sign(expr - limit), value)
    return Reading(views.sign((measure - limit)._node, proves=proves), value)


def _from_afar(numbers: OwnNumbers, limit: sp.Expr) -> Reading | None:
    """The reading where an ordinary float is clearly off a rational limit, which saves the way through balls."""
    if type(value := numbers.bare) is not float or not isinstance(limit, sp.Rational):
        return None
    gap = value - float(numbers.ar.number(limit).approx())
    spread = abs(value) * (numbers.error * (1 + _MARGIN) + 2.0**-50)
    return Reading(1 if gap > 0 else -1, arb(value, spread)) if abs(gap) > spread + 1e-290 else None


def _estimates(node: Node, numbers: OwnNumbers, proves: bool) -> Iterator[tuple[int, arb]]:
    if numbers is not None:
        with Balls(64) as wider:
            ball = numbers.ar.raised(numbers, wider).entries[()]
            ball += arb(0, _MARGIN) * ball.rad()
        yield 64, ball
    for bits in _BITS:
        if (numbers := views.run(node, Balls(bits, proves=proves))) is not None:
            yield bits, numbers.entries[()]
