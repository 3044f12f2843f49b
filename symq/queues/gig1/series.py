"""The tail where the service has atoms or jumps. It then has kinks, and a windowed Fourier series inverts it."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import arb

from symq.arithmetics.complex_numbers import Complex
from symq.numerics.inversion import FourierSeries, Line, compared
from symq.queues.gig1.planes import within
from symq.queues.gig1.rays import Contour
from symq.queues.gig1.walk import OutOfReach

_FLOAT_WORK, _BALL_WORK = 5_000_000, 200_000
"""The most terms of the series times nodes of the contour within a factor e."""


def tail(contour: Contour, t: sp.Expr, sojourn: bool, kept: dict) -> arb:
    """P(W > t), or P(W > 0, W + S > t). `kept` remembers the contour's series for other times."""
    plane, outer = contour.plane, contour.plane.outer
    horizon = Fraction(2) ** math.ceil(math.log2(t))
    period, wanted = horizon * (8 if plane.in_floats else 4), plane.bits - 8
    side = Line.first_side(outer, period, horizon / 2)
    most = math.isqrt(int((_FLOAT_WORK if plane.in_floats else _BALL_WORK) * contour.step))
    if side > most:
        raise OutOfReach("inverting the transform would take too long")
    with outer:
        while True:
            if (key := (sojourn, period, side)) not in kept:
                kept[key] = _series(
                    contour, Line(outer, Fraction(math.ceil(plane.depth)) / period, period, side), sojourn
                )
            value, settled = compared(kept[key].at(t), wanted, -plane.bits)
            if settled or side == most:
                break
            side = min(3 * side, most)
        found = plane.ar.ball(outer.raised(value, plane.ar))
    return within(found, arb(2) ** (4 - plane.bits) * abs(contour.log_idle.expm1()))


def _series(contour: Contour, line: Line, sojourn: bool) -> FourierSeries:
    plane, spectrum = contour.plane, contour.queue.service._spectrum(line)
    s, service = (plane.taken(part.real) + plane.taken(part.imag) * 1j for part in (line.points, spectrum))
    with np.errstate(all="ignore"):
        logarithm = plane.conjugate(contour.log_waits(-plane.conjugate(s), plane.conjugate(service)))
        idle = plane.scalar(contour.log_idle)
        waiting = np.expm1(logarithm - idle) * np.exp(idle)
        transform = (-(waiting * service if sojourn else waiting) - np.expm1(idle)) / s
    return FourierSeries(line, Complex(*plane.given(transform)))
