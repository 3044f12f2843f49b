"""What every arithmetic offers, and the generic route for each primitive."""

from __future__ import annotations

import copy
import math
import operator
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, Self

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import Index, NumberLike, OwnNumbers
from symq.arithmetics.formulas import compiled
from symq.caching import cached_property
from symq.errors import InvalidInput, LimitExceeded, NotCertifiable
from symq.symbolic.signs import exact_sign
from symq.symbolic.symbols import substitute, symbols_in

Shape = tuple[int, ...]
_WHOLE = (int, type(sp.S.Zero), type(sp.S.One))
_FLOAT_COST = 1 / 500
_TABLE_ENTRIES = 100_000


class Unresolved(Exception):
    """This precision is too low to go on. The view tries again with more."""


class Pointwise(Exception):
    """The step differs between parameter points. The view takes them one at a time."""


class Numbers:  # no ABC, whose isinstance would cost more than most operations
    """An immutable array in one arithmetic, which broadcasts like NumPy's.

    Operators also take ints, fractions, SymPy expressions and NumPy arrays. A float is taken at its binary value, so
    use floats only for free choices such as a node or a step size.
    """

    __slots__ = ()
    __array_ufunc__ = None
    _op_priority = 100.0
    _SMALL_PRODUCT = 150
    ar: Arithmetic

    # Layout. Keys and axes refer to `shape`; there is no Ellipsis, and no negative axis.

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @abstractmethod
    def __getitem__(self, key: Index) -> Numbers: ...

    @abstractmethod
    def reshape(self, shape: Shape) -> Numbers: ...

    @abstractmethod
    def transpose(self, axes: Shape) -> Numbers: ...

    @abstractmethod
    def broadcast_to(self, shape: Shape) -> Numbers: ...

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Any:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("compare numbers through signs(), or exact parameters through Arithmetic.sign()")

    @property
    def T(self) -> Numbers:
        return self.transpose(tuple(reversed(range(self.ndim))))

    def axis_first(self, axis: int) -> Numbers:
        return self.transpose((axis, *(a for a in range(self.ndim) if a != axis))) if axis else self

    def padded(self, length: int) -> Numbers:
        """This array cut, or extended with zeros, to this length."""
        if length <= len(self):
            return self[:length]
        return self.ar.concatenate([self, self.ar.zeros((length - len(self), *self.shape[1:]))])

    def take(self, indices: Index) -> Numbers:
        """The entries at these indices, with an exact zero for each one out of range."""
        indices = np.asarray(indices)
        inside = (indices >= 0) & (indices < len(self))
        return self[indices] if inside.all() else self.padded(len(self) + 1)[np.where(inside, indices, len(self))]

    # Entry by entry

    @abstractmethod
    def _add(self, other: NumberLike) -> Numbers: ...

    def _subtract(self, other: NumberLike) -> Numbers:
        return self._add(-other)

    @abstractmethod
    def _multiply(self, other: NumberLike) -> Numbers: ...

    @abstractmethod
    def _divide(self, other: NumberLike) -> Numbers: ...

    @abstractmethod
    def __neg__(self) -> Numbers: ...

    @abstractmethod
    def __abs__(self) -> Numbers: ...

    @abstractmethod
    def exp(self) -> Numbers: ...

    @abstractmethod
    def log(self) -> Numbers: ...

    @abstractmethod
    def expm1(self) -> Numbers: ...

    @abstractmethod
    def log1p(self) -> Numbers: ...

    def _power(self, exponent: NumberLike) -> Numbers:
        return (self.log() * exponent).exp()

    def _integer_power(self, exponent: int) -> Numbers:
        if exponent < 0:
            return 1 / self._integer_power(-exponent)
        return raised(self, exponent) if exponent else self.ar.number(1).broadcast_to(self.shape)

    def _with(self, other: NumberLike) -> tuple[Numbers, Numbers]:
        if type(other) is type(self) and other.ar.depth == self.ar.depth:
            return self, other
        if not isinstance(other, Numbers):
            return self, self.ar.number(other)
        ar = other.ar if other.ar.depth > self.ar.depth else self.ar
        return ar.number(self), ar.number(other)

    def __add__(self, other: NumberLike) -> Numbers:
        if type(other) in _WHOLE and other == 0:
            return self
        left, right = self._with(other)
        return left._add(right)

    def __mul__(self, other: NumberLike) -> Numbers:
        if type(other) in _WHOLE and other == 1:
            return self
        left, right = self._with(other)
        return left._multiply(right)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: NumberLike) -> Numbers:
        left, right = self._with(other)
        return left._subtract(right)

    def __rsub__(self, other: NumberLike) -> Numbers:
        right, left = self._with(other)
        return left._subtract(right)

    def __truediv__(self, other: NumberLike) -> Numbers:
        left, right = self._with(other)
        return left._divide(right)

    def __rtruediv__(self, other: NumberLike) -> Numbers:
        return self.ar.number(other)._divide(self)

    def __pow__(self, exponent: NumberLike) -> Numbers:
        if isinstance(exponent, int | np.integer | sp.Integer):
            return self._integer_power(int(exponent))
        left, right = self._with(exponent)
        return left._power(right)

    def __rpow__(self, base: OwnNumbers) -> Numbers:
        return self.ar.number(base)._power(self)

    def sqrt(self) -> Numbers:
        return self ** Fraction(1, 2)

    # Along the first axis

    @abstractmethod
    def _sum(self) -> Numbers: ...

    @abstractmethod
    def max(self) -> Numbers:
        """The largest entry along the first axis."""

    def min(self) -> Numbers:
        return -(-self).max()

    def sum(self, axis: int = 0) -> Numbers:
        terms = self.axis_first(axis)
        return terms._sum() if len(terms) else self.ar.zeros(terms.shape[1:])

    @abstractmethod
    def added_at(self, positions: np.ndarray, length: int) -> Numbers:
        """An array of this length, to which each entry along the first axis is added at its position."""

    def dot(self, other: Numbers) -> Numbers:
        """Σ self[i]·other[i], for arrays of one shape."""
        return (self * other).sum()

    def cumsum(self) -> Numbers:
        return self._scan(operator.add)

    def cumprod(self) -> Numbers:
        return self._scan(operator.mul)

    def tail_sums(self) -> Numbers:
        """Σ_{i≥k} self[i] for each k, added from the far end."""
        return self[::-1].cumsum()[::-1]

    def products_from(self, first: Numbers) -> Numbers:
        """`first`, followed by its running products with these factors."""
        return self.ar.concatenate([first[None], self]).cumprod()

    def product_sums(self) -> tuple[Numbers, Numbers, Numbers]:
        """Σ t_k, Σ k·t_k and the last t_k, where t_0 = 1 and t_1, t_2, … are this vector's running products."""
        terms = self.cumprod()
        return terms.sum() + 1, terms.dot(self.ar.counts(1, len(self) + 1)), terms[-1]

    def tail_sums_with(self, beyond: Numbers) -> Numbers:
        """The tail sums of this array with one more entry at its end."""
        return self.ar.concatenate([self, beyond[None]]).tail_sums()

    def powers(self, count: int) -> Numbers:
        """self**0 to self**(count-1), along a new first axis."""
        ones = self.ar.number(1).broadcast_to((1, *self.shape))
        return self.ar.concatenate([ones, self.broadcast_to((max(count - 1, 0), *self.shape))]).cumprod()[:count]

    def _scan(self, combine: Callable[[Numbers, Numbers], Numbers]) -> Numbers:
        """Running totals in O(log n) array operations, by combining neighbours."""
        length = len(self)
        if length < 2:
            return self
        odd = combine(self[0 : length - 1 : 2], self[1::2])._scan(combine)
        parts = [self[:1], odd] + ([combine(odd[: (length - 1) // 2], self[2::2])] if length > 2 else [])
        positions = np.concatenate([[0], np.arange(1, length, 2), np.arange(2, length, 2)])
        return self.ar.concatenate(parts)[np.argsort(positions, kind="stable")]

    # Primitives that an arithmetic may speed up

    def __matmul__(self, other: NumberLike) -> Numbers:
        left, right = self._with(other)
        if left.ndim == 3:
            return left._stack_product(right)
        rows = left if left.ndim == 2 else left[None]
        product = rows._matrix_product(right if right.ndim == 2 else right[:, None])
        return product.reshape(left.shape[:-1] + right.shape[1:])

    def _stack_product(self, other: OwnNumbers) -> Numbers:
        """The product of each pair in two stacks of matrices. Small ones are multiplied all at once."""
        if math.prod(self.shape[1:]) * other.shape[2] <= self._SMALL_PRODUCT:
            return (self.transpose((2, 0, 1))[:, :, :, None] * other.transpose((1, 0, 2))[:, :, None]).sum()
        return self.ar.stack([left @ right for left, right in zip(self, other, strict=True)])

    def _matrix_product(self, other: NumberLike) -> Numbers:
        if math.prod(self.shape) * other.shape[1] <= 100_000:
            return (self.T[:, :, None] * other[:, None]).sum()
        return self.ar.stack([(row[:, None] * other).sum() for row in self])

    def convolve(self, other: Numbers, length: int) -> Numbers:
        """The first `length` terms of the convolution of two vectors, each continued by zeros."""
        left, right = self._with(other)
        return left[:length]._convolve(right[:length], length)

    def _convolve(self, other: NumberLike, length: int) -> Numbers:
        short, long = sorted((self, other), key=len)
        steps = np.arange(length)
        return reduce(operator.add, (weight * long.take(steps - i) for i, weight in enumerate(short)))

    def renewal(self, length: int) -> Numbers:
        """u_0 = 1 and u_j = Σ_{d≥1} k_d u_{j-d} for j < length, where this vector holds k_1, k_2, …

        These are the coefficients of 1/(1 - Σ k_d z^d). A non-negative kernel needs no subtraction.
        """
        kernel = self[: length - 1]
        return kernel._renewal(length) if len(kernel) else self.ar.number([1]).padded(length)

    def _renewal(self, length: int) -> Numbers:
        """Double the known terms: every later one is a jump out of them, followed by a fresh start."""
        known = self.ar.number([1])
        while (size := len(known)) < length:
            wanted = min(size, length - size)
            recent = known[-len(self) :]
            jumps = recent.convolve(self, len(recent) - 1 + min(wanted, len(self)))[len(recent) - 1 :]
            known = self.ar.concatenate([known, known.convolve(jumps, wanted)])
        return known

    def power_sums(self, weights: Numbers, count: int) -> Numbers:
        """Σ_i weights[i]·self[i]**j for j < count. Weights with a second axis give sums with that axis."""
        if weights.ndim == 2 and len(self) * count <= 2_000_000:
            return self.powers(count) @ weights
        if weights.ndim == 1 and count > 12 and not self.ar.is_exact:
            return self._power_sums_in_blocks(weights, count)
        sums, terms, factors = [], weights, self if weights.ndim == 1 else self[:, None]
        for _ in range(count):
            sums.append(terms.sum())
            terms = terms * factors
        return self.ar.stack(sums)

    def _power_sums_in_blocks(self, weights: Numbers, count: int) -> Numbers:
        """Each exponent is a multiple of about √count plus a remainder, so the sums are one matrix product."""
        width = math.isqrt(count - 1) + 1
        size, parts = max(_TABLE_ENTRIES // width, 1), []
        for start in range(0, len(self), size):
            small = self[start : start + size].powers(width + 1)
            large = small[-1].powers(-(-count // width)) * weights[start : start + size]
            parts.append(large @ small[:-1].T)
        return self.ar.total(*parts).reshape((-1,))[:count]

    # Errors, and what an algorithm may look at to plan its steps

    @abstractmethod
    def widened(self, bound: Numbers) -> Numbers:
        """These numbers with a method's error added. For a power series, `bound` bounds each coefficient."""

    def majorant(self) -> Numbers:
        """The absolute value of each entry. For a power series, that of each coefficient."""
        return abs(self)

    @abstractmethod
    def midpoint(self) -> Numbers:
        """The centre as an exact number, for the guesses of an iteration that is verified afterwards."""

    def upper(self) -> Numbers:
        """The upper end of each ball, as an exact number. Numbers that are no balls are returned as they are."""
        return self

    @property
    def plain(self) -> Numbers:
        """The value without its derivatives, in `ar.plain`."""
        return self

    @abstractmethod
    def point_log2(self) -> np.ndarray:
        """Roughly log2 of the absolute value, with a last axis for the parameter points."""

    @abstractmethod
    def signs(self) -> np.ndarray:
        """-1, 0 or 1 for each entry, or NaN where the error hides the sign."""

    @abstractmethod
    def approx(self) -> np.ndarray:
        """The nearest floats, which overflow and underflow silently."""

    def log2(self) -> np.ndarray:
        """Roughly log2 of the absolute value, at any size."""
        return single_point(self.point_log2())


class Arithmetic:
    """Makes `Numbers`, and knows the values of the symbols that are still free."""

    bits: int
    """The relative accuracy, as a power of 2, that an algorithm should aim for."""
    is_exact = False
    proves = False
    depth = 0
    """How many power series are stacked on the plain arithmetic."""
    point: dict[sp.Symbol, sp.Expr] = {}  # noqa: RUF012 (replaced, never changed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def key(self) -> Hashable | None:
        """A cache key that arithmetics with equal results share, or None if results must not outlive this run."""
        return None

    @cached_property
    def solutions(self) -> dict[Hashable, Any]:
        """What `models.shared` keeps for the length of this run."""
        return {}

    @property
    def plain(self) -> Arithmetic:
        """This arithmetic without derivatives."""
        return self

    @property
    def total_order(self) -> int:
        """The highest order of the derivatives that numbers carry, mixed ones included."""
        series: OwnNumbers = self
        return series.order + series.base.total_order if self.depth else 0

    def at(self, symbol: sp.Symbol, value: sp.Expr) -> Arithmetic:
        """This arithmetic with one more symbol fixed."""
        fixed = copy.copy(self)
        vars(fixed).pop("solutions", None)
        fixed.point = {**self.point, symbol: substitute(value, self.point)}
        return fixed

    # Making numbers

    @abstractmethod
    def rational(self, numerator: int, denominator: int) -> Numbers: ...

    @abstractmethod
    def binary(self, values: np.ndarray) -> Numbers:
        """Numbers from an array of ints, or of floats taken at their binary values."""

    @abstractmethod
    def decimals(self, values: np.ndarray) -> Numbers:
        """Numbers from floats that stand for their shortest decimals, as users' data do."""

    @abstractmethod
    def infinity(self) -> Numbers: ...

    @abstractmethod
    def _concatenate(self, parts: list[NumberLike]) -> Numbers: ...

    @abstractmethod
    def _special(self, name: str, *args: NumberLike) -> Numbers: ...

    def special(self, name: str, *args: NumberLike) -> Numbers:
        """One of `ball_functions.SPECIAL`, by SymPy's name and conventions."""
        return self._special(name, *map(self.number, args))

    def number(self, value: NumberLike) -> Numbers:
        """A number, a SymPy expression or matrix, or an array or nested list of them."""
        if isinstance(value, Numbers):
            return value
        if type(value) is int:
            return self.rational(value, 1)
        if isinstance(value, sp.Rational):
            return self.rational(value.p, value.q)
        if type(value) is np.ndarray and value.dtype != object:
            return self.binary(value)
        if isinstance(value, int) or type(value) is Fraction:
            return self.rational(value.numerator, value.denominator)
        if isinstance(value, sp.MatrixBase):
            return self.number(value.tolist())
        if isinstance(value, sp.Expr):
            return self._expression(value)
        if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
            return self.stack(list(value))
        return self.binary(np.asarray(value))

    def _symbol(self, symbol: sp.Symbol) -> Numbers:
        return self.number(self.point[symbol])

    def _expression(self, expr: sp.Expr) -> Numbers:
        if isinstance(expr, sp.Symbol):
            return self._symbol(expr)
        expr = self.branch(expr)
        symbols = tuple(sorted(expr.free_symbols, key=sp.default_sort_key))
        return compiled(symbols, expr)(self, *map(self._symbol, symbols))

    def zeros(self, shape: Shape) -> Numbers:
        return self.rational(0, 1).broadcast_to(shape)

    def counts(self, start: int, stop: int, step: int = 1) -> Numbers:
        """The numbers of `range`, none of which may be negative."""
        return self.binary(np.arange(start, stop, step))

    def identity(self, size: int) -> Numbers:
        return self.binary(np.eye(size, dtype=int))

    def concatenate(self, parts: Sequence[NumberLike]) -> Numbers:
        return self._concatenate([self.number(part) for part in parts])

    def stack(self, items: Sequence[NumberLike]) -> Numbers:
        rows = [self.number(item) for item in items]
        if len(rows) == 1:
            return rows[0][None]
        shapes = {row.shape for row in rows}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        return self._concatenate([(row if row.shape == shape else row.broadcast_to(shape))[None] for row in rows])

    def where(self, mask: np.ndarray, chosen: NumberLike, other: NumberLike) -> Numbers:
        """`chosen` where the mask is true and `other` elsewhere. What is left out may be undefined."""
        both = self.stack([self.number(item).broadcast_to(mask.shape) for item in (other, chosen)])
        return both[(mask.astype(int), *np.indices(mask.shape, sparse=True))]

    def total(self, *terms: Numbers) -> Numbers:
        return reduce(operator.add, terms)

    # Decisions

    def value(self, expr: sp.Expr) -> sp.Expr:
        """The exact value of a parameter expression at the point being computed."""
        return substitute(expr, self.point) if self.point else expr

    def at_point(self, item: NumberLike) -> Any:
        """An expression, a model or a tuple of them, with the values that their symbols have in this run."""
        return substitute(item, {symbol: self.value(symbol) for symbol in symbols_in(item)})

    def sign(self, expr: sp.Expr, *, smooth: bool = False) -> int:
        """The exact sign of a parameter expression.

        A zero is taken for a kink, where derivatives are refused, unless the caller says that the result is `smooth`.
        """
        return exact_sign(self.value(expr))

    def branch(self, expr: sp.Expr) -> sp.Expr:
        """The expression with each Piecewise replaced by the piece that applies."""
        return expr.replace(lambda part: isinstance(part, sp.Piecewise), self._piece)

    def _piece(self, piecewise: sp.Piecewise) -> sp.Expr:
        for piece, condition in piecewise.args:
            comparisons = condition.atoms(sp.core.relational.Relational)
            if condition.xreplace({c: c.func(self.sign(c.lhs - c.rhs), 0) for c in comparisons}):
                return piece
        raise InvalidInput(f"no piece of {piecewise} applies at these values")

    def estimate(self, step: str) -> None:
        """Declare that the error of a step is estimated and not bounded, so that no proof rests on it."""
        if self.proves:
            raise NotCertifiable(f"no proof: {step}; evalf gives confirmed digits instead")

    def check_length(self, length: int, limit: int = limits.FORMULA_ENTRIES) -> None:
        """Refuse, before any work, a formula that is built from this many values. Numbers have no such limit."""

    def afford(self, operations: float, step: str) -> None:
        """Refuse, before it starts, a step that takes about this many operations, if they are too dear in here."""
        plain = self.plain
        if not plain.is_exact:
            each = _FLOAT_COST if plain.bits <= 53 else length_cost(plain.bits)
            work = operations * each * (1 + self.total_order)
            digits = "in floats" if plain.bits <= 53 else f"at {int(plain.bits * math.log10(2)):,} working digits"
            order = f" and order {self.total_order}" * bool(self.total_order)
            if work > limits.WORK:
                raise LimitExceeded(
                    f"{step} would take about {work:.0e} operations {digits}{order}, past the limit of "
                    f"{limits.WORK:.0e}; ask for fewer digits, or take a smaller model"
                )

    # Guard digits

    @abstractmethod
    def extended(self, bits: int) -> Arithmetic:
        """An arithmetic with this many more bits, whose numbers `narrowed` brings back."""

    def narrowed(self, numbers: OwnNumbers) -> Numbers:
        return self.number(numbers)

    @abstractmethod
    def raised(self, numbers: OwnNumbers, wider: Arithmetic) -> Numbers:
        """These numbers in an extended arithmetic. They keep their errors, so prefer to recompute them there."""

    def guarded(self, bits: int, function: Callable[[Arithmetic], Numbers]) -> Numbers:
        """Run a step that is known to cancel about this many bits."""
        with self.extended(bits) as wider:
            result = function(wider)
        return self.narrowed(result)


def length_cost(bits: int) -> float:
    """What an operation on numbers of this many bits costs, against one on numbers of a few words."""
    return 1 + (bits / 600) ** 1.6


def single_point(values: np.ndarray) -> np.ndarray:
    """Drop the axis of parameter points, for a step that can follow only one."""
    if values.shape[-1] != 1:
        raise Pointwise
    return values[..., 0]


def raised(base: OwnNumbers, exponent: int) -> Any:
    """base**exponent for exponent ≥ 1, by squaring."""
    if exponent == 1:
        return base
    half = raised(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
