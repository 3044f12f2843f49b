"""The exact arithmetic behind closed forms: rational functions, with no solver and no `simplify`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq_mat

from symq import limits
from symq.aliases import OwnNumbers, Polynomial
from symq.arithmetics.base import Arithmetic, Numbers
from symq.arithmetics.objects import ObjectArithmetic, ObjectNumbers, apply, vector
from symq.arithmetics.rational_functions import Field, Ratio, too_large
from symq.errors import NoClosedForm
from symq.symbolic.guards import guarded_call, power
from symq.symbolic.signs import exact_sign

FULL_BUDGET = 10**8


class ExactNumbers(ObjectNumbers):
    __slots__ = ()
    ar: Exact

    def exprs(self) -> np.ndarray:
        """The entries as SymPy expressions."""
        return apply(cache(Ratio.expr), self.entries)  # a matrix repeats its entries

    def _symbolic(self, function: Callable[..., sp.Expr], *others: ExactNumbers) -> Numbers:
        return self._each(lambda *entries: self.ar.field.element(function(*(e.expr() for e in entries))), *others)

    def __abs__(self) -> Numbers:
        return self.ar._special("Abs", self)

    def exp(self) -> Numbers:
        return self.ar._special("exp", self)

    def log(self) -> Numbers:
        return self.ar._special("log", self)

    def expm1(self) -> Numbers:
        return self.exp() - 1

    def log1p(self) -> Numbers:
        return (self + 1).log()

    def _power(self, exponent: OwnNumbers) -> Numbers:
        return self._symbolic(power, exponent)

    def _integer_power(self, exponent: int) -> Numbers:
        return self._each(lambda entry: entry**exponent)

    def max(self) -> Numbers:
        largest = np.frompyfunc(sp.Max, 2, 1).reduce(self.exprs(), axis=0)
        return self._new(apply(self.ar.field.element, largest))

    def _matrix_product(self, other: OwnNumbers) -> Numbers:
        left, right = _rationals(self), _rationals(other)
        if left is None or right is None:
            return super()._matrix_product(other)
        self.ar.field.spend(self.entries.size * other.shape[1] // 4)
        entries = [self.ar.field.constant(entry.p, entry.q) for entry in (left * right).entries()]
        return self._new(vector(entries).reshape(len(self), other.shape[1]))

    def _renewal(self, length: int) -> Numbers:
        self.ar.check_length(length)
        field, kernel = self.ar.field, self.padded(length - 1)
        # 1/(1 - k(z)) = (1 - z)/((1 - z)(1 - k(z))), and the differences of a kernel of tails are far shorter.
        differences = kernel - self.ar.concatenate([[-1], kernel[:-1]])
        use_differences = _terms(differences) < _terms(kernel)
        weights, scale = _cleared(list((differences if use_differences else kernel).entries))  # type: ignore[attr-defined]
        terms = [scale**0]
        for j in range(1, length):
            start = -scale if use_differences and j == 1 else 0 * scale
            terms.append(sum(map(field.product, weights, reversed(terms)), start))
            _refuse_by_growth(terms, length)
        return self._new(vector([_over_power(field, term, scale, j) for j, term in enumerate(terms)]))

    def widened(self, bound: Numbers) -> Numbers:
        raise NoClosedForm("the method is approximate, so it gives numbers but no formula")

    def midpoint(self) -> Numbers:
        return self

    def signs(self) -> np.ndarray:
        return self._floats(lambda entry: exact_sign(entry.expr()))

    def approx(self) -> np.ndarray:
        raise NoClosedForm("the method is numerical, so it gives numbers but no formula")

    point_log2 = approx


def _rationals(matrix: ExactNumbers) -> fmpq_mat | None:
    """The matrix for FLINT's own loops, if it holds plain numbers only."""
    entries = [entry.rational() for entry in matrix.entries.flat]
    return None if any(entry is None for entry in entries) else fmpq_mat(*matrix.shape, entries)


def _terms(numbers: OwnNumbers) -> int:
    return sum(len(entry.parts()[0]) for entry in numbers.entries)


