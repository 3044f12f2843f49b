"""Long sums of products of floats, in NumPy's loops. Each falls back on the generic route where those cannot serve."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from symq.arithmetics.base import Numbers, single_point
from symq.arithmetics.floats import kernels
from symq.arithmetics.floats.kernels import ROUNDOFF, TINY, largest, least, rounding, scaled, within

if TYPE_CHECKING:
    from symq.arithmetics.floats.numbers import FloatNumbers

_FLOOR_BITS = 320  # a product of three such factors is still a normal float, and smaller ones are slow


def dot(left: FloatNumbers, right: FloatNumbers) -> Numbers | None:
    """The inner product of two positive vectors with no array of products, or None if that will not do."""
    if not (left.ndim == 1 and left.shape == right.shape and _plain(left) and _plain(right)):
        return None
    error = left.error + (right.error + rounding(len(left)))
    if left.points == right.points == 1:  # BLAS gives no word of underflow
        total = float(np.vdot(left.bare, right.bare))
        if not TINY < total < 1 / TINY:
            return None
        try:
            error = error if type(error) is float else float(np.vdot(left.bare * error, right.bare)) / total
        except FloatingPointError:
            return None
        return left._result(total, error, True)
    if type(error) is not float:
        return None
    totals = np.einsum("ip,ip->p", left.bare, right.bare)
    return left._result(totals, error, True) if within(totals, TINY, 1 / TINY) else None


def matrix_product(left: FloatNumbers, right: FloatNumbers) -> Numbers:
    if left.points > 1 or right.points > 1:
        return Numbers._matrix_product(left, right)
    if _plain(left) and _plain(right) and type(left.error) is float and type(right.error) is float:
        try:
            value = left.bare[..., 0] @ right.bare[..., 0]
            if value.size and (within(value, TINY, 1 / TINY) or (_moderate(left) and _moderate(right))):
                return left._result(value[..., None], left.error + right.error + rounding(len(right)), True)
        except FloatingPointError:
            pass
    if not (_moderate(left) and _moderate(right)):
        return Numbers._matrix_product(left, right)
    with np.errstate(under="ignore"):
        value, error = _bilinear(left, right, np.matmul, len(right), left.value[..., 0], right.value[..., 0])
        return left._signed(value[..., None], error[..., None])


def convolve(left: FloatNumbers, right: FloatNumbers, length: int) -> Numbers:
    points, terms = max(left.points, right.points), min(len(left), len(right))
    if points > 1 and terms <= points:
        return Numbers._convolve(left, right, length)
    if points > 1:
        return left.ar.join([convolve(left.point(p), right.point(p), length) for p in range(points)], axis=-1)
    noises = []

    def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sums, noise = kernels.convolve(first, second, length)
        noises.append(noise)
        return sums

    with np.errstate(under="ignore"):
        if _moderate(left) and _moderate(right):
            value, error = _bilinear(left, right, product, terms, left.value[:, 0], right.value[:, 0])
            return left._signed(value[:, None], error[:, None] + noises[0])
        slope = _slope(max(left, right, key=len))
        (first, first_scale), (second, second_scale) = _levelled(left, -slope), _levelled(right, -slope)
        value, error = _bilinear(left, right, product, terms, first, second)
        reached = product((left.value[:, 0] != 0) * 1.0, (right.value[:, 0] != 0) * 1.0) > 0.5
        error = np.where(reached, error + 3 * ROUNDOFF * np.abs(value) + noises[0] + TINY * ROUNDOFF, 0.0)
        growth, exponent = kernels.tilted(np.ones(length), first_scale + second_scale, slope)
        return left._signed((value * reached * growth)[:, None], (error * growth)[:, None], exponent[:, None])


def renewal(kernel: FloatNumbers, length: int) -> Numbers:
    if not (kernel.positive and kernel.value[0].all()):
        return Numbers._renewal(kernel, length)
    # The j-th term is a sum over paths of total length j, so it is off by at most j times the worst error a step.
    steps = np.arange(1.0, len(kernel) + 1)[:, None]
    step_error = kernel.error if type(kernel.error) is float else np.maximum.reduce(kernel.error / steps)
    positions = np.arange(float(length))[:, None]
    if kernel.points > 1:
        if kernel.exponent is None and length <= 20 * kernel.points:
            with np.errstate(all="ignore"):
                terms = kernels.renewal_columns(kernel.value, length)
            if least(terms) > TINY and largest(terms[-1]) < math.inf:  # an overflow would have reached the last
                return kernel._result(terms, positions * (step_error + rounding(len(kernel))), True)
        if length <= kernel.points:
            return Numbers._renewal(kernel, length)
        return kernel.ar.join([renewal(kernel.point(p), length) for p in range(kernel.points)], axis=-1)
    with np.errstate(all="ignore"):
        if length <= 2_000 and len(kernel) < 1_000:  # a short sequence seldom leaves the range, and needs no tilt
            terms, rounding_error = kernels.renewal(kernel.in_range()[:, 0], length)
            if within(terms, 2.0**-800, 2.0**100):
                return kernel._result(terms[:, None], positions * (step_error + rounding_error), True)
        slope = kernels.coarse_slope(float(kernels.growth_rate(kernel.point_log2())[0]))
        mantissa, exponent = kernel._split()
        level = scaled(*kernels.tilted(mantissa[:, 0], exponent[:, 0], -slope, first=1))
        terms, rounding_error = kernels.renewal(np.trim_zeros(level, "b") if level.any() else level, length)
    if not within(terms, TINY, 1 / TINY):
        return Numbers._renewal(kernel, length)
    error = positions * (step_error + rounding_error + 3 * ROUNDOFF)
    mantissa, exponent = kernels.tilted(terms, np.zeros(()), slope)
    return kernel._result(mantissa[:, None], error + 3 * ROUNDOFF, True, exponent[:, None])


def polynomials(rows: FloatNumbers, x: FloatNumbers) -> Numbers:
    """One matrix product, with x and each row scaled to at most 1. What is negligible at that scale joins the error."""
    count, (mantissa, exponent) = rows.shape[1], (single_point(part) for part in rows._scales())
    degrees, width = np.arange(float(count)), math.isqrt(count) + 1
    with np.errstate(under="ignore"):
        slope = kernels.coarse_slope(float(x.point_log2().max())) + 2.0**-24
        fractions, wholes = np.modf(slope * degrees)
        scale = (exponent + wholes).max(axis=1, keepdims=True)
        level = scaled(mantissa * np.exp2(fractions), np.maximum(exponent + wholes - scale, -_FLOOR_BITS))
        logs = np.log2(x.in_range() * 2.0**-slope)
        small, large = (np.exp2(np.maximum(degrees[:width, None] * step * logs, -_FLOOR_BITS)) for step in (1, width))
        drift = np.max(x._small_error() + ROUNDOFF * (3 + 3 * np.abs(logs)))
        own = rows.entry_errors + rounding(count) + 8 * ROUNDOFF + drift * degrees
        both = np.pad(np.concatenate([level, np.abs(level) * own]), ((0, 0), (0, width**2 - count)))
        blocks = (both.reshape((-1, width)) @ small).reshape((len(both), width, -1))
        value, error = np.split(np.einsum("ikp,kp->ip", blocks, large), 2)
        floored = (np.abs(mantissa) * (1 + own)).sum(axis=1, keepdims=True) * 2.0 ** (3 - _FLOOR_BITS)
        return rows._signed(value, error + floored, scale)


def _plain(numbers: FloatNumbers) -> bool:
    return numbers.positive and numbers.exponent is None


def _moderate(numbers: FloatNumbers) -> bool:
    """Whether products of entries stay in range. BLAS does not say when they do not."""
    return numbers.exponent is None and within(np.frexp(numbers.value)[1], -480, 480)


def _bilinear(
    left: FloatNumbers, right: FloatNumbers, product: Callable[..., np.ndarray], terms: int, *values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The product of `values`, which stand for these numbers at some scale, and its absolute error."""
    first, second = values
    value = product(first, second)
    if type(left.error) is float and type(right.error) is float:
        sizes = value if left.positive and right.positive else product(np.abs(first), np.abs(second))
        return value, sizes * (left.error + right.error + rounding(terms))
    first, second = np.abs(first), np.abs(second)
    first_error, second_error = (e if type(e) is float else e[..., 0] for e in (left.error, right.error))
    return value, product(first * (first_error + rounding(terms)), second) + product(first, second * second_error)


def _slope(vector: FloatNumbers) -> float:
    """The mean growth of a vector's entries, in bits from one to the next."""
    sizes = vector.log2()
    (known,) = np.nonzero(np.isfinite(sizes))
    if len(known) < 2:
        return 0.0
    return kernels.coarse_slope((sizes[known[-1]] - sizes[known[0]]) / (known[-1] - known[0]))


def _levelled(vector: FloatNumbers, slope: float) -> tuple[np.ndarray, Any]:
    """The vector tilted by a slope and scaled so that its largest entry is near 1, and that scale."""
    mantissa, exponent = vector._scales()
    mantissa, exponent = kernels.tilted(mantissa[:, 0], exponent[:, 0], slope)
    return scaled(mantissa, exponent - exponent.max()), exponent.max()
