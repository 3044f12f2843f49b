"""Running sums and products of floats, in NumPy's loops, with the generic route where those cannot serve."""

from __future__ import annotations

import numpy as np

from symq.aliases import Floating, OwnNumbers
from symq.arithmetics.base import Numbers
from symq.arithmetics.floats.kernels import ROUNDOFF, TINY, rounding

_LONGEST_SUM = 4096  # the rounding of a longer one can drift
_LONG_ROW = 64
_COUNTS = np.arange(1.0, 2049.0)[:, None]


def sums(terms: OwnNumbers) -> Numbers:
    if terms.exponent is None and len(terms) <= _LONGEST_SUM:  # one scale cannot serve every partial sum
        try:
            return terms._totals_aligned(lambda values: _accumulated(np.add, values), terms.value, None)
        except FloatingPointError:
            pass
    return Numbers.cumsum(terms)


def products(factors: OwnNumbers) -> Numbers:
    error = _product_errors(factors)
    if factors.exponent is None:
        try:
            return factors._result(_accumulated(np.multiply, factors.value), error, factors.positive)
        except FloatingPointError:
            pass
    if len(factors) > 1000:  # mantissas are at least 1/2, so a shorter product cannot underflow
        return Numbers.cumprod(factors)
    mantissa, exponent = factors._split()
    return factors._result(_accumulated(np.multiply, mantissa), error, factors.positive, _accumulated(np.add, exponent))


def products_from(factors: OwnNumbers, first: OwnNumbers) -> Numbers:
    if _are_plain(factors, first):
        try:
            values = _accumulated_from(np.multiply, first.bare, factors.bare)
        except FloatingPointError:
            pass
        else:
            each = factors.error + ROUNDOFF
            steps = len(factors) if factors.ar.hasty else _counts(len(values), values.ndim) - 1
            return factors._result(values, steps * each + first.error, True)
    return Numbers.products_from(factors, first)


def product_sums(factors: OwnNumbers) -> tuple[Numbers, Numbers, Numbers]:
    """The k-th term has k times the error of a factor, so the second sum gives the error of the first."""
    (count, points), each = factors.bare.shape, factors.error + ROUNDOFF
    if points == 1 and factors.positive and factors.exponent is None and type(each) is float:
        try:
            terms = np.multiply.accumulate(factors.bare.ravel())
            total, moment, last = 1 + float(np.add.reduce(terms)), float(terms.dot(_counts(count, 1))), terms.item(-1)
        except FloatingPointError:
            pass
        else:
            if TINY < moment < 1 / TINY and count < _LONGEST_SUM:
                own, ar, make = rounding(count + 1), factors.ar, type(factors)
                first = make(ar, total, moment / total * each + own, True)
                return first, make(ar, moment, count * each + own, True), make(ar, last, count * each, True)
    return Numbers.product_sums(factors)


def tail_sums_with(terms: OwnNumbers, beyond: OwnNumbers) -> Numbers:
    if _are_plain(terms, beyond) and len(terms) < _LONGEST_SUM and abs(terms.error - beyond.error) < terms.ar.alike:
        try:
            values = _accumulated_from(np.add, beyond.bare, terms.bare[::-1])[::-1]
        except FloatingPointError:
            pass
        else:
            return terms._result(values, max(terms.error, beyond.error) + rounding(len(values)), True)
    return Numbers.tail_sums_with(terms, beyond)


def _are_plain(rows: OwnNumbers, row: OwnNumbers) -> bool:
    """Whether an array and one more row of it are positive floats in range, each with one figure for its error."""
    if type(row) is not type(rows) or row.shape != rows.shape[1:] or row.points > rows.points:
        return False
    in_range = rows.exponent is None and row.exponent is None
    return in_range and rows.positive and row.positive and type(rows.error) is float and type(row.error) is float


def _product_errors(factors: OwnNumbers) -> Floating:
    each = factors.error + ROUNDOFF
    if type(each) is not float:
        return _accumulated(np.add, each)
    return (len(factors) if factors.ar.hasty else _counts(len(factors), factors.bare.ndim)) * each


def _counts(length: int, dimensions: int) -> np.ndarray:
    """1 to the length, along the first of this many axes."""
    counts = _COUNTS[:length] if length <= len(_COUNTS) else np.arange(1.0, length + 1)[:, None]
    return counts if dimensions == 2 else counts.reshape((-1,) + (1,) * (dimensions - 1))


def _accumulated(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Running totals along the first axis. NumPy's own loop is slow when the rows are long."""
    if values.size < _LONG_ROW * len(values) or not len(values):
        return operation.accumulate(values, axis=0)
    return _accumulated_from(operation, values[0], values[1:])


def _accumulated_from(operation: np.ufunc, first: Floating, values: np.ndarray) -> np.ndarray:
    totals = np.empty((len(values) + 1, *values.shape[1:]))
    totals[0] = first
    if totals.size < _LONG_ROW * len(totals):
        totals[1:] = values
        return operation.accumulate(totals, axis=0, out=totals)
    for i, row in enumerate(values):
        operation(totals[i], row, out=totals[i + 1])
    return totals