def _cleared(kernel: list[Ratio]) -> tuple[list[Polynomial], Polynomial]:
    """The kernel as polynomials k_d·D^d, and their common denominator D, so that the recursion needs no gcd."""
    field = kernel[0].field
    scale = raised = field.constant(1).parts()[0]
    for d, entry in enumerate(kernel, start=1):
        raised, bottom = field.product(raised, scale), entry.parts()[1]
        if not (missing := bottom / bottom.gcd(raised)).is_one():
            scale = scale * missing
            raised = (Ratio(field, scale, scale**0) ** d).parts()[0]
    weights, raised = [], scale**0
    for entry in kernel:
        raised = field.product(raised, scale)
        top, bottom = entry.parts()
        weights.append(field.product(top, raised / bottom))
    return weights, scale


def _over_power(field: Field, top: Polynomial, base: Polynomial, exponent: int) -> Ratio:
    """top/base**exponent in lowest terms. A gcd with the whole power can take a hundred times as long."""
    if top.is_zero():
        return field.constant(0)
    constant, factors = base.factor()
    top, bottom = top / constant**exponent, base**0
    for factor, multiplicity in factors:
        left = int(multiplicity) * exponent
        while left and (parts := divmod(top, factor))[1].is_zero():
            top, left = parts[0], left - 1
        bottom = field.product(bottom, (Ratio(field, factor, base**0) ** left).parts()[0])
    return Ratio(field, top / bottom.leading_coefficient(), bottom / bottom.leading_coefficient())


def _refuse_by_growth(terms: list[Polynomial], length: int) -> None:
    """Extrapolate the size of the last term from the power law that the first ones follow."""
    j = len(terms) - 1
    if j >= 4 and j % 2 == 0 and len(terms[j // 2]):
        estimate = len(terms[j]) * (length / j) ** min(math.log2(max(len(terms[j]) / len(terms[j // 2]), 1)), 30)
        if estimate > limits.FORMULA_TERMS:
            raise too_large("terms", estimate, limits.FORMULA_TERMS)


class Rest(sp.Dummy):
    """The unknown factor in the remainder of a series that a step has cut short."""


class Root(NamedTuple):
    """The one x between 0 and 1 with x = image(x), on which a formula rests."""

    name: str
    image: Callable[[Numbers], Numbers]
    closed_form: Callable[[], sp.Expr]
    """Its own formula. It raises NoClosedForm if there is none."""


class Exact(ObjectArithmetic):
    numbers = ExactNumbers
    bits = 0
    is_exact = True
    expands = False
    """Whether the formula is wanted only for its series about a point, so that a step may end with a `Rest`."""

    def __init__(self, budget: int = FULL_BUDGET) -> None:
        self.field = Field(budget)

    def root(self, root: Root) -> sp.Expr:
        """What stands for a root in a formula: its closed form, or in a subclass its name."""
        return root.closed_form()

    def check_length(self, length: int, limit: int = limits.FORMULA_ENTRIES) -> None:
        if length > limit + 1:
            raise too_large("states or values", length, limit)

    def _scalar(self, numerator: int, denominator: int) -> Ratio:
        return self.field.constant(numerator, denominator)

    def binary(self, values: np.ndarray) -> Numbers:
        self.check_length(max(values.shape, default=0))
        return super().binary(values)

    def decimals(self, values: np.ndarray) -> Numbers:
        self.check_length(values.size)
        return super().decimals(values)

    def _expression(self, expr: sp.Expr) -> Numbers:
        return ExactNumbers(self, self.field.element(self.value(expr)))

    def infinity(self) -> Numbers:
        return self._expression(sp.oo)

    def _special(self, name: str, *args: OwnNumbers) -> Numbers:
        return args[0]._symbolic(partial(guarded_call, getattr(sp, name)), *args[1:])

    def extended(self, bits: int) -> Arithmetic:
        return self


def tidy(expr: sp.Expr) -> sp.Expr:
    """A short expression over one denominator, with common factors cancelled. A long one is left as it is."""
    try:
        return Field(FULL_BUDGET // 1_000).element(expr).expr() if expr.free_symbols else expr
    except NoClosedForm:
        return expr
