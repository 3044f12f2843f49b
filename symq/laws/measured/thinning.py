"""Counts at many arrival rates, from the counts at a few.

Keeping each arrival with probability p turns the rate Λ into pΛ. So a long log lists its counts once for a
band of rates, and each rate in it costs a polynomial with positive terms. See derivations/quadrature.md.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Pointwise
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.laws.counts.bands import WIDEST, in_bands
from symq.laws.counts.sequences import Counts
from symq.laws.protocol import LawProtocol
from symq.quantities.models import shared

_LEFT_OUT_BITS = 60
_BAND_RANGE = 250  # the bits by which a count may vary across a band
_HEADROOM = 0.1  # in bits, so that 1 - p does not cancel
_MOST_COUNTS = 2_000
_POINTS_PER_BAND = 10  # fewer are quicker one at a time


def thinned(ar: OwnNumbers, law: LawProtocol, rate: Numbers, n: int) -> Counts:
    """The first n counts at each point of a positive rate, for a law that is the same at all points."""
    if (width := min(WIDEST, _BAND_RANGE / n, math.log2(_MOST_COUNTS / _reach(n)))) < 4 * _HEADROOM:
        raise Pointwise

    def rows(rates: FloatNumbers, top: float) -> Numbers:
        top *= 2**_HEADROOM
        needed = math.log2(_reach(n) * top / rates.value.min())
        terms = math.ceil(2 ** (math.ceil(8 * needed) / 8))  # one of a few lengths, so that a list serves again
        return _kept(_listed(ar, law, top, terms, n), rates / top, n)

    return in_bands(law, rate, n, rows, width=width, least_points=_POINTS_PER_BAND)


def _reach(n: int) -> float:
    """A mean m at which a binomial count is all but sure to pass n, by Chernoff's bound exp(n - m)·(m/n)ⁿ."""
    depth = _LEFT_OUT_BITS * math.log(2)
    mean = n + depth + math.sqrt(depth**2 + 2 * n * depth)
    for _ in range(8):  # each step stays above the root
        mean = n + depth + n * math.log(mean / n)
    return mean


@shared
def _listed(ar: Arithmetic, law: LawProtocol, rate: float, terms: int, n: int) -> tuple[Numbers, Numbers]:
    """The coefficients of the polynomials in 1 - p, a row for each, and a bound on what each row leaves out."""
    counts, j, k = law._counts(ar, ar.number(np.array(rate)), n + terms), np.arange(n)[:, None], np.arange(terms)
    ways = ar.concatenate([ar.number(np.ones((1, terms))), ar.number(k + j[1:]) / j[1:]]).cumprod()
    sums = [counts.tails] + ([] if counts.last_excess is None else [counts.excesses])
    rows = ar.concatenate([counts.probabilities[j + k] * ways, ar.stack([each[n:-1] * ways[-1] for each in sums])])
    rest = ar.concatenate([counts.tails[terms].broadcast_to((n,)), [each[-1] for each in sums]])
    return rows, rest * Fraction(1, 2**_LEFT_OUT_BITS)


def _kept(listed: tuple[OwnNumbers, Numbers], share: Numbers, n: int) -> Numbers:
    """P(A = j) for j < n, P(A ≥ n) and, if it is finite, E(A - n)⁺, when this share of the arrivals is kept."""
    rows, rest = listed
    return (rows.polynomials(1 - share) * share.powers(len(rows))).widened(rest)
