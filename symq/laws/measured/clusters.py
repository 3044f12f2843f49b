"""Poisson counts within very many distinct times, without one high-precision number for each time.

Times that share their leading bits form a cluster t = c(1 + δ), with 0 ≤ δ < ε. With x = λc,

    e^(-λt)·(λt)^j = e^(-x)·x^j · (1 + δ)^j·e^(-xδ),

and the last two factors are a power series in δ, majorised by exp((j + x)δ). So a cluster enters only through its
power sums Σδ^k. Those are exact, come from integers, and serve every rate. The terms from order K on add at most
(rε)^K/K!·e^(rε) of e^(-x)·x^j, where r = j + x. With majorants, this holds for derivatives in λ too.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from fractions import Fraction
from operator import mul

import numpy as np

from symq.arithmetics import Arithmetic, Numbers
from symq.laws.counts import from_ratios
from symq.numerics.float_pairs import pairs, power_sums

_LEADING_BITS = 9
_WIDTH = Fraction(2, 2**_LEADING_BITS)  # ε
_LEAST_SIZE = 2
"""Clusters pay where they hold, on average, this many times for each term of their series."""
_SPARE_ORDERS = 4  # a second pass over the times costs more than these
_ENTRIES = 200_000
_PAIR_BITS, _PAIRS_FROM = 112, 20_000


class Clusters:
    """Neighbouring times in groups. They are rising integers over one denominator, each with how often it occurs."""

    def __init__(self, integers: list[int], denominator: int, counts: list[int]) -> None:
        self.integers, self.denominator, self.counts = integers, denominator, counts
        self.starts, self.edges = [0], []
        while (start := self.starts[-1]) < len(integers):
            shift = max(integers[start].bit_length() - _LEADING_BITS, 0)
            self.edges.append(integers[start] >> shift << shift)
            self.starts.append(bisect_left(integers, self.edges[-1] + (1 << shift), start))
        self._close_sums = np.zeros((3, 0, 0))
        self._sums: list[list[int]] = [[] for _ in self.edges]

    def _moments(self, ar: Arithmetic, order: int) -> Numbers:
        """Σδ^k for k < order, with a column for each cluster."""
        if ar.plain.bits <= _PAIR_BITS and len(self._sums[0]) < order and self._suits_pairs:
            return self._close_moments(ar, order)
        known = self._sums
        if (have := len(known[0])) < order:
            known = []
            for edge, start, stop, sums in zip(self.edges, self.starts, self.starts[1:], self._sums, strict=False):
                offsets = [integer - edge for integer in self.integers[start:stop]]
                terms = [count * offset**have for offset, count in zip(offsets, self.counts[start:stop], strict=True)]
                known.append([*sums, sum(terms)])
                for _ in range(have + 1, order + _SPARE_ORDERS):
                    terms = list(map(mul, terms, offsets))
                    known[-1].append(sum(terms))
            self._sums = known
        totals = ar.number([sums[k] for k in range(order) for sums in known])
        return totals.reshape((order, len(known))) / ar.number([edge or 1 for edge in self.edges]).powers(order)

    @property
    def _suits_pairs(self) -> bool:
        return len(self.integers) > _PAIRS_FROM and self.integers[-1].bit_length() < 500

    def _close_moments(self, ar: Arithmetic, order: int) -> Numbers:
        """The same sums within a proved radius, from pairs of floats, which is several times as quick."""
        shifts = [max(edge.bit_length() - _LEADING_BITS, 0) for edge in self.edges]
        if self._close_sums.shape[1] < order:
            spans = zip(self.edges, self.starts, self.starts[1:], strict=False)
            offsets = pairs([integer - edge for edge, start, stop in spans for integer in self.integers[start:stop]])
            shares = np.ldexp(offsets, -np.repeat(shifts, np.diff(self.starts)))
            self._close_sums = power_sums(shares, np.array(self.counts, float), self.starts, order + _SPARE_ORDERS)
        large, small, radius = (ar.number(part[:order]) for part in self._close_sums)
        widths = ar.number([1 << shift for shift in shifts]) / ar.number([edge or 1 for edge in self.edges])
        return (large + small).widened(radius) * widths.powers(order)

    def poisson_sums(self, ar: Arithmetic, rate: Numbers, count: int) -> Numbers | None:
        """Σ e^(-λt)·(λt)^j/j! over the times, for j < count. None where the clusters would save no work."""
        means = ar.number(self.edges) * rate / self.denominator
        reach = (means[-1].majorant() + count) * _WIDTH
        order = _order(float(reach.approx()), ar.bits, len(self.integers) // (_LEAST_SIZE * len(self.edges)))
        if order is None:
            return None
        moments, leading, degrees = self._moments(ar, order), (-means).exp(), range(min(order, count))
        decay = (-means).powers(order) / ar.number([math.factorial(k) for k in range(order)])[:, None]
        damped = ar.stack([(moments[m:] * decay[: order - m]).sum() for m in degrees])  # Σδ^m·e^(-xδ)
        binomials = ar.number([[math.comb(j, m) for m in degrees] for j in range(count)])
        sums = (_power_sums(ar, means, (damped * leading).T, count) * binomials).sum(axis=1)
        sizes = _power_sums(ar, means.majorant(), (moments[0] * leading.majorant())[:, None], count)[:, 0]
        rest = sizes * (reach**order * reach.exp() / math.factorial(order))
        return sums.widened(rest) * from_ratios(ar.number(1), 1 / ar.number(np.arange(1, count)))


def _power_sums(ar: Arithmetic, values: Numbers, weights: Numbers, count: int) -> Numbers:
    """In blocks, so that each is one matrix product of modest size."""
    block = max(_ENTRIES // count, 1)
    parts = (slice(start, start + block) for start in range(0, len(values), block))
    return ar.total(*(values[part].power_sums(weights[part], count) for part in parts))


def _order(reach: float, bits: int, most: int) -> int | None:
    """How many terms, at most `most`, leave a rest below the precision. A sum may be e^(-reach) of its first."""
    for order in range(2, min(most, 200) + 1):
        if order * math.log(reach) - math.lgamma(order + 1) + 2 * reach < -bits * math.log(2):
            return order
    return None
