"""The loops of the float arithmetic, on bare NumPy arrays."""

import math
from collections.abc import Sequence

import numpy as np

from symq.aliases import Floating
from symq.arithmetics.base import Unresolved

ROUNDOFF = 2.0**-53
TINY = 2.0**-900
"""Sums of scaled terms below this may have lost some to underflow."""

_DIRECT_WORK = 2 * 10**9


def rounding(terms: int) -> float:
    """The relative error allowed for a sum of this many terms of one sign."""
    return ROUNDOFF * (1 + math.sqrt(terms) / 2)


def least(values: np.ndarray) -> float:
    """The least entry, or NaN if there is one. On a short array this is three times as fast as `min`."""
    return values.item(values.argmin())


def largest(values: np.ndarray) -> float:
    return values.item(values.argmax())


def within(values: np.ndarray, low: float, high: float) -> bool:
    return low < least(values) and largest(values) < high


def none_negative(values: Floating) -> bool:
    return values >= 0 if type(values) is float else not values.size or least(values) >= 0


def joined(items: Sequence[Floating], parts: Sequence[np.ndarray], axis: int) -> np.ndarray:
    """Concatenation, along the first or the last axis, of items that broadcast to these parts or to more points."""
    shape, lengths = list(parts[0].shape), [part.shape[axis] for part in parts]
    shape[-1] = max([part.shape[-1] for part in parts])
    shape[axis] = sum(lengths)
    whole, start = np.empty(shape), 0
    for item, length in zip(items, lengths, strict=True):
        whole[(..., slice(start, start + length)) if axis else slice(start, start + length)] = item
        start += length
    return whole


def scaled(mantissa: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """mantissa·2**exponent for whole exponents, with silent overflow and underflow."""
    with np.errstate(all="ignore"):
        return np.ldexp(mantissa, np.maximum(np.minimum(exponent, 5000), -5000).astype(np.intc))


def coarse_slope(slope: float) -> float:
    """A slope with so few bits that its products with indices are exact."""
    return round(slope * 2**24) / 2**24 if abs(slope) < 128 else float(round(slope))


def tilted(mantissa: np.ndarray, exponent: np.ndarray, slope: float, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A vector's entries times 2**(slope·index), as mantissas and exponents."""
    fractions, wholes = np.modf(slope * np.arange(first, first + len(mantissa)))
    return mantissa * np.exp2(fractions), exponent + wholes


def growth_rate(log_kernel: np.ndarray, refinements: int = 60) -> np.ndarray:
    """The g with Σ_d k_d 2**(-g·d) = 1, for each column of log2 k_d: renewal terms grow by g bits a step.

    With no refinements it is too low, by at most one bit.
    """
    steps = np.arange(1.0, len(log_kernel) + 1)[:, None]
    with np.errstate(all="ignore"):
        # One term is 1 at the start and none is larger; the logarithm of the sum is convex, so Newton rises safely.
        rate = (log_kernel / steps).max(axis=0)
        for _ in range(refinements):
            terms = np.exp2(log_kernel - steps * rate)
            total = terms.sum(axis=0)
            change = np.log2(total) * total / (steps[:, 0] @ terms)
            rate = rate + change
            if not np.fmax.reduce(change) * len(steps) > 1e-3:
                break
    return np.where(np.isfinite(rate), rate, 0.0)


def convolve(left: np.ndarray, right: np.ndarray, length: int) -> tuple[np.ndarray, float]:
    """The first terms of a convolution, and the absolute error that an FFT adds to each where it is needed."""
    if len(left) * len(right) <= _DIRECT_WORK:
        terms, noise = np.correlate(left, right[::-1], "full")[:length], 0.0
    else:
        size = 1 << (len(left) + len(right)).bit_length()
        terms = np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size), size)
        terms = terms[: min(length, len(left) + len(right) - 1)]
        noise = ROUNDOFF * math.log2(size) * float(np.linalg.norm(left) * np.linalg.norm(right))
    return terms if len(terms) == length else np.concatenate([terms, np.zeros(length - len(terms))]), noise


def renewal(kernel: np.ndarray, length: int) -> tuple[np.ndarray, float]:
    """Renewal terms of a non-negative kernel whose sum is near 1, and their relative rounding error a step."""
    terms = np.empty(length)
    terms[0], size, error = 1.0, 1, 0.0
    while size < length:
        wanted = min(size, length - size)
        recent = terms[max(size - len(kernel), 0) : size]
        reach = len(recent) - 1 + min(wanted, len(kernel))
        jumps, jump_noise = convolve(recent, kernel[:reach], reach)
        fresh, noise = convolve(terms[:wanted], jumps[len(recent) - 1 :], wanted)
        terms[size : size + wanted] = fresh
        error += rounding(len(recent)) / size
        if noise or jump_noise:
            if not fresh.min() > 0:
                raise Unresolved
            error += (noise + jump_noise * terms[: min(wanted, len(kernel))].sum()) / fresh.min() / size
        size += wanted
    return terms, error


def renewal_columns(kernel: np.ndarray, length: int) -> np.ndarray:
    """Renewal terms for many parameter points at once, a step at a time."""
    terms = np.empty((length, kernel.shape[1]))
    terms[0] = 1.0
    for j in range(1, length):
        reach = min(j, len(kernel))
        np.einsum("dp,dp->p", kernel[:reach], terms[j - reach : j][::-1], out=terms[j])
    return terms
