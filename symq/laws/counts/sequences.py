"""The number A of Poisson arrivals within one time S: its probabilities, tails and excess means.

A tail is never formed as 1 - Σa unless the arithmetic is exact or has the digits to spare. It is summed from the far
end, starting from a closure: the pair P(A ≥ n), E(A - n)⁺ for the first n that is not listed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.formulas import Formula
from symq.caching import cached_property

_x, _j = sp.symbols("x j", positive=True)
_POISSON_RATIO = Formula((_x, _j), _x / _j)
_OFFSETS = np.array([0, *(int(4 * 1.25**i) for i in range(80))])  # the numbers of further terms that are tried
_GAPS = np.diff(_OFFSETS)


@dataclass(frozen=True)
class Counts:
    probabilities: Numbers
    """a_j = P(A = j) for j < n."""
    last_tail: Numbers
    last_excess: Numbers | None
    """E(A - n)⁺ for the first n that is not listed, or None if the mean is infinite."""

    @cached_property
    def tails(self) -> Numbers:
        """T_k = P(A ≥ k) for k ≤ n."""
        return self.last_tail.ar.number(self.probabilities).tail_sums_with(self.last_tail)

    @cached_property
    def excesses(self) -> Numbers:
        """E_m = E(A - m)⁺ = Σ_{k>m} T_k for m ≤ n. The mean must be finite."""
        assert self.last_excess is not None
        return self.tails[1:].tail_sums_with(self.last_excess)

    def __len__(self) -> int:
        return len(self.probabilities)


def by_subtraction(probabilities: Numbers, mean: Numbers | None) -> Counts:
    """Counts whose tail comes from Σa_j = 1 and Σj·a_j = mean. This cancels when the tail is small."""
    n = len(probabilities)
    excess = None if mean is None else mean - n + probabilities.dot(probabilities.ar.number(np.arange(n, 0, -1)))
    return Counts(probabilities, 1 - probabilities.sum(), excess)


def by_extension(
    ar: Arithmetic,
    probabilities: Callable[[int], Numbers],
    ratio: Callable[[Arithmetic, np.ndarray], Numbers],
    mean: Numbers,
    n: int,
) -> Counts:
    """Counts whose tail comes from summing further terms, with the rest bounded by a geometric series.

    `ratio(ar, j)` bounds a_{i+1}/a_i for all i ≥ j. Where terms fall too slowly for this, the tail is not small, and
    subtraction loses little.
    """
    if ar.is_exact or (ar.proves and ar.depth):
        return by_subtraction(probabilities(n), mean)
    tried = min(int(_OFFSETS.searchsorted(4 * n + 20 * ar.bits)), len(_GAPS))
    ratios = ratio(ar.plain, n + _OFFSETS[: tried + 1])
    falls = np.minimum(np.maximum.reduce(ratios.point_log2()[:-1], axis=-1), 0)
    enough = np.add.accumulate(np.maximum(falls, -1e9) * _GAPS[:tried]) < -ar.bits - 16
    if not enough[-1]:
        return by_subtraction(probabilities(n), mean)
    chosen = int(enough.argmax()) + 1
    extra = int(_OFFSETS[chosen]) + ar.total_order  # λʲ may be negligible, and its derivatives not
    terms = probabilities(n + extra + 1)
    beyond, last, bound = terms[n:], terms[-1].majorant(), ar.number(ratios[chosen])
    stretch = 1 / (1 - bound)
    rest = last * stretch
    excess = beyond.dot(ar.number(np.arange(extra + 1))).widened(rest * (extra + stretch))
    return Counts(terms[:n], beyond.sum().widened(rest), excess)


def from_ratios(first: Numbers, ratios: Numbers) -> Numbers:
    """The terms that start with `first` and go on by these ratios."""
    return ratios.products_from(first)


def poisson_probabilities(ar: Arithmetic, mean: Numbers, n: int) -> Numbers:
    return from_ratios(ar.number((-mean).exp()), _POISSON_RATIO(ar, mean, np.arange(1, n)))


def bounded_counts(
    ar: Arithmetic, probabilities: Callable[[int], Numbers], largest: Numbers, mean: Numbers, n: int
) -> Counts:
    """Counts within a time in which at most `largest` arrivals are expected."""
    return by_extension(ar, probabilities, lambda plain, j: bounded_ratio(plain, largest.plain, j), mean, n)


def bounded_ratio(ar: Arithmetic, largest: Numbers, j: np.ndarray | int) -> Numbers:
    return _POISSON_RATIO(ar, largest, j + 1)


def poisson_counts(ar: Arithmetic, mean: Numbers, n: int) -> Counts:
    return bounded_counts(ar, lambda count: poisson_probabilities(ar, mean, count), mean, mean, n)


def poisson_mixture(ar: Arithmetic, means: Numbers, weights: Numbers, start: int, stop: int) -> Numbers:
    """Σ_i weights_i·e^(-x_i)·x_i^j/j! for start ≤ j < stop, where x holds the means."""
    if start:
        weights = weights * (means.log() * start - means - ar.special("loggamma", start + 1)).exp()
    else:
        weights = weights * (-means).exp()
    scale = 1 if ar.is_exact else 2 ** round(math.log2((start + stop + 1) / 2))  # keeps the powers in range
    factorials = from_ratios(ar.number(1), _POISSON_RATIO(ar, scale, np.arange(start + 1, stop)))
    return (means / scale).power_sums(weights, stop - start) * factorials
