"""Measured times and their counts as checked arrays, and as exact integers."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from symq import limits
from symq.aliases import ArrayLike, RealLike
from symq.errors import InvalidInput
from symq.numerics.float_pairs import shortest_decimals
from symq.symbolic.inputs import exact, fraction, sequence

TOTAL_COUNT = 10**15
_SHIFTS = decimal.Context(prec=40, traps=[])


def checked_times(samples: ArrayLike, name: str = "the samples", item: str = "sample") -> np.ndarray:
    array = as_array(samples, name)
    for position in np.flatnonzero(~((array >= 0) & (array < np.inf)))[:1]:
        cure = "; drop the missing values first" if array[position] != array[position] else ""
        raise InvalidInput(f"{item} {position + 1} is {array[position]}; times must be finite and not negative{cure}")
    return array


def checked_counts(weights: ArrayLike, size: int) -> np.ndarray:
    counts = as_array(weights, "the weights").astype(float)
    if len(counts) != size:
        raise InvalidInput(f"there are {len(counts):,} weights for {size:,} samples; give one for each")
    for position in np.flatnonzero(~(np.isfinite(counts) & (counts >= 0) & (counts == np.rint(counts))))[:1]:
        problem = "a weight is a count, so a whole number from 0; for probabilities use Mixture"
        raise InvalidInput(f"weight {position + 1} is {counts[position]}; {problem}")
    limits.check(max(counts.max(), counts.clip(max=TOTAL_COUNT).sum()), TOTAL_COUNT, "the sum of the weights")
    if not counts.any():
        raise InvalidInput("every weight is 0, which leaves no samples")
    return counts.astype(np.int64)


def short_decimals(numbers: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Floats as integers over a power of ten, if 15 digits hold them all."""
    largest = np.abs(numbers).max()
    for places in range(16):
        scale = 10.0**places
        if largest < 1e15 / scale and all((np.rint(a * scale) / scale == a).all() for a in (numbers[:99], numbers)):
            return np.rint(numbers * scale).astype(np.int64), 10**places
    return None


def quotients(integers: np.ndarray, denominator: int) -> np.ndarray:
    """Integers from 0 over a denominator, each rounded once."""
    if integers.dtype == object or max(integers.max(), denominator) >= 2**53:
        return np.array([integer / denominator for integer in integers.tolist()])
    return integers / denominator


def over_one_denominator(times: np.ndarray) -> tuple[list[int], int]:
    """Times in rising order, as integers over one denominator. A float stands for its shortest decimal."""
    if times.dtype != float:
        denominator = math.lcm(*{time.denominator for time in times})
        return [time.numerator * (denominator // time.denominator) for time in times], denominator
    if short := short_decimals(times):
        return short[0].tolist(), short[1]
    places = max(0, 17 - Decimal(repr(float(times[times > 0][0]))).adjusted())
    digits, decimals, is_known = shortest_decimals(times)
    powers = np.array([10**k for k in range(places + 1)], dtype=object)
    integers = digits.astype(object) * powers[np.where(is_known, places - decimals, 0)]
    integers[~is_known] = [int(_SHIFTS.scaleb(Decimal(repr(time)), places)) for time in times[~is_known].tolist()]
    return integers.tolist(), 10**places


def as_array(samples: ArrayLike, name: str = "the samples") -> np.ndarray:
    """Floats if each number is the shortest decimal of one, and otherwise fractions."""
    if np.ma.is_masked(samples):
        raise InvalidInput("some samples are masked; drop them first, with compressed()")
    items = samples if hasattr(samples, "__array__") else sequence(samples, name)
    if isinstance(items, list) and not set(map(type, items)) <= {float, np.float64}:
        array = np.fromiter(items, dtype=object, count=len(items))
    else:
        array = np.asarray(items)
    if array.ndim != 1 or not array.size:
        raise InvalidInput(f"{name} must be a non-empty list of times, got an array of shape {array.shape}")
    if array.dtype.kind in "mM":
        gaps = "take their differences, and " if array.dtype.kind == "M" else ""
        raise InvalidInput(f'{name} must be plain numbers; {gaps}divide by a unit, such as np.timedelta64(1, "s")')
    if array.dtype.kind == "f":
        return (array if array.dtype == float else array.astype(str).astype(float)) + 0.0
    if array.dtype.kind in "iu" and array.max() < 10**15:
        return array.astype(float)
    values = [_as_fraction(item) for item in array.tolist()]
    if all(abs(value) < 10**300 and fraction(float(value)) == value for value in set(values)):
        return np.array(values, dtype=float)
    return np.array(values, dtype=object)


def _as_fraction(sample: RealLike) -> Fraction:
    if type(sample) in (int, Fraction):
        return Fraction(sample)
    if type(sample) is float and np.isfinite(sample):
        return fraction(sample)
    value = exact(sample, "each sample")
    if not value.is_Rational:
        raise InvalidInput(f"each sample must be a plain number, got {value}; mix other times with Mixture")
    return Fraction(value.p, value.q)
