"""Takács' solution of GI/M/s, in the values φ_j = H*(jμ) of the transform of the time between arrivals.

With C_j = Π_{i≤j} φ_i/(1 - φ_i) and x = 1 - σ, arrivals find s with probability A = 1/(1/x + Σ_{j=1}^s t_j), where

    t_j = binom(s, j)/(C_j·(1 - φ_j))·(s(1 - φ_j) - j)/(sx - j).

Every t_j is positive. Derived in derivations/many-servers.md.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers
from symq.laws import Law
from symq.laws.counts import from_ratios
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.gims.sigma import service_rate, sigma
from symq.symbolic.signs import exact_sign

_NEAR_BITS = 12  # how close sx may come to j before 0/0 is taken apart
_SPARE_BITS = 32
_ATTEMPTS = 6


class Takacs(NamedTuple):
    growth: Numbers
    """C_{j-1}/C_j for j = 1 to s."""
    terms: Numbers
    """t_j for j = 1 to s."""
    wait_probability: Numbers
    """A/x, the probability that an arrival finds every server busy."""


@shared
def takacs(ar: Arithmetic, queue: Description) -> Takacs:
    law, servers, rate = queue.arrivals, queue.servers, service_rate(ar, queue)
    ratio, complement = sigma(ar, queue)
    counts, transforms = ar.counts(0, servers + 1), law._transforms(ar, rate, servers)
    ended = 1 - transforms
    growth = ended / transforms
    # The last factor is taken in 1 - j/s, which is exactly 0 at j = s, where a light load would otherwise cancel.
    shares = counts[-2::-1] / servers
    tops, gaps = shares - transforms, shares - ratio
    for near in np.flatnonzero(nearly_zero(ar, gaps[:-1], _NEAR_BITS + math.log2(servers))).tolist():
        stretch, here = Fraction(servers, near + 1), np.arange(servers) == near
        slope = _divided_difference(ar, law, rate * (near + 1), -gaps[near] * stretch)
        tops, gaps = ar.where(here, 1 - slope * stretch, tops), ar.where(here, 1, gaps)
    terms = (growth * counts[:0:-1] / counts[1:]).cumprod() / ended * (tops / gaps)
    return Takacs(growth, terms, 1 / (1 + complement * terms.sum()))


def nearly_zero(ar: Arithmetic, divisors: OwnNumbers, bits: float) -> np.ndarray:
    """Which entries of a vector are below 2**-bits at every parameter point, or in a formula, zero."""
    if ar.is_exact:
        return np.array([d.is_number and exact_sign(d) == 0 for d in divisors.exprs()], dtype=bool)
    return divisors.point_log2().max(axis=-1) < -bits


def _divided_difference(ar: Arithmetic, law: Law, rate: Numbers, u: Numbers) -> Numbers:
    """(H*(rate·(1 - u)) - H*(rate))/u for a small u: it is Σ_{n≥1} a_n·uⁿ⁻¹ in the counts at this rate."""
    if ar.is_exact:
        return law._counts(ar, rate, 2).probabilities[1]
    n = math.ceil(ar.bits / min(-float(u.log2()), _NEAR_BITS * 2)) + ar.total_order + 3
    powers = u.powers(n)
    # Taylor's remainder is the next term at some rate in between. A ball holds them all, in each coefficient.
    shrink = 1 - u * ar.rational(1, 2).widened(ar.rational(1, 2))
    remainder = law._counts(ar, rate * shrink, n + 1).probabilities[n] / shrink**n * powers[-1]
    return law._counts(ar, rate, n).probabilities[1:].dot(powers[:-1]).widened(remainder.majorant())


def found_below(ar: Arithmetic, queue: Description) -> Numbers:
    """What arrivals find below s, followed by the share of time that the queue is empty.

    The sums alternate. They get guard bits until those cover the loss, which shows against the sums without signs.
    """
    if ar.is_exact:
        return _alternating_sums(ar, queue, -1)
    guard = 2 * queue.servers + _SPARE_BITS
    for _ in range(_ATTEMPTS):
        result, sizes = ar.guarded(guard, lambda wide: wide.stack([_alternating_sums(wide, queue, s) for s in (-1, 1)]))
        if (lost := float((sizes.log2() - result.log2()).max())) + _SPARE_BITS <= guard:
            break
        guard = math.ceil(min(lost, 2 * guard)) + guard // 2 + _SPARE_BITS
    return result  # the view sees whatever is still lost


def _alternating_sums(ar: Arithmetic, queue: Description, sign: int) -> Numbers:
    solution, servers = takacs(ar, queue), queue.servers
    full = solution.wait_probability * sigma(ar, queue)[1]
    moments = solution.terms.tail_sums() * full / from_ratios(ar.number(1), solution.growth[:-1])
    found = from_binomial_moments(ar, moments, sign)
    busy = found.dot(ar.number(servers) / np.arange(1, servers + 1)) + solution.wait_probability
    return ar.concatenate([found, (1 + busy * (sign * queue._load))[None]])


def from_binomial_moments(ar: Arithmetic, moments: Numbers, sign: int = -1) -> Numbers:
    """P(X = j) = Σ_r sign^(r-j)·binom(r, j)·m_r, from m_r = E binom(X, r). This cancels."""
    size = len(moments)
    factorials = from_ratios(ar.number(1), ar.number(np.arange(1, size)))
    return (moments * factorials)[::-1].convolve(sign ** np.arange(size) / factorials, size)[::-1] / factorials
