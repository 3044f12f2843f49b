"""An array of arrival rates in bands, so that a law whose counts are dear does the dear work once for each band."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics import Numbers, Pointwise
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.laws.counts.sequences import Counts
from symq.laws.protocol import LawProtocol

WIDEST = 4.1  # in bits of the rate


def has_many_points(rate: Numbers) -> bool:
    """Whether the rate stands for a whole array of parameter values."""
    return isinstance(rate.plain, FloatNumbers) and rate.plain.points > 1


def in_bands(
    law: LawProtocol,
    rate: OwnNumbers,
    n: int,
    rows: Callable[[FloatNumbers, float], Numbers],
    *,
    width: float,
    least_points: int,
) -> Counts:
    """The first n counts at each point of a positive rate, for a law that is the same at all points.

    `rows(rates, top)` gives P(A = j) for j < n, P(A ≥ n) and, if it is finite, E(A - n)⁺, at rates that are below the
    top by at most `width` bits. With under `least_points` to a band, the points are quicker one at a time.
    """
    if not isinstance(rate, FloatNumbers) or rate.ndim or law.free_symbols or not (rate.point_signs() == 1).all():
        raise Pointwise
    if np.abs(sizes := rate.point_log2()).max() > 500:
        raise Pointwise
    # A search for a root asks again and again, so the bands stay where the first rates of the run put them.
    anchor = rate.ar.solutions.setdefault((in_bands, law), sizes.max())
    bands = np.floor((anchor - sizes) / width)
    if len(bands) < least_points * len(np.unique(bands)):
        raise Pointwise
    found = rate.ar.by_groups(rate, bands, lambda rates, band: rows(rates, 2 ** (anchor - band * width)))
    return Counts(found[:n], found[n], found[n + 1] if len(found) > n + 1 else None)
