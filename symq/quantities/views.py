"""The numeric views. Each runs a node in an arithmetic, and raises the precision until its promise is kept."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from symq import limits
from symq.aliases import Mpf, OwnNumbers
from symq.arithmetics.balls import Balls, is_infinite, log2
from symq.arithmetics.base import Arithmetic, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.floats.kernels import within
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.multiprecision import CONFIRMING_BITS, Multiprecision, to_ball, to_mpf
from symq.arithmetics.objects import MP, apply
from symq.errors import InvalidInput, PrecisionError
from symq.quantities.nodes import Expression, Node, side_of, unmarked
from symq.quantities.results import BITS_PER_DIGIT, Digits, Interval, directed, nearest, sided, text
from symq.symbolic.inputs import spell
from symq.symbolic.symbols import names

SMALLEST = 2.0**-1022
_LARGEST = sys.float_info.max
_LARGE = 10_000  # states
_ROUNDING_GUARD = 30  # bits beyond the last digit, so that it is the correctly rounded one


def tolerance(node: Node) -> float:
    """Half of the relative error that the float view promises."""
    return 5e-10 if node.method.approximate or node.method.size > _LARGE else 5e-12


def floats(node: Node) -> np.ndarray:
    """float64 entries within the tolerance, and 0.0 below the range of normal floats."""
    require_values(node)
    if (numbers := run(node, Floats())) is not None:
        if type(x := numbers.bare) is float and SMALLEST <= abs(x) <= _LARGEST and numbers.error <= tolerance(node):
            return np.array(x)
        values, good = trusted(numbers, tolerance(node))
        if good.all():
            return values[..., 0]
    found = balls(node, 53, enough=lambda ball: ball.abs_upper() < SMALLEST, least=math.log2(SMALLEST))
    return np.array(apply(_to_float, found), dtype=float)


def trusted(numbers: FloatNumbers, allowed: float) -> tuple[np.ndarray, np.ndarray]:
    """Plain floats, and which of them keep the promise."""
    values = numbers.in_range()
    if numbers.worst_error <= allowed and values.size and within(values, SMALLEST, _LARGEST):
        return values, np.ones(values.shape, dtype=bool)
    size = np.abs(values)
    below = (size < SMALLEST / 4) & (numbers.error < 3)
    good = below | ((numbers.error <= allowed) & (size <= _LARGEST))
    return np.where(size < SMALLEST, 0.0, values), good


def balls(
    node: Node,
    bits: int,
    *,
    proves: bool = False,
    enough: Callable[[arb], bool] = lambda ball: False,
    least: float = -math.inf,
) -> np.ndarray:
    """Balls with this relative accuracy, or that are `enough` for the caller, as any below 2**least must be."""
    require_values(node)
    working = bits + _guard_bits(node)
    while True:
        with Balls(working, proves=proves) as ar:
            result = run(node, ar)
            entries = np.full(1, arb.nan()) if result is None else result.entries
            short = [b for b in entries.flat if not (b.rel_accuracy_bits() >= bits or is_infinite(b) or enough(b))]
        if not short:
            return entries
        worst = min(short, key=arb.rel_accuracy_bits)
        higher = _raise_precision(node, working, bits, worst.rel_accuracy_bits(), worst)
        if worst.rel_accuracy_bits() <= 2 and worst.is_finite():  # lost in its radius, which falls with each bit
            radius = log2(worst.rad())
            if proves and node.method.approximate and not node.shape:
                higher = max(higher, _foreseen(node, working, bits, radius))
            higher = math.ceil(min(higher, working + max(radius - least, 0) + 32))
        working = higher


def _foreseen(node: Node, working: int, wanted: int, radius: float) -> int:
    """The precision at which a radius falls below the value, whose size floats may know. Past the limit it refuses."""
    numbers = run(node, Floats())
    if numbers is None or abs(numbers.signs()) != 1:
        return 0
    needed = math.ceil(working + radius - float(numbers.log2()) + wanted)
    if needed > _ceiling(node, wanted) + 64:
        raise PrecisionError(
            f"a proof finds this value by subtraction, which would take {int(needed / BITS_PER_DIGIT):,} working "
            f"digits, past the limit of {int(_ceiling(node, wanted) / BITS_PER_DIGIT):,}; evalf gives confirmed digits"
        )
    return min(needed + 16, _ceiling(node, wanted))


def confirmed(node: Node, digits: int) -> np.ndarray:
    """mpfs on whose digits two working precisions agree, or, in a model too large for mpmath's loops, a ball's."""
    require_values(node)
    bits, side = _bits(node, digits) + _ROUNDING_GUARD, side_of(node)
    if (node.method.size > _LARGE or node.method.slow or node.method.in_balls) and not node.method.approximate:
        found = balls(node, bits)
        return apply(lambda ball: Digits(float(ball) if is_infinite(ball) else to_mpf(ball), digits, side), found)
    working = bits + _guard_bits(node)
    while True:
        low, high = (run(node, Multiprecision(precision)) for precision in (working, working + CONFIRMING_BITS))
        if low is None and not node.method.approximate:
            run(node, Balls(working))  # which can tell an argument outside its domain from too low a precision
        with Multiprecision(working + CONFIRMING_BITS):
            spreads = (
                np.full(1, arb.nan()) if low is None or high is None else apply(_spread, low.entries, high.entries)
            )
            worst = min((s for s in spreads.flat if not is_infinite(s)), key=arb.rel_accuracy_bits, default=arb(0))
            if worst.rel_accuracy_bits() >= bits:
                MP.prec = bits
                return apply(lambda number: Digits(+number, digits, side), high.entries)
        working = _raise_precision(node, working, bits, worst.rel_accuracy_bits(), worst)


def enclosed(node: Node, digits: int) -> np.ndarray:
    """A proved interval of about this many digits around each entry."""
    entries = balls(node, _bits(node, digits) + 4, proves=True)
    return apply(lambda ball: Interval._of(ball, digits), entries)


def decimals(node: Node, digits: int) -> Any:
    """Correctly rounded decimals for display, by the fastest arithmetic that settles them. A limit's go outward."""
    require_values(node)
    if side := side_of(node):
        return apply(lambda number: sided(number, side), _outward(unmarked(node), digits, up=side > 0))
    if isinstance(node, Expression) and not node.operands and isinstance(node.expr, sp.Rational):
        spelt = spell(node.expr)
        if "/" not in spelt and len(Decimal(spelt).as_tuple().digits) <= digits:
            return np.array(Decimal(spelt), dtype=object)

    def settled(ball: arb) -> bool:
        return ball.rel_accuracy_bits() > digits * BITS_PER_DIGIT and nearest(ball, digits) is not None

    if digits < 15 and (numbers := run(node, Floats())) is not None:
        with Balls(64) as wider:
            entries = numbers.ar.raised(numbers, wider).entries
        if all(map(settled, entries.flat)):
            return apply(lambda ball: nearest(ball, digits), entries)
    entries = balls(node, _bits(node, digits) + _ROUNDING_GUARD, enough=settled)
    return apply(lambda ball: nearest(ball, digits) or directed(ball, digits, up=True), entries)  # a tie goes up


