"""float64 arrays that know how wrong they may be, and that neither overflow nor underflow.

Each array carries a running estimate of its relative error, so the view can tell which results need more precision.
An entry that leaves the float range gets a separate exponent. A hidden last axis runs over the parameter points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from sympy import Rational

from symq.aliases import Floating, Index, NumberLike, OwnNumbers
from symq.arithmetics.base import Numbers, Shape, Unresolved, single_point
from symq.arithmetics.floats import kernels, products, running
from symq.arithmetics.floats.kernels import ROUNDOFF, TINY, rounding, scaled

if TYPE_CHECKING:
    from symq.arithmetics.floats.arithmetic import Floats

Error = Any  # one float for every entry, or an array shaped like the values
LIBRARY = 2 * ROUNDOFF  # of NumPy's exp, log and power
_LN2 = math.log(2)
_SMALL, _LARGE = 2.0**-960, 2.0**960  # between them, a float's rounding error is a normal float too


class FloatNumbers(Numbers):
    """value·2**exponent, within a relative `error`. A zero is exact, and `positive` means that none is negative.

    `bare` holds the values. One number in the float range may be a Python float, whose operations cost a fraction of
    NumPy's. Those give no word of overflow or underflow, so their results are checked.
    """

    __slots__ = ("ar", "bare", "error", "exponent", "positive")
    _SMALL_PRODUCT = 5_000
    ar: Floats

    def __init__(self, ar: Floats, bare: Floating, error: Error, positive: bool, exponent: Floating = None) -> None:
        self.ar = ar
        self.bare = bare
        self.error = error
        self.positive = positive
        self.exponent = exponent

    @property
    def value(self) -> np.ndarray:
        """The values as an array, whose last axis runs over the parameter points."""
        return np.array([self.bare]) if type(self.bare) is float else self.bare

    @property
    def worst_error(self) -> float:
        """The largest relative error of any entry."""
        return self.error if type(self.error) is float else kernels.largest(self.error) if self.error.size else 0.0

    @property
    def entry_errors(self) -> np.ndarray:
        """The relative error of each entry, at the first parameter point."""
        return np.broadcast_to(self.error, self.value.shape)[..., 0]

    def _result(self, value: Floating, error: Error, positive: bool, exponent: Floating = None) -> FloatNumbers:
        if type(error) is not float:
            if error.size == 1:
                error = error.item()
            elif self.ar.hasty and error.size and (worst := kernels.largest(error)) < self.ar.alike:
                error = worst
            elif error.shape != value.shape:
                error = np.broadcast_to(error, value.shape)
        if exponent is not None:
            value, shift = np.frexp(value)
            exponent = np.where(value == 0, 0.0, exponent + shift)
            if value.size and not kernels.within(exponent, -900, 900):
                return FloatNumbers(self.ar, value, error, positive, exponent)
            value = np.ldexp(value, exponent.astype(np.intc))
        if type(value) is not float and value.shape == (1,):
            value = value.item()
        return FloatNumbers(self.ar, value, error, positive)

    def _signed(self, value: Floating, absolute_error: Error, exponent: Floating = None) -> FloatNumbers:
        """A result that may have cancelled. One lost in its error is stored as that error, never as an exact zero."""
        if type(value) is float:
            if abs(value) > absolute_error:
                return FloatNumbers(self.ar, value, absolute_error / abs(value), value > 0)
            value = np.array([value])
        elif value.size == 1 and exponent is None:
            number, spread = value.item(), absolute_error if type(absolute_error) is float else absolute_error.item()
            if abs(number) > spread:
                return self._result(value, spread / abs(number), number > 0)
        size = value if (positive := kernels.none_negative(value)) else np.abs(value)
        lost = absolute_error > size
        if np.count_nonzero(lost):
            error = np.where(lost, 2.0, absolute_error / np.where(size == 0, 1.0, size))
            return self._result(np.where(lost, absolute_error, value), error, False, exponent)
        return self._result(value, absolute_error / np.maximum(size, 5e-324), positive, exponent)

    def _split(self) -> tuple[np.ndarray, np.ndarray]:
        if self.exponent is not None:
            return self.value, self.exponent
        mantissa, exponent = np.frexp(self.value)
        return mantissa, exponent.astype(float)

    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Mantissas and exponents, where a zero has an exponent below that of every other entry."""
        mantissa, exponent = self._split()
        return mantissa, np.where(mantissa == 0, -1e300, exponent)

    def in_range(self) -> np.ndarray:
        return self.value if self.exponent is None else scaled(self.value, self.exponent)

    def _arranged(self, arrange: Callable[[np.ndarray], np.ndarray]) -> FloatNumbers:
        error = self.error if type(self.error) is float else arrange(self.error)
        exponent = None if self.exponent is None else arrange(self.exponent)
        return FloatNumbers(self.ar, arrange(self.value), error, self.positive, exponent)

    @property
    def shape(self) -> Shape:
        return () if type(self.bare) is float else self.bare.shape[:-1]

    @property
    def ndim(self) -> int:
        return 0 if type(self.bare) is float else self.bare.ndim - 1

    @property
    def points(self) -> int:
        return 1 if type(self.bare) is float else self.bare.shape[-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Index) -> FloatNumbers:
        value, error = self.value[key], self.error if type(self.error) is float else self.error[key]
        exponent = None if self.exponent is None else self.exponent[key]
        if value.shape == (1,):
            return self._result(value, error, self.positive, exponent)
        return FloatNumbers(self.ar, value, error, self.positive, exponent)

    def reshape(self, shape: Shape) -> FloatNumbers:
        if shape == self.shape:
            return self
        whole = (*shape, self.points)
        return self._arranged(lambda part: part.reshape(whole))

    def transpose(self, axes: Shape) -> FloatNumbers:
        return self._arranged(lambda part: part.transpose((*axes, len(axes))))

    def broadcast_to(self, shape: Shape) -> FloatNumbers:
        if math.prod(shape) == math.prod(self.shape) and shape[len(shape) - self.ndim :] == self.shape:
            return self.reshape(shape)
        return self._arranged(lambda part: np.broadcast_to(part, (*shape, self.points)))

    def point(self, index: int) -> FloatNumbers:
        return self if self.points == 1 else self.at_points(slice(index, index + 1))

    def at_points(self, indices: Index) -> FloatNumbers:
        return self._arranged(lambda part: part[..., indices])

    def _with(self, other: NumberLike) -> tuple[Numbers, Numbers]:
        if type(other) is FloatNumbers:
            return self, other
        if type(other) is int:
            return self, self.ar.rational(other, 1)
        return (self, self.ar.rational(other.p, other.q)) if isinstance(other, Rational) else super()._with(other)

    def __neg__(self) -> FloatNumbers:
        value = -self.bare
        positive = not self.positive and kernels.none_negative(value)
        return FloatNumbers(self.ar, value, self.error, positive, self.exponent)

    def __abs__(self) -> FloatNumbers:
        return self if self.positive else FloatNumbers(self.ar, abs(self.bare), self.error, True, self.exponent)

    def _add(self, other: FloatNumbers, sign: int = 1) -> Numbers:
        if self.exponent is None and other.exponent is None:
            try:
                return self._add_aligned(self.bare, other, other.bare, sign, None)
            except FloatingPointError:
                pass
        (left, left_scale), (right, right_scale) = self._scales(), other._scales()
        scale = np.maximum(left_scale, right_scale)
        left, right = scaled(left, left_scale - scale), scaled(right, right_scale - scale)
        with np.errstate(under="ignore"):
            return self._add_aligned(left, other, right, sign, scale)

    def _subtract(self, other: FloatNumbers) -> Numbers:
        return self._add(other, -1)

    def _add_aligned(self, left: Floating, other: FloatNumbers, right: Floating, sign: int, scale: Floating) -> Numbers:
        total, first, second = left + right if sign > 0 else left - right, self.error, other.error
        if type(total) is float:
            if _SMALL < (size := abs(total)) < _LARGE:
                return self._signed(total, abs(left) * first + abs(right) * second + size * ROUNDOFF)
            return self._add_aligned(np.array([left]), other, np.array([right]), sign, scale)
        same_sign = sign > 0 and self.positive and other.positive
        if same_sign and type(first) is float and type(second) is float and abs(first - second) < self.ar.alike:
            return self._result(total, max(first, second) + ROUNDOFF, True, scale)
        error = self._spread(left) + other._spread(right)
        if same_sign:
            return self._result(total, error / np.maximum(total, 5e-324) + ROUNDOFF, True, scale)
        if total.size and kernels.least(total) > TINY and kernels.largest(relative := error / total) < 0.5:
            return self._result(total, relative + ROUNDOFF, True, scale)
        return self._signed(total, error + np.abs(total) * ROUNDOFF, scale)

    def _spread(self, values: Floating) -> Error:
        """The absolute error of these numbers, given their values at some scale."""
        if type(values) is float and 0 < abs(values) < _SMALL:
            raise FloatingPointError
        return (values if self.positive else abs(values)) * self.error

    def _multiply(self, other: FloatNumbers) -> Numbers:
        error, positive = _added(self.error, other.error), self.positive and other.positive
        if self.exponent is None and other.exponent is None:
            try:
                value = self.bare * other.bare
                if type(value) is not float:
                    return self._result(value, error, positive)
                if _SMALL < abs(value) < _LARGE or not (self.bare and other.bare):
                    return FloatNumbers(self.ar, value, error, positive)
            except FloatingPointError:
                pass
        (left, left_exponent), (right, right_exponent) = self._split(), other._split()
        return self._result(left * right, error, positive, left_exponent + right_exponent)

    def _divide(self, other: FloatNumbers) -> Numbers:
        error, positive = _added(self.error, other._small_error()), self.positive and other.positive
        if self.exponent is None and other.exponent is None:
            try:
                value = self.bare / other.bare
                if type(value) is not float:
                    return self._result(value, error, positive)
                if _SMALL < abs(value) < _LARGE or not self.bare:
                    return FloatNumbers(self.ar, value, error, positive)
            except (FloatingPointError, ZeroDivisionError):
                pass
        (left, left_exponent), (right, right_exponent) = self._split(), other._split()
        with np.errstate(divide="ignore"):
            quotient = np.where(right == 0, np.nan, left / right)
        return self._result(quotient, error, positive, left_exponent - right_exponent)

    def _small_error(self) -> Error:
        """The error where first-order propagation can be trusted, and infinity elsewhere."""
        if type(self.error) is float:
            return self.error if self.error < 2**-10 else math.inf
        if not self.error.size or kernels.largest(self.error) < 2**-10:
            return self.error
        return np.where(self.error < 2**-10, self.error, math.inf)

    def _exponent_error(self, value: np.ndarray) -> Error:
        if value.size == 1 and type(self.error) is float and (small := abs(value.item()) * self.error) < 2**-10:
            return small
        with np.errstate(under="ignore"):
            error = np.abs(value) * self.error
        return np.where(error < 2**-10, error, error + self._small_error())

    def exp(self) -> Numbers:
        if type(x := self.bare) is float and abs(x) < 600 and self.error < 2**-20:
            return FloatNumbers(self.ar, math.exp(x), abs(x) * self.error + LIBRARY, True)
        value = self.in_range()
        if self.exponent is not None and np.isinf(value).any():  # exp(-1e400) would pass for an exact zero
            raise Unresolved
        error = self._exponent_error(value) + LIBRARY
        try:
            return self._result(np.exp(value), error, True)
        except FloatingPointError:
            with np.errstate(under="ignore"):
                fractions, wholes = np.modf(value / _LN2)
                return self._result(np.exp2(fractions), error + np.abs(value) * LIBRARY, True, wholes)

    def log(self) -> Numbers:
        if type(x := self.bare) is float and x > 0:
            return self._signed(math.log(x), self._small_error() + 2 * LIBRARY * abs(math.log(x)))
        with np.errstate(divide="ignore"):
            value = np.log(self.value)
        if self.exponent is not None:
            value = np.where(np.abs(self.exponent) < 900, self._log_in_range(), value + self.exponent * _LN2)
        return self._signed(value, self._small_error() + 2 * LIBRARY * np.abs(value))

    def _log_in_range(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.in_range())

    def expm1(self) -> Numbers:
        if self.exponent is not None or not self.value.max(initial=0.0) < 700:
            return self.ar.through_balls(lambda x: x.expm1(), self)
        with np.errstate(under="ignore"):
            error = self._small_error() * (1 + np.maximum(self.value, 0)) + LIBRARY
            return self._result(np.expm1(self.value), error, self.positive)

    def log1p(self) -> Numbers:
        if self.exponent is not None or not self.value.min(initial=0.0) > -1:
            return self.ar.through_balls(lambda x: x.log1p(), self)
        with np.errstate(under="ignore"):
            error = self._small_error() / (1 + np.minimum(self.value, 0)) + LIBRARY
            return self._result(np.log1p(self.value), error, self.positive)

    def _power(self, exponent: FloatNumbers) -> Numbers:
        if self.exponent is None and exponent.exponent is None:
            try:
                value = self.value**exponent.value
                sensitivity = np.abs(np.log(np.where(value == 0, 1.0, np.abs(value))))
                error = np.abs(exponent.value) * self._small_error() + sensitivity * exponent._small_error()
                return self._result(value, error + LIBRARY, self.positive)
            except FloatingPointError:
                pass
        return super()._power(exponent)

    def _integer_power(self, exponent: int) -> Numbers:
        if type(x := self.bare) is float and 2 < exponent < 2**30 and x > 0 and abs(math.log2(x)) * exponent < 900:
            return FloatNumbers(self.ar, x**exponent, exponent * self._small_error() + LIBRARY, True)
        return super()._integer_power(exponent)

    def sqrt(self) -> Numbers:
        if self.exponent is not None or not self.positive:
            return super().sqrt()
        root = math.sqrt(self.bare) if type(self.bare) is float else np.sqrt(self.bare)
        return self._result(root, self._small_error() / 2 + ROUNDOFF, True)

    def _sum(self) -> Numbers:
        if self.exponent is None:
            try:
                return self._totals_aligned(np.add.reduce, self.bare, None)
            except FloatingPointError:
                pass
        mantissa, exponent = self._scales()
        scale = np.maximum.reduce(exponent)
        with np.errstate(under="ignore"):
            return self._totals_aligned(np.add.reduce, scaled(mantissa, exponent - scale), scale)

    def dot(self, other: OwnNumbers) -> Numbers:
        found = products.dot(self, other) if type(other) is FloatNumbers else None
        return super().dot(other) if found is None else found

    def _totals_aligned(
        self, add: Callable[[np.ndarray], np.ndarray], terms: np.ndarray, scale: Floating, count: int = 0
    ) -> FloatNumbers:
        total, own = add(terms), rounding(count or len(terms))
        if not self.positive:
            return self._signed(total, add(np.abs(terms) * (self.error + own)), scale)
        if type(self.error) is float:
            return self._result(total, self.error + own, True, scale)
        if total.size == 1 and (size := total.item()) > TINY:
            return self._result(total, float(np.vdot(terms, self.error)) / size + own, True, scale)
        return self._result(total, add(terms * self.error) / np.maximum(total, 5e-324) + own, True, scale)

    def added_at(self, positions: np.ndarray, length: int) -> Numbers:
        def add(terms: np.ndarray, operation: np.ufunc = np.add, start: float = 0.0) -> np.ndarray:
            width = math.prod(terms.shape[1:])
            totals, places = np.full(length * width, start), positions[:, None] * width + np.arange(width)
            operation.at(totals, places.ravel(), terms.ravel())
            return totals.reshape((length, *terms.shape[1:]))

        most = int(np.bincount(positions).max(initial=1))
        with np.errstate(under="ignore"):
            if self.exponent is None and np.abs(self.value).max(initial=0.0) < 1e290:
                return self._totals_aligned(add, self.value, None, most)
            mantissa, exponent = self._scales()
            scale = add(exponent, np.maximum, -1e300)
            return self._totals_aligned(add, scaled(mantissa, exponent - scale[positions]), scale, most)

    def cumsum(self) -> Numbers:
        return running.sums(self)

    def cumprod(self) -> Numbers:
        return running.products(self)

    def products_from(self, first: Numbers) -> Numbers:
        return running.products_from(self, first)

    def product_sums(self) -> tuple[Numbers, Numbers, Numbers]:
        return running.product_sums(self)

    def tail_sums_with(self, beyond: Numbers) -> Numbers:
        return running.tail_sums_with(self, beyond)

    def max(self) -> Numbers:
        mantissa, exponent = self._scales()
        scale = exponent.max(axis=0)
        values = scaled(mantissa, exponent - scale)
        with np.errstate(under="ignore"):
            errors = np.abs(values) * self.error + np.where((values == 0) & (mantissa != 0), TINY, 0.0)
            largest = values.max(axis=0)
            return self._signed(largest, (errors - (largest - values)).max(axis=0), scale)

    def _matrix_product(self, other: FloatNumbers) -> Numbers:
        return products.matrix_product(self, other)

    def _convolve(self, other: FloatNumbers, length: int) -> Numbers:
        return products.convolve(self, other, length)

    def _renewal(self, length: int) -> Numbers:
        return products.renewal(self, length)

    def polynomials(self, x: FloatNumbers) -> Numbers:
        """Σ_k self[i, k]·xᵏ at each parameter point of a positive x, for coefficients that are the same at all."""
        return products.polynomials(self, x)

    def power_sums(self, weights: Numbers, count: int) -> Numbers:
        if self.value.size * count > 1_000_000 or weights.ndim > 1:
            return super().power_sums(weights, count)
        return (self.powers(count) * weights).sum(axis=1)

    def widened(self, bound: OwnNumbers) -> Numbers:
        bound = abs(self.ar.number(bound))
        half = FloatNumbers(self.ar, bound.bare * 0.5, 3.0 + 2 * bound.error, False, bound.exponent)
        return self + half

    def midpoint(self) -> Numbers:
        return FloatNumbers(self.ar, self.bare, 0.0, self.positive, self.exponent)

    def point_log2(self) -> np.ndarray:
        if type(self.bare) is float:
            return np.array([math.log2(abs(self.bare)) if self.bare else -math.inf])
        values = self.bare if self.positive else np.abs(self.bare)
        if values.size and kernels.least(values) > 0:
            sizes = np.log2(values)
        else:
            with np.errstate(divide="ignore"):
                sizes = np.log2(values)
        return sizes if self.exponent is None else sizes + self.exponent

    def log2(self) -> np.ndarray:
        return np.array(math.log2(abs(self.bare))) if type(self.bare) is float and self.bare else super().log2()

    def point_signs(self) -> np.ndarray:
        if type(self.error) is float and self.error < 0.5:
            return np.sign(self.value)
        return np.where((self.value == 0) | (self.error < 0.5), np.sign(self.value), np.nan)

    def signs(self) -> np.ndarray:
        return single_point(self.point_signs())

    def approx(self) -> np.ndarray:
        return single_point(self.in_range())


def _added(first: Error, second: Error) -> Error:
    """The relative error of a product or a quotient, in as few passes over arrays as can be."""
    return first + (second + ROUNDOFF) if type(second) is float else (first + ROUNDOFF) + second
