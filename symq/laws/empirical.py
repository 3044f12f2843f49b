"""The law of measured times."""

from __future__ import annotations

import hashlib
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import InvalidInput
from symq.laws.base import Law
from symq.laws.counts import Counts, bounded_counts, bounded_ratio, poisson_mixture
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.inputs import exact, fraction, sequence, spell
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed


class Empirical(Law):
    """Each of the samples with equal probability. A float stands for its shortest decimal: 0.1 is 1/10."""

    _fields = ("samples",)
    _vectorised = False
    _may_vanish = True
    samples: np.ndarray
    """In the order given: float64, or fractions if some sample is no short decimal."""

    def __init__(self, samples: Any) -> None:
        array = _as_array(samples)
        for position in np.flatnonzero(~((array >= 0) & (array < np.inf)))[:1]:
            raise InvalidInput(f"sample {position + 1} is {array[position]}; times must be finite and not negative")
        self._assign(array)

    def _assign(self, *values: Any) -> None:
        super()._assign(*values)
        self.samples.flags.writeable = False

    @cached_property
    def _digest(self) -> bytes:
        data = self.samples.tobytes() if self.samples.dtype == float else repr(self.samples.tolist()).encode()
        return hashlib.blake2b(data).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and self._digest == other._digest

    def __repr__(self) -> str:
        if len(self.samples) > 12:
            return f"Empirical(<{len(self.samples):,} samples>)"
        return f"Empirical(samples=[{', '.join(spell(exact(sample)) for sample in self.samples)}])"

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct times in rising order, and how often each occurs."""
        return np.unique(self.samples, return_counts=True)

    @cached_property
    def _integers(self) -> tuple[list[int], int]:
        """The distinct times as integers over one denominator."""
        times = self._distinct[0]
        if times.dtype != float:
            denominator = int(sp.ilcm(1, *{time.denominator for time in times}))
            return [int(time * denominator) for time in times], denominator
        for places in range(16):
            if times[-1] < 10.0 ** (15 - places):
                scaled = np.rint(times * 10.0**places)
                if (scaled / 10.0**places == times).all():
                    return scaled.astype(np.int64).tolist(), 10**places
        places = max(0, 17 - Decimal(repr(float(times[times > 0][0]))).adjusted())
        ratios = (Decimal(text).as_integer_ratio() for text in map(repr, times.tolist()))
        denominator = 10**places
        return [top * denominator // bottom for top, bottom in ratios], denominator

    def _atoms(self, ar: Arithmetic) -> tuple[Numbers, Numbers]:
        times, counts = self._distinct
        return ar.decimals(times) if times.dtype == float else ar.number(times), ar.number(counts) / len(self.samples)

    @property
    def _largest(self) -> Fraction:
        largest = self._distinct[0][-1]
        return largest if isinstance(largest, Fraction) else fraction(largest)

    def _method(self, size: int) -> Method:
        atoms = len(self._distinct[0])
        return Method(size=size, derives_quickly=atoms <= 20, slow=atoms * size > 10**8)

    def _moment(self, n: int) -> sp.Expr:
        if n not in self._solutions:
            integers, denominator = self._integers
            total = sum(count * time**n for time, count in zip(integers, self._distinct[1].tolist(), strict=True))
            self._solutions[n] = sp.Rational(total, len(self.samples) * denominator**n)
        return self._solutions[n]

    def _survival(self, t: sp.Expr, context: tuple[Any, ...]) -> Quantity:
        return computed(_survival, self, t, context=context)

    def _smooth_survival(self, ar: Arithmetic, t: Numbers, near: sp.Expr) -> Numbers:
        return _survival(ar, self, near).broadcast_to(t.shape)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        times, weights = self._atoms(ar)
        return weights.dot((times * -s).exp())

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        times, weights = self._atoms(ar)
        means = times * rate
        mean = rate * self._moment(1)
        return bounded_counts(ar, lambda count: poisson_mixture(ar, means, weights, 0, count), means[-1], mean, n)

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        return bounded_ratio(ar, rate * self._largest, j)


def _as_array(samples: Any) -> np.ndarray:
    name = "the samples"
    items = samples if hasattr(samples, "__array__") else sequence(samples, name)
    if isinstance(items, list) and not set(map(type, items)) <= {float, np.float64}:
        array = np.fromiter(items, dtype=object, count=len(items))
    else:
        array = np.asarray(items)
    if array.ndim != 1 or not array.size:
        raise InvalidInput(f"{name} must be a non-empty list of times, got an array of shape {array.shape}")
    if array.dtype.kind == "f":
        return (array if array.dtype == float else array.astype(str).astype(float)) + 0.0
    if array.dtype.kind in "iu" and array.max() < 10**15:
        return array.astype(float)
    values = [_as_fraction(item) for item in array.tolist()]
    if all(abs(value) < 10**300 and fraction(float(value)) == value for value in set(values)):
        return np.array(values, dtype=float)
    return np.array(values, dtype=object)


def _as_fraction(sample: Any) -> Fraction:
    if type(sample) in (int, Fraction):
        return Fraction(sample)
    if type(sample) is float and np.isfinite(sample):
        return fraction(sample)
    value = exact(sample, "each sample")
    if not value.is_Rational:
        raise InvalidInput(f"each sample must be a plain number, got {value}; mix other times with Mixture")
    return Fraction(value.p, value.q)


def _survival(ar: Arithmetic, law: Empirical, t: sp.Expr) -> Numbers:
    (integers, denominator), counts = law._integers, law._distinct[1]
    longer = np.concatenate([np.cumsum(counts[::-1])[::-1], [0]])
    if ar.is_exact and t.free_symbols:
        ar.check_length(len(integers))
        steps = zip(longer.tolist(), integers, strict=False)
        pieces = ((sp.Rational(n, len(law.samples)), t < sp.Rational(time, denominator)) for n, time in steps)
        return ar.number(sp.Piecewise(*pieces, (0, True)))
    low, high = 0, len(integers)
    while low < high:
        middle = (low + high) // 2
        passed = ar.sign(t - sp.Rational(integers[middle], denominator)) >= 0
        low, high = (middle + 1, high) if passed else (low, middle)
    return ar.number(Fraction(int(longer[low]), len(law.samples)))