def formatted_briefly(node: Node, spec: str, places: int) -> str | None:
    """A scalar in a format with a few places, if floats settle that. More digits can cost far more, or be refused."""
    require_values(node)
    if places > 12 or side_of(node) or spec[-1] not in "eEfF%" or (numbers := run(node, Floats())) is None:
        return None
    value, spread = float(numbers.approx()), 2 * numbers.worst_error + 2.0**-50
    if not (SMALLEST < abs(value) < _LARGEST / 2 and spread < 0.5):
        return None
    low, high = (format(Decimal(value * (1 + side * spread)), spec) for side in (-1, 1))
    return low if low == high else None


def _outward(node: Node, digits: int, *, up: bool) -> Any:
    if isinstance(node, Expression) and not node.operands and isinstance(node.expr, sp.Rational):
        context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR, MIN_EMIN, MAX_EMAX)
        return np.array(context.divide(node.expr.p, node.expr.q), dtype=object)

    def settled(ball: arb) -> bool:
        if not ball.rel_accuracy_bits() > digits * BITS_PER_DIGIT:
            return False
        return directed(ball.lower(), digits, up=up) == directed(ball.upper(), digits, up=up)

    if digits < 15 and (numbers := run(node, Floats())) is not None:
        with Balls(64) as wider:
            entries = numbers.ar.raised(numbers, wider).entries
            if all(map(settled, entries.flat)):
                return apply(lambda ball: directed(ball, digits, up=up), entries)
    entries = balls(node, _bits(node, digits) + _ROUNDING_GUARD, enough=settled)
    return apply(lambda ball: directed(ball, digits, up=up), entries)


