"""Steps that cancel by an amount not known beforehand run in balls, whose radius tells how many more bits to take."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, balls
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.series.arithmetic import Series, SeriesNumbers

_STEP = 16  # precisions are multiples of this, so that nearby requests share their solutions


def tracked(ar: Arithmetic, bits: float) -> Arithmetic:
    """Balls of at least this precision, with the derivatives of `ar`. Enter it, and bring the result back after."""
    bits = _STEP * math.ceil(bits / _STEP)
    if (tracked, bits) not in ar.solutions:
        ar.solutions[tracked, bits] = _mirror(ar, bits)
    return ar.solutions[tracked, bits]


def accuracy(numbers: Numbers, least: float = -math.inf) -> float:
    """The bits that are right in the worst of these floats or balls, taken to be at least 2**least."""
    sizes, errors = sizes_and_errors(numbers.plain)
    with np.errstate(invalid="ignore"):
        return float(
            np.nan_to_num(np.where(np.isneginf(errors), np.inf, np.maximum(sizes, least) - errors), nan=0.0).min()
        )


def sizes_and_errors(numbers: OwnNumbers) -> tuple[np.ndarray, np.ndarray]:
    """log2 of floats or balls and of their absolute errors. Derivatives lie along further axes."""
    while isinstance(numbers, SeriesNumbers):
        numbers = numbers._terms(numbers.ar.order + 1)
    sizes = numbers.log2()
    if isinstance(numbers, FloatNumbers):
        with np.errstate(all="ignore"):
            return sizes, sizes + np.log2(numbers.entry_errors)
    return sizes, numbers._floats(lambda ball: balls.log2(ball.rad()))


def _mirror(ar: Arithmetic, bits: int) -> Arithmetic:
    wider: Arithmetic
    if isinstance(ar, Series):
        wider = Series(_mirror(ar.base, bits), ar.variable, ar.centre, ar.order)
    else:
        wider = Balls(bits, proves=ar.proves)
    wider.point = ar.point
    return wider


def centre(number: Numbers) -> sp.Rational:
    """The midpoint of a positive number, exactly: a queue takes only exact parameters."""
    scale, total = Fraction(2) ** math.floor(number.log2()), Fraction(0)
    rest = (number.midpoint() / scale).midpoint()
    for _ in range(number.ar.bits // 50 + 1):
        head = float(rest.approx())
        total += Fraction(head) * scale
        rest, scale = ((rest - head) * 2**50).midpoint(), scale / 2**50
    return sp.Rational(total.numerator, total.denominator)
