"""The counts of a quadrature rule at many arrival rates, by matrix products. See derivations/quadrature.md.

At r times the rate, a node x adds its weight times e^(-rx)(rx)^j/j!. That is a table in the node and j, times a table
in the node and r, times r^j. Nodes with rx < n reach the tail through further terms. For the others the tail is large,
so subtraction loses little.
"""

from __future__ import annotations

import math

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics import Numbers
from symq.arithmetics.floats.kernels import ROUNDOFF, rounding
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.laws.counts.bands import WIDEST

_DEPTH = 40.0  # the further terms fall by exp(-depth)
_FLOOR = -345.0  # the logarithm of the least entry of a table, so that no product underflows
_RANGE = 200  # the bits by which rⁿ may grow, for the floor to stay far below the tail
_ENTRIES_AT_ONCE = 50_000
_SAMPLES = 6  # the rates of a band at which errors are worked out


def band_width(n: int) -> float:
    """How many bits of the rate one table serves."""
    return min(WIDEST, _RANGE / n, 2 * _RANGE / (n + _further(n)))


def _further(n: int) -> int:
    """How far past n a Poisson count with a mean below n may go, by Bernstein's inequality."""
    return math.ceil(_DEPTH / 3 + math.sqrt(_DEPTH**2 / 9 + 2 * n * _DEPTH))


class PoissonMixture:
    """Nodes x with weights, and their Poisson probabilities at the lowest rate of a band."""

    def __init__(self, means: OwnNumbers, weights: OwnNumbers, n: int, finite_mean: bool) -> None:
        order, ar = np.argsort(means.log2()), means.ar
        means, weights, self.n, self.finite_mean = means[order], weights[order], n, finite_mean
        self.counts = np.arange(n + _further(n), dtype=float)[:, None]
        self.samples = 2 ** np.linspace(0, band_width(n), _SAMPLES)
        with np.errstate(all="ignore"):
            log_means, log_weights = (each.log2() * math.log(2) for each in (means, weights))
            near = slice(max(int(log_means.searchsorted(math.log(1e6 * n))), 1))  # the others hold no count up to n
            self.means, factorials = means.approx()[near], [[math.lgamma(j + 1)] for j in range(len(self.counts))]
            logs = self.counts * log_means[near] + (log_weights[near] - self.means) - factorials
            self.low, self.high = self.means.searchsorted([n, 0.99 * n / self.samples[-1]]).tolist()
            scales = np.maximum(logs[: n + 1].max(axis=1), -1e9)
            tail_scale = max(scales[n], log_weights[self.low :].max(initial=-np.inf))
            self.table = _floored_exp(logs[: n + 1] - scales[:, None])
            self.further = _floored_exp(logs[n:, : self.low] - tail_scale)
            self.short = _floored_exp(logs[:n, self.high :] - tail_scale)
            self.errors = self._errors(
                means[near].entry_errors + 3 * ROUNDOFF * (np.abs(log_means[near]) + math.log(n + 1) + 3),
                weights[near].entry_errors + 3 * ROUNDOFF * np.abs(log_weights[near]) + rounding(len(means)),
            )
        self.scales, self.tail_scale = ar.binary(scales[:n]).exp(), ar.binary(np.array(tail_scale)).exp()
        masses = weights[self.high :] / self.tail_scale
        sums: OwnNumbers = ar.stack([masses, masses * means[self.high :]]).T.padded(len(masses) + 1).tail_sums()
        self.beyond, self.beyond_errors = sums.approx().T, sums.entry_errors.T
        """The weight from each node on and its part of the mean, with their relative errors."""

    def _errors(self, of_means: np.ndarray, of_weights: np.ndarray) -> np.ndarray:
        """The relative error of each count between neighbouring samples. A node's own error counts j + rx times."""
        decay = self._decay(self.samples)
        errors = self.table @ (decay * (of_weights[:, None] + (of_means * self.means)[:, None] * self.samples))
        errors += self.counts[: self.n + 1] * (self.table @ (decay * of_means[:, None]))
        errors /= self.table @ decay
        return np.maximum(errors[:, :-1], errors[:, 1:])

    def _decay(self, ratio: np.ndarray) -> np.ndarray:
        return _floored_exp(self.means[:, None] * (1 - ratio))

    def at(self, ratio: FloatNumbers) -> Numbers:
        """P(A = j) for j < n, P(A ≥ n) and a finite E(A - n)⁺, at multiples of the rate that are within the band."""
        n, size = self.n, max(_ENTRIES_AT_ONCE // len(self.means), 32)
        # The error of a multiple acts like that of each node, which is at least 9 roundings.
        errors = self.errors[:, self.samples[1:-1].searchsorted(ratio.value)] * (1 + ratio.error / (9 * ROUNDOFF))
        splits = self.means.searchsorted(n / ratio.value).clip(self.high, self.low)
        with np.errstate(all="ignore"):
            chunks = (slice(start, start + size) for start in range(0, ratio.points, size))
            parts = zip(*(self._sums(ratio.value[chunk], splits[chunk]) for chunk in chunks), strict=True)
            sums, further, short = (np.concatenate(part, axis=1) for part in parts)
            weight, mean = self.beyond[:, splits - self.high]
            added = further + np.stack([weight, short[1] + mean * ratio.value])
            taken = np.stack([short[0], weight * n])
            of_beyond = self.beyond_errors[:, splits - self.high].max(axis=0) + ratio.error + 4 * ROUNDOFF
            error = (further + short) * 2 * errors[n] + (added + taken) * of_beyond
            closure = ratio._signed(added - taken, error)[: 1 + self.finite_mean]
            probabilities = ratio._result(sums, errors[:n] + 2 * len(self.means) * math.exp(_FLOOR) / sums, True)
        probabilities = probabilities * (ratio.midpoint().powers(n) * self.scales)
        return ratio.ar.concatenate([probabilities, closure * self.tail_scale])

    def _sums(self, ratio: np.ndarray, splits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The probabilities without their factors, and two pairs: the sums of terms, and of terms times |j - n|.

        One pair is for the terms from n on of the nodes before the split, and one for those below n of the others.
        """
        n, decay, powers = self.n, self._decay(ratio), np.exp(self.counts * np.log(ratio))
        sums, both = self.table[:n] @ decay, decay[self.high : self.low]
        before = both * (np.arange(self.high, self.low)[:, None] < splits)
        further = self.further[:, : self.high] @ decay[: self.high] + self.further[:, self.high :] @ before
        both -= before
        short, distances = self.short @ decay[self.high :], np.abs(self.counts[:, 0] - n) ** [[0], [1]]
        return sums, distances[:, n:] @ (further * powers[n:]), distances[:, :n] @ (short * powers[:n])


def _floored_exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(logs, _FLOOR, out=logs), out=logs)
