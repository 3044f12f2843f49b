"""The chain X' = max(X - 1, 0) + A, which steps down by at most one.

Across the cut below state j, the one way down is from j with A = 0. So with T_k = P(A ≥ k) and x_0 = 1,

    a_0 x_j = T_j + Σ_{0<i<j} x_i T_{j-i+1},

which has no subtraction, and does not depend on where the chain is cut off. See derivations/embedded-chain.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symq import limits
from symq.caching import cached_property
from symq.laws.counts import Counts
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.float_kernels import growth_rate
from symq.quantities.arithmetics.series import layers

_FIRST_TRY = 48


@dataclass(frozen=True)
class SkipFree:
    """The recursion for the first `states` states. The counts stop early where later ones cannot matter."""

    ar: Arithmetic
    counts: Counts
    states: int

    @cached_property
    def _renewal(self) -> Numbers:
        """u_j/a_0, where u is the renewal sequence of the kernel T_{d+1}/a_0."""
        scale = 1 / self.counts.probabilities[0]
        return (self.counts.tails[2:] * scale).renewal(self.states) * scale

    @cached_property
    def weights(self) -> Numbers:
        """x_j, proportional to the stationary law. Beyond x_1 the forcing is the kernel, so x_j = u_{j-1}/a_0."""
        first = self.counts.tails[1:2] / self.counts.probabilities[0]
        return self.ar.concatenate([[1], first, self._renewal[1:-1]])[: self.states]

    def tails(self, states: np.ndarray) -> Numbers:
        """P(X > k) of the stable chain that is not cut off: a_0 P_k = E_k + Σ_{0<m<k} T_{m+1} P_{k-m}, P_0 = E_0."""
        excesses, top = self.counts.excesses, int(states.max())
        if top == 0:
            return excesses[states]
        if len(states) == 1:
            reach = min(top, len(excesses) - 1)
            return excesses[1 : reach + 1].dot(self._renewal[top - reach : top][::-1])[None]
        return self.ar.concatenate([excesses[:1], self._renewal.convolve(excesses[1:], top)])[states]

    def overshoot(self) -> Numbers:
        """Σ_i x_i E(max(i-1, 0) + A - top)⁺: how far the steps would carry the chain past its top state."""
        excesses, top = self.counts.excesses, self.states - 1
        reach = min(top, len(excesses) - 1)
        from_busy = self.weights[top - reach + 1 :].dot(excesses[1 : reach + 1][::-1])
        return from_busy + excesses[top] if reach == top else from_busy


def solve(ar: Arithmetic, counts: Callable[[int], Counts], ratio: Callable[[int], Numbers], states: int) -> SkipFree:
    """The recursion with as many counts as matter, so that light tails cost time linear in the states.

    `counts(n)` lists n of them, and `ratio(j)` is an upper estimate of T_{k+1}/T_k for k ≥ j.
    """
    ar.check_length(states, limits.FORMULA_STATES)
    n = states if ar.is_exact or ar.proves or states <= 2 * _FIRST_TRY else min(states, _FIRST_TRY + ar.total_order)
    while True:
        known = counts(n)
        if n == states:
            return SkipFree(ar, known, states)
        if (needed := _terms_needed(known, ratio(n), ar.bits + 12 + math.log2(states))) <= n:
            return SkipFree(ar, known, states)
        n = min(states, max(n + n // 4, min(needed + 2, 8 * n)))


def _terms_needed(counts: Counts, ratio: Numbers, bits: float) -> int:
    """How many tails it takes until the kernel, tilted by the growth of the weights, is negligible."""
    # A derivative may have a heavier tail than the value, as in the weight of a rare part of a mixture.
    tails = layers(counts.tails[2:]).point_log2()
    kernel, decay = tails[:, 0] - counts.probabilities[0].point_log2(), np.minimum(ratio.point_log2(), 0)
    for refinements in (0, 60):  # a growth that is too low is quicker to find, and only asks for more terms
        growth = growth_rate(kernel, refinements)
        with np.errstate(all="ignore"):
            fall = growth - decay
            tilted = tails - np.arange(1, len(kernel) + 1)[:, None, None] * growth
            last = np.fmax.reduce(tilted[-1] - tilted.max(axis=0), axis=0, initial=-np.inf)
            rest = last - 2 * np.log2(-np.expm1(-fall * math.log(2)))
            more = np.where(fall > 0, (rest + bits) / fall, np.inf)
        most = np.where(np.isneginf(last), 0, np.where(np.isnan(more), np.inf, more)).max()
        if most <= 0:
            break
    return len(counts) + math.ceil(min(max(most, 0), 1e9))


def transition_matrix(counts: Counts) -> Numbers:
    """The matrix on as many states as there are counts. The top state takes every step that would pass it."""
    ar, size = counts.last_tail.ar, len(counts)
    starts = np.maximum(np.arange(size) - 1, 0)
    columns = counts.probabilities.take(np.arange(size - 1)[:, None] - starts)
    return ar.concatenate([columns, counts.tails[size - 1 - starts][None]]).T
