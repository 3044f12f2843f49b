"""Truncated power series over any arithmetic. Running an algorithm on them gives its derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
import sympy as sp

from symq.errors import InvalidInput, UnsupportedModel
from symq.quantities.arithmetics.base import Arithmetic, Numbers, Shape, Unresolved
from symq.quantities.formulas import Formula
from symq.quantities.symbols import substitute

_ARGUMENTS = (sp.Dummy("a", positive=True), sp.Dummy("x", positive=True))


class SeriesNumbers(Numbers):
    """The last axis of `terms` holds the coefficients. Trailing ones that are exactly zero may be left out."""

    __slots__ = ("ar", "terms")
    ar: Series

    def __init__(self, ar: Series, terms: Numbers) -> None:
        self.ar, self.terms = ar, terms

    def _new(self, terms: Numbers) -> SeriesNumbers:
        return SeriesNumbers(self.ar, terms)

    @property
    def size(self) -> int:
        """How many coefficients are stored."""
        return self.terms.shape[-1]

    def coefficient(self, key: Any) -> Numbers:
        return self.terms[(*(slice(None),) * self.ndim, key)]

    def coefficients(self, size: int | None = None) -> Numbers:
        """The coefficients along a first axis, padded to the order of the series."""
        return self.terms.axis_first(self.ndim).padded(self.ar.order + 1 if size is None else size)

    def _terms(self, size: int) -> Numbers:
        return self.terms if size == self.size else self.ar.from_coefficients(self.coefficients(size)).terms

    @property
    def shape(self) -> Shape:
        return self.terms.shape[:-1]

    def __getitem__(self, key: Any) -> Numbers:
        return self._new(self.terms[key])

    def reshape(self, shape: Shape) -> Numbers:
        return self._new(self.terms.reshape((*shape, self.size)))

    def transpose(self, axes: Shape) -> Numbers:
        return self._new(self.terms.transpose((*axes, len(axes))))

    def broadcast_to(self, shape: Shape) -> Numbers:
        return self._new(self.terms.broadcast_to((*shape, self.size)))

    def __neg__(self) -> Numbers:
        return self._new(-self.terms)

    def __abs__(self) -> Numbers:
        if self.size == 1:
            return self.majorant()
        signs = self.signs()
        if np.isnan(signs).any():
            raise Unresolved
        if any(signs.flat[i] == 0 and self._entry(i).terms.signs().any() for i in range(signs.size)):
            raise InvalidInput("no derivative here: an absolute value has a kink at this point")
        return self * signs.astype(int)

    def _entry(self, index: int) -> SeriesNumbers:
        return self._new(self.terms.reshape((-1, self.size))[index])

    def _add(self, other: SeriesNumbers) -> Numbers:
        size = max(self.size, other.size)
        return self._new(self._terms(size) + other._terms(size))

    def _multiply(self, other: SeriesNumbers) -> Numbers:
        short, long = sorted((self, other), key=lambda series: series.size)
        if short.size == 1:
            return self._new(short.terms * long.terms)
        size = min(short.size + long.size - 1, self.ar.order + 1)
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = (SeriesNumbers.coefficients(s.broadcast_to(shape), s.size) for s in (short, long))  # type: ignore[arg-type]
        rows = []
        for n in range(size):
            low, high = max(0, n - long.size + 1), min(n, short.size - 1)
            rows.append(left[low : high + 1].dot(right[n - high : n - low + 1][::-1]))
        return self.ar.from_coefficients(rows)

    def _recurrence(self, first: Numbers, step: Callable[[int, Numbers], Numbers]) -> Numbers:
        """The series with this first coefficient, and the n-th from the earlier ones, latest first."""
        earlier = first[None]
        for n in range(1, self.ar.order + 1):
            earlier = self.ar.base.concatenate([step(n, earlier)[None], earlier])
        return self.ar.from_coefficients(earlier[::-1])

    def _divide(self, other: SeriesNumbers) -> Numbers:
        if other.size == 1:
            return self._new(self.terms / other.terms)
        shape = np.broadcast_shapes(self.shape, other.shape)
        top = SeriesNumbers.coefficients(self.broadcast_to(shape))  # type: ignore[arg-type]
        bottom = SeriesNumbers.coefficients(other.broadcast_to(shape), other.size)  # type: ignore[arg-type]
        rest = bottom[1:]
        return self._recurrence(
            top[0] / bottom[0], lambda n, earlier: (top[n] - rest[:n].dot(earlier[: len(rest)])) / bottom[0]
        )

    def _scaled_by_order(self) -> SeriesNumbers:
        """ε·d/dε."""
        return self._new(self.terms * np.arange(self.size))

    def _antiderivative(self, first: Numbers, scaled_slope: Any) -> Numbers:
        """The series that starts with `first`, from its ε·d/dε."""
        rest = self.ar.from_coefficients(scaled_slope.coefficients()[1:]).terms / np.arange(1, self.ar.order + 1)
        return self.ar.from_coefficients(self.ar.base.concatenate([first[None], rest.axis_first(self.ndim)]))

    def exp(self) -> Numbers:
        first = self.coefficient(0).exp()
        if self.size == 1:
            return self.ar.number(first)
        slope = self._scaled_by_order().coefficients(self.size)[1:]
        return self._recurrence(first, lambda n, earlier: slope[:n].dot(earlier[: len(slope)]) / n)

    def expm1(self) -> Numbers:
        exponential = SeriesNumbers.coefficients(self.exp(), None if self.size > 1 else 1)  # type: ignore[arg-type]
        return self.ar.from_coefficients(self.ar.base.concatenate([self.coefficient(0).expm1()[None], exponential[1:]]))

    def log(self) -> Numbers:
        first = self.coefficient(0).log()
        return self.ar.number(first) if self.size == 1 else self._antiderivative(first, self._scaled_by_order() / self)

    def log1p(self) -> Numbers:
        first = self.coefficient(0).log1p()
        if self.size == 1:
            return self.ar.number(first)
        return self._antiderivative(first, self._scaled_by_order() / (1 + self))

    def _power(self, exponent: SeriesNumbers) -> Numbers:
        first = self.coefficient(0) ** exponent.coefficient(0)
        if self.size == 1 and exponent.size == 1:
            return self.ar.number(first)
        logarithm: Any = self.log() * exponent
        return logarithm.increment().exp() * first

    def increment(self) -> SeriesNumbers:
        """The series without its constant term."""
        rest = self.coefficients(self.size)[1:]
        return self.ar.from_coefficients(self.ar.base.concatenate([self.ar.base.zeros((1, *self.shape)), rest]))

    def _sum(self) -> Numbers:
        return self._new(self.terms.sum())

    def cumsum(self) -> Numbers:
        return self._new(self.terms.cumsum())

    def max(self) -> Numbers:
        if self.size == 1:
            return self._new(self.terms.max())
        best = self[0]
        for rival in self[1:]:
            lead = best - rival
            abs(lead)  # refuses a tie, where the maximum has a kink
            best = self.ar.where(lead.signs() >= 0, best, rival)
        return best

    def _cauchy_product(self, other: SeriesNumbers, product: Callable[[Numbers, Numbers], Numbers]) -> Numbers:
        rows = []
        for n in range(min(self.size + other.size - 1, self.ar.order + 1)):
            pairs = range(max(0, n - other.size + 1), min(n, self.size - 1) + 1)
            rows.append(self.ar.base.total(*(product(self.coefficient(i), other.coefficient(n - i)) for i in pairs)))
        return self.ar.from_coefficients(rows)

    def _matrix_product(self, other: SeriesNumbers) -> Numbers:
        return self._cauchy_product(other, lambda left, right: left @ right)

    def _convolve(self, other: SeriesNumbers, length: int) -> Numbers:
        return self._cauchy_product(other, lambda left, right: left.convolve(right, length))

    def _renewal(self, length: int) -> Numbers:
        base = self.ar.base
        rows = [self.coefficient(0).renewal(length)]
        kernels = [base.concatenate([[0], self.coefficient(n)]) for n in range(1, self.size)]
        for _ in range(self.ar.order if kernels else 0):
            forcing = base.total(*(k.convolve(row, length) for k, row in zip(kernels, reversed(rows), strict=False)))
            rows.append(rows[0].convolve(forcing, length))
        return self.ar.from_coefficients(rows)

    def power_sums(self, weights: Any, count: int) -> Numbers:
        """By the binomial theorem about the constant terms, whose powers then serve every coefficient."""
        step, rows = self.increment(), [self.ar.number(weights)]
        for _ in range(min(self.ar.order, count - 1) if self.size > 1 else 0):
            rows.append(self.ar.number(rows[-1] * (step if weights.ndim == 1 else step[:, None])))
        columns = self.ar.number(self.ar.stack(rows).axis_first(1)).terms
        sums = self.coefficient(0).power_sums(columns.reshape((len(self), -1)), count)
        moments, j = self._new(sums.reshape((count, *columns.shape[1:]))), np.arange(count)
        binomials = (self.ar.number([math.comb(i, m) for i in range(count)]) for m in range(len(rows)))
        shape = (count, *(1,) * (weights.ndim - 1))
        return self.ar.total(*(moments[:, m].take(j - m) * b.reshape(shape) for m, b in enumerate(binomials)))

    def widened(self, bound: Numbers) -> Numbers:
        bound = self.ar.number(bound)
        size = max(self.size, bound.size)
        return self._new(self._terms(size).widened(bound._terms(size)))

    def majorant(self) -> Numbers:
        return self._new(self.terms.majorant())

    def midpoint(self) -> Numbers:
        return self._new(self.terms.midpoint())

    @property
    def plain(self) -> Numbers:
        return self.coefficient(0).plain

    def point_log2(self) -> np.ndarray:
        return self.plain.point_log2()

    def signs(self) -> np.ndarray:
        return self.plain.signs()

    def approx(self) -> np.ndarray:
        return self.plain.approx()


class Series(Arithmetic):
    """Series in ε up to ε**order, where `variable` stands for `at` + ε. `base` has the variable fixed at `at`."""

    def __init__(self, base: Arithmetic, variable: sp.Symbol, at: sp.Expr, order: int) -> None:
        self.base = base.at(variable, at)
        self.variable, self.centre, self.order = variable, at, order
        self.is_exact, self.proves, self.depth = base.is_exact, base.proves, base.depth + 1
        self.bits = base.bits + 6 * order  # each derivative multiplies the terms that a method leaves out

    def __enter__(self) -> Self:
        self.base.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.base.__exit__()

    @property
    def plain(self) -> Arithmetic:
        return self.base.plain

    def at(self, symbol: sp.Symbol, value: sp.Expr) -> Arithmetic:
        fixed: Any = super().at(symbol, value)
        fixed.base = self.base.at(symbol, value)
        return fixed

    def from_coefficients(self, rows: Any) -> SeriesNumbers:
        """The series with these coefficients: a list, or an array along its first axis."""
        stacked = self.base.number(rows)
        return SeriesNumbers(self, stacked.transpose((*range(1, stacked.ndim), 0)))

    def number(self, value: Any) -> SeriesNumbers:
        number: Any = super().number(value)
        if number.ar.depth == self.depth:
            return number
        number = self.base.number(number)
        return SeriesNumbers(self, number.reshape((*number.shape, 1)))

    def rational(self, numerator: int, denominator: int) -> Numbers:
        return self.number(self.base.rational(numerator, denominator))

    def binary(self, values: np.ndarray) -> Numbers:
        return self.number(self.base.binary(values))

    def decimals(self, values: np.ndarray) -> Numbers:
        return self.number(self.base.decimals(values))

    def infinity(self) -> Numbers:
        raise InvalidInput("no derivative here: the value is infinite")

    def _symbol(self, symbol: sp.Symbol) -> Numbers:
        if symbol == self.variable:
            return self.from_coefficients([self.base.number(symbol), 1][: self.order + 1])
        return super()._symbol(symbol) if symbol in self.point else self.number(self.base.number(symbol))

    def _expression(self, expr: sp.Expr) -> Numbers:
        if self.variable in substitute(expr, self.point).free_symbols:
            return super()._expression(expr)
        return self.number(self.base.number(substitute(expr, self.point)))

    def _concatenate(self, parts: list[Any]) -> Numbers:
        size = max(part.size for part in parts)
        return SeriesNumbers(self, self.base.concatenate([part._terms(size) for part in parts]))

    def _special(self, name: str, *args: Any) -> Numbers:
        values = [arg.coefficient(0) for arg in args]
        first = self.base.special(name, *values)
        if all(arg.size == 1 for arg in args):
            return self.number(first)
        position = 0 if name == "LambertW" else len(args) - 1
        if any(arg.size > 1 for i, arg in enumerate(args) if i != position):
            raise UnsupportedModel(f"symq has no derivative of {name} in its first argument")
        if name == "LambertW":
            values = [first]
        step, result = args[position].increment(), self.number(0)
        for n in range(self.order, 0, -1):
            result = (result + _derivative(name, len(values), n)(self.base, *values) / math.factorial(n)) * step
        return result + first

    def value(self, expr: sp.Expr) -> sp.Expr:
        return self.base.value(substitute(expr, self.point))

    def sign(self, expr: sp.Expr, *, smooth: bool = False) -> int:
        expr = substitute(expr, self.point)
        sign = self.base.sign(expr, smooth=smooth)
        if sign == 0 and not smooth and self.order and self.variable in expr.free_symbols:
            shown = expr.xreplace({self.variable: sp.Symbol(self.variable.name)})
            raise InvalidInput(f"no derivative here: there is a kink or a jump where {shown} = 0")
        return sign

    def extended(self, bits: int) -> Arithmetic:
        wider = Series(self.base.extended(bits), self.variable, self.centre, self.order)
        wider.point = self.point
        return wider

    def raised(self, numbers: Any, wider: Any) -> Numbers:
        return SeriesNumbers(wider, self.base.raised(self.number(numbers).terms, wider.base))

    def narrowed(self, numbers: Any) -> Numbers:
        if numbers.ar.depth < self.depth:
            return self.number(self.base.narrowed(numbers))
        return SeriesNumbers(self, self.base.narrowed(numbers.terms))


@cache
def _derivative(name: str, arity: int, order: int) -> Formula:
    """A special function's derivative in its last argument. Lambert's is in terms of W, which suits both branches."""
    arguments, x = _ARGUMENTS[-arity:], _ARGUMENTS[-1]
    if name == "LambertW":
        previous = _derivative(name, 1, order - 1).expr if order > 1 else x
        return Formula(arguments, sp.factor(previous.diff(x) * sp.exp(-x) / (1 + x)))
    previous = _derivative(name, arity, order - 1).expr if order > 1 else getattr(sp, name)(*arguments)
    return Formula(arguments, sp.expand_mul(previous.diff(x)))