def sign(node: Node, *, proves: bool = False) -> int:
    """The sign of a scalar, or PrecisionError if it cannot be told from zero."""
    require_values(node)
    if not proves and (numbers := run(node, Floats())) is not None and (found := numbers.signs()) == found:
        return int(found)
    ball = balls(node, 32, proves=proves, enough=lambda ball: ball > 0 or ball < 0)[()]
    return int(ball > 0) - int(ball < 0)


def run(node: Node, ar: Arithmetic) -> OwnNumbers:
    """The node's numbers, or None if this precision could not finish."""
    try:
        with ar:
            return node.compute(ar)
    except (Unresolved, FloatingPointError):
        return None


def require_values(node: Node) -> None:
    if not node._is_plain and node.free_symbols:
        raise InvalidInput(f"no value for {names(node.free_symbols)}; give one with subs or evaluate")


def _bits(node: Node, digits: int) -> int:
    limits.check(node.method.size * digits, limits.STATE_DIGITS, "the number of states times the digits")
    return math.ceil(digits * BITS_PER_DIGIT)


def _guard_bits(node: Node) -> int:
    return 24 + node.method.size.bit_length()


def _ceiling(node: Node, wanted: int) -> int:
    """The most working bits."""
    costly = node.method.approximate or node.method.slow or node.method.size > _LARGE
    return 2 * wanted + (2_500 if costly else 12_000 if node.method.size < 300 else 6_000)


def _raise_precision(node: Node, working: int, wanted: int, reached: int, ball: arb) -> int:
    if working < (ceiling := _ceiling(node, wanted)):
        return min(ceiling, working + wanted - reached + 32 if reached > 2 else 3 * working)
    digits = f"at {int(working / BITS_PER_DIGIT):,} working digits"
    if not ball.is_finite():
        raise PrecisionError(f"no value could be found {digits}; it may be undefined, as after a division by zero")
    if reached > 2:
        count = int(reached / BITS_PER_DIGIT)
        raise PrecisionError(f"only {count} of its digits could be confirmed {digits}; ask for fewer")
    with Balls(64):
        bound = directed(2 * ball.abs_upper(), 1, up=True)
        absolute = Digits(to_mpf(arb(str(bound)).upper()), 2)
    raise PrecisionError(f"the value cannot be told from zero {digits}: |x| < {text(bound)}", absolute)


def _spread(low: Mpf, high: Mpf) -> arb:
    """The ball about the more precise value that reaches the other."""
    if not (MP.isfinite(low) and MP.isfinite(high)):
        return to_ball(high) if low == high else arb.nan()
    return to_ball(high) + arb(0, 1) * to_ball(low - high)


def _to_float(ball: arb) -> float:
    value = float(ball)
    if math.isinf(value) and not is_infinite(ball):
        raise PrecisionError(
            f"the value, about {text(directed(ball, 3, up=True))}, is too large for a float; use evalf"
        )
    return value if abs(value) >= SMALLEST else 0.0
