"""The law of measured times."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, Context, Index
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.objects import PrecisionArithmetic
from symq.caching import cached_property
from symq.laws.base import Law
from symq.laws.counts import Counts, bounded_counts, bounded_ratio, poisson_mixture
from symq.laws.counts.bands import has_many_points
from symq.laws.deterministic import Deterministic
from symq.laws.kinds.discrete import Discrete, Multiples
from symq.laws.measured.arrays import as_array, checked_counts, checked_times, over_one_denominator
from symq.laws.measured.clusters import Clusters
from symq.laws.measured.thinning import thinned
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.symbolic.inputs import exact, fraction, spell

_CLUSTERED_FROM = 20_000
_BLOCK = 50_000
_LISTED_SAMPLES = 50_000_000


class Empirical(Discrete):
    """The law of measured times, each with equal probability. A float stands for its shortest decimal: 0.1 is 1/10.

    Args:
        samples: A list, an array or a Series of times.
        weights: How often each time occurred, as in a frequency table. Without them, each occurred once.

    Raises:
        InvalidInput: There are no samples, or one is negative or not finite, or a weight is no count.

    >>> from symq import Empirical
    >>> Empirical([0.1, 0.2, 0.6]).mean()
    0.3
    >>> Empirical([1, 2], weights=[3, 1]).mean()
    1.25
    """

    _fields = ("_numbers", "_scale", "_weights")
    _numbers: np.ndarray
    _scale: Fraction
    """Each sample is its number times this, so that seconds turn into minutes exactly and stay floats."""
    _weights: np.ndarray | None
    """How often each number occurs, which is at least once. None where the samples are listed one by one."""

    def __init__(self, samples: ArrayLike, weights: ArrayLike | None = None) -> None:
        array = checked_times(samples)
        if weights is None:
            self._assign(array, Fraction(1))
        else:
            counts = checked_counts(weights, len(array))
            self._assign(array[counts > 0], Fraction(1), counts[counts > 0])

    @classmethod
    def _scaled(cls, numbers: np.ndarray, scale: Fraction, weights: np.ndarray | None = None) -> Empirical:
        return cls(numbers, weights)._replace(_scale=scale)

    def _recounted(self, counts: np.ndarray, longer: float) -> Empirical:
        """The law with these counts of the distinct numbers, and last of a `longer` one.

        It inherits their integers, which are slow to find.
        """
        numbers, (integers, denominator) = self._tally[0], self._integers
        if counts[-1]:
            numbers = np.append(numbers, longer if numbers.dtype == float else np.array([fraction(longer)]))
            time = fraction(longer) * self._scale * denominator
            if time.denominator > 1:
                integers, denominator = [i * time.denominator for i in integers], denominator * time.denominator
            integers = [*integers, time.numerator]
        kept = np.flatnonzero(counts)
        law = self._from_fields(numbers[kept], self._scale, counts[kept])
        vars(law)["_tally"] = law._numbers, law._weights
        vars(law)["_integers"] = list(compress(integers, counts.tolist())), denominator
        return law

    def _assign(self, *values: Any) -> None:
        super()._assign(*(*values, None)[:3])  # pickles of version 1 have no weights
        self._numbers.flags.writeable = False

    @cached_property
    def samples(self) -> np.ndarray:
        """The times in the order given: float64, or fractions if some sample is no short decimal.

        A time with a weight is repeated that often. Nothing else in symq lists the repeats.

        >>> from symq import Empirical
        >>> Empirical([2, 0.5]).samples
        array([2. , 0.5])
        """
        samples = self._numbers if self._scale == 1 else self._distinct[0][self._ranks]
        if self._weights is not None:
            limits.check(self._size, _LISTED_SAMPLES, "the number of samples to list")
            samples = np.repeat(samples, self._weights)
        samples.flags.writeable = False
        return samples

    @cached_property
    def _size(self) -> int:
        return len(self._numbers) if self._weights is None else int(self._weights.sum())

    @property
    def _runs(self) -> np.ndarray:
        """For each run of equal samples, its rank and where it ends."""
        ends = np.flatnonzero(np.diff(self._ranks, append=-1))
        return np.stack([self._ranks[ends], ends + 1 if self._weights is None else np.cumsum(self._weights)[ends]])

    def __hash__(self) -> int:
        return hash((self._size, self._moment(1)))

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, Empirical) or self._size != other._size:
            return self is other
        listed = self._weights is None and other._weights is None
        if listed and self._scale == other._scale and self._numbers.dtype == other._numbers.dtype:
            return np.array_equal(self._numbers, other._numbers)
        (ours, our_denominator), (theirs, their_denominator) = self._integers, other._integers
        return np.array_equal(self._runs, other._runs) and all(
            a * their_denominator == b * our_denominator for a, b in zip(ours, theirs, strict=True)
        )

    def __repr__(self) -> str:
        if len(self._numbers) > 12:
            return f"Empirical(<{self._size:,} samples>)"
        weights = "" if self._weights is None else f", weights={self._weights.tolist()}"
        times = ", ".join(spell(exact(time)) for time in self._distinct[0][self._ranks])
        return f"Empirical(samples=[{times}]{weights})"

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct numbers in rising order, and how often each occurs."""
        if self._weights is None:
            return np.unique(self._numbers, return_counts=True)
        numbers, ranks = np.unique(self._numbers, return_inverse=True)
        return numbers, np.bincount(ranks, self._weights).astype(np.int64)

    @cached_property
    def _ranks(self) -> np.ndarray:
        return np.unique(self._numbers, return_inverse=True)[1]

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct times in rising order, and how often each occurs."""
        if self._scale == 1:
            return self._tally
        integers, denominator = self._integers
        return as_array([Fraction(integer, denominator) for integer in integers]), self._tally[1]

    @cached_property
    def _integers(self) -> tuple[list[int], int]:
        """The distinct times as integers over one denominator."""
        integers, denominator = over_one_denominator(self._tally[0])
        if (factor := self._scale.numerator) != 1:
            integers = [integer * factor for integer in integers]
        return integers, denominator * self._scale.denominator

    @property
    def _marks(self) -> Multiples:
        return Multiples(self._integers[0], sp.Rational(1, self._integers[1]))

    @cached_property
    def _masses(self) -> Multiples:
        return Multiples(self._tally[1].tolist(), sp.Rational(1, self._size))

    @property
    def _simplest(self) -> tuple[tuple[sp.Expr, Law], ...]:
        return ((sp.S.One, Deterministic(self._marks[0]) if len(self._tally[0]) == 1 else self),)

    @cached_property
    def _clusters(self) -> Clusters:
        return Clusters(*self._integers, self._tally[1].tolist())

    def _atoms(self, ar: Arithmetic, part: slice = slice(None)) -> tuple[Numbers, Numbers]:
        few = len(self._tally[0]) <= _BLOCK
        return (_kept_atoms if few else _converted_atoms)(ar, self, *part.indices(len(self._tally[0]))[:2])

    @property
    def _largest(self) -> Fraction:
        largest = self._tally[0][-1]
        return (largest if isinstance(largest, Fraction) else fraction(largest)) * self._scale

    def _method(self, size: int) -> Method:
        atoms = len(self._tally[0])
        return Method(size=size, vectorised=True, derives_quickly=atoms <= 20, slow=atoms * size > 10**8)

    @cached_property
    def _moments(self) -> dict[int, sp.Expr]:
        return {}

    def _moment(self, n: int) -> sp.Expr:
        if n not in self._moments:
            integers, denominator = self._integers
            total = sum(count * time**n for time, count in zip(integers, self._tally[1].tolist(), strict=True))
            self._moments[n] = sp.Rational(total, self._size * denominator**n)
        return self._moments[n]

    def _survival(self, t: sp.Expr, context: Context) -> Quantity:
        return computed(_survival, self, t, context=context)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        if has_many_points(s):
            return thinned(ar, self, s, 1).probabilities[0]
        if (clustered := self._clustered(ar, s, 1)) is not None:
            return clustered[0]
        return ar.total(*(weights.dot((times * -s).exp()) for times, weights in self._blocks(ar)))

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        if self._is_clustered(ar) or has_many_points(step):
            return super()._transforms(ar, step, count)
        blocks = (((times * -step).exp(), weights) for times, weights in self._blocks(ar))
        return ar.total(*(factors.power_sums(weights * factors, count) for factors, weights in blocks))

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        if has_many_points(rate):
            return thinned(ar, self, rate, n)

        def probabilities(count: int) -> Numbers:
            atoms = len(self._tally[0])
            nodes = min(atoms, 20 * len(self._clusters.edges)) if self._is_clustered(ar) else atoms
            ar.afford(nodes * count / 3, f"{count:,} counts of arrivals within {atoms:,} distinct times")
            if (clustered := self._clustered(ar, rate, count)) is not None:
                return clustered
            return ar.total(*(poisson_mixture(ar, t * rate, weights, 0, count) for t, weights in self._blocks(ar)))

        return bounded_counts(ar, probabilities, rate * self._largest, rate * self._moment(1), n)

    def _blocks(self, ar: Arithmetic) -> Iterator[tuple[Numbers, Numbers]]:
        """The atoms, few enough at a time that memory stays small at any precision."""
        return (self._atoms(ar, slice(start, start + _BLOCK)) for start in range(0, len(self._tally[0]), _BLOCK))

    def _is_clustered(self, ar: Arithmetic) -> bool:
        return isinstance(ar.plain, PrecisionArithmetic) and len(self._tally[0]) >= _CLUSTERED_FROM

    def _clustered(self, ar: Arithmetic, rate: Numbers, count: int) -> Numbers | None:
        """The first counts by the route for many times at high precision, where that applies."""
        sums = self._clusters.poisson_sums(ar, rate, count) if self._is_clustered(ar) else None
        return None if sums is None else sums / self._size

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Index) -> Numbers:
        return bounded_ratio(ar, rate * self._largest, j)


def _converted_atoms(ar: Arithmetic, law: Empirical, start: int, stop: int) -> tuple[Numbers, Numbers]:
    numbers, counts = (array[start:stop] for array in law._tally)
    times = ar.decimals(numbers) if numbers.dtype == float else ar.number(numbers)
    return times if law._scale == 1 else times * law._scale, ar.number(counts) / law._size


_kept_atoms = shared(_converted_atoms)  # a root search asks again and again, and decimals are slow to convert


def _survival(ar: Arithmetic, law: Empirical, t: sp.Expr) -> Numbers:
    times, longer = law._marks, np.concatenate([np.cumsum(law._tally[1][::-1])[::-1], [0]])
    if ar.is_exact and t.free_symbols:
        ar.check_length(len(times))
        pieces = ((sp.Rational(n, law._size), t < time) for n, time in zip(longer.tolist(), times, strict=False))
        return ar.number(sp.Piecewise(*pieces, (0, True)))
    passed = bisect_left(times, True, key=lambda time: ar.sign(t - time) < 0)
    return ar.number(Fraction(int(longer[passed]), law._size))
