"""row·exp(Qt)·columns at many times, for a generator Q, from positive terms alone."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from symq import limits
from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.floats.kernels import ROUNDOFF, TINY, rounding
from symq.numerics.matrices import exponential, orbit, orbit_at, times_powers
from symq.numerics.matrix_polynomials import polynomials
from symq.numerics.quadrature import in_flint

MOST_JUMPS = 10**15
_GROUP = 8
_IN_RANGE = 500  # jumps whose exponential is still a float


def propagate(ar: Arithmetic, row: Numbers, generator: Numbers, columns: Numbers, times: Numbers) -> Numbers:
    """row·exp(generator·t)·columns, with one row for each time and each entry to relative accuracy.

    The entries of `columns` lie between 0 and 1, and the generator may lose mass. Time is counted in mean jumps of the
    uniformized chain. The whole jumps are taken by powers of one matrix, and the rest by a Poisson series, which all
    the times share.
    """
    return in_flint(ar, _propagated, row, generator, columns, times)


def _propagated(ar: Arithmetic, row: Numbers, generator: Numbers, columns: Numbers, times: Numbers) -> Numbers:
    size = len(row)
    fastest = float(generator[np.arange(size), np.arange(size)].log2().max())
    rate = Fraction(2) ** math.ceil(fastest + 0.2)
    jump, clock = generator / rate + ar.identity(size), times * rate
    wholes, longest, reach = _whole_jumps(clock), float(clock.approx().max()), 2.0
    if (
        isinstance(ar, Floats)
        and 0 < longest < _IN_RANGE
        and (found := _in_floats(row, jump, columns, clock)) is not None
    ):
        return found
    if longest < _IN_RANGE and len(times) * longest < 2 * size**2 + 100:
        wholes, reach = np.zeros(len(times), dtype=int), longest
    rest = clock - wholes
    distinct, which = np.unique(wholes, return_inverse=True)
    count = _GROUP * math.ceil((2 * reach + ar.bits / 2) / _GROUP)
    while True:
        if distinct[-1]:
            rows = orbit_at(ar, row, _unit_step(ar, jump, count), distinct)
            reached = ar.stack([orbit(ar, column, jump.T, count) for column in columns.T]).reshape((-1, size))
            terms = (rows @ reached.T).reshape((len(rows), -1, count)).transpose((2, 0, 1))[:, which]
        else:
            rows = row[None]
            terms = (orbit(ar, row, jump, count) @ columns)[:, None]
        weights = exponential_terms(ar, rest, count + 1)
        total = (terms * weights[:count, :, None]).sum()
        mass = rows.majorant().sum(axis=1)[which]
        remainder = (mass * _remainder(ar, jump, rest, count))[:, None]
        sizes = total.log2()
        short = remainder.log2() + np.log2(wholes + 1.0)[:, None] > sizes - ar.bits
        # An entry that is still zero once every state could have been reached is zero for good.
        if not short.any() or (count > size and not short[np.isfinite(sizes)].any()):
            exact_zero = np.isinf(sizes) & (not ar.depth)
            return total.widened(remainder * ~exact_zero) * (-rest).exp()[:, None]
        count *= 2


def summed(ar: Arithmetic, rows: Numbers, jump: Numbers, clock: Numbers, weights: Numbers) -> Numbers:
    """rows·Σ_k weights[k]·exp(clock[k]·(jump - I)) with entries of however unequal sizes.

    What the series leave out is at most the true sum times (x·jump)ⁿ/n!, where x is the largest part of a
    time that they take, since all the factors commute.
    """
    wholes, size = _whole_jumps(clock), len(jump)
    rest, count = clock - wholes, _GROUP
    while math.lgamma(count - size + 1 if count > size else 1) < (ar.bits + count) * math.log(2):
        count += _GROUP
    terms = (exponential_terms(ar, rest, count) * (weights * (-rest).exp())).T
    parts = terms @ ar.stack([orbit(ar, row, jump, count) for row in rows]).axis_first(1).reshape((count, -1))
    unit = exponential(ar, jump) / ar.number(1).exp()
    total = times_powers(parts.reshape((-1, *rows.shape)), unit, wholes).sum()
    later = ar.stack([orbit(ar, row, jump.majorant(), count + 1)[-1] for row in total.majorant()])
    remainder = later * (abs(rest.plain).max() ** count * Fraction(2, math.factorial(count)))
    if not ((total.plain - remainder.plain).signs() >= 0).all():  # else the bound does not close on itself
        raise Unresolved
    return total.widened(remainder)


def _whole_jumps(clock: Numbers) -> np.ndarray:
    """The mean number of jumps in each time, rounded down with one to spare, so that the rest is never negative."""
    jumps = clock.approx()
    limits.check(jumps.max(), MOST_JUMPS, "t times the fastest rate")
    return np.maximum(np.floor(jumps) - 1, 0).astype(int)


def _in_floats(row: OwnNumbers, jump: OwnNumbers, columns: OwnNumbers, clock: OwnNumbers) -> Numbers | None:
    """One Poisson series on bare arrays, or None if it is too short or leaves their range.

    No term is negative, so the error is that of one jump times the number of jumps.
    """
    first, step, last, late = (part.worst_error for part in (row, jump, columns, clock))
    if max(first, step, last, late) > 1e-13 or any(part.exponent is not None for part in (row, jump, columns, clock)):
        return None
    size, x, power, rows = len(row), clock.approx(), jump.approx(), row.approx()[None]
    longest, block = x.max(), 2 * _GROUP
    count = block * math.ceil((longest + 10 * math.sqrt(longest) + 24) / block)
    with np.errstate(all="ignore"):
        while len(rows) < count:
            rows, power = np.concatenate([rows, rows[: count - len(rows)] @ power]), power @ power
        weights = np.cumprod(np.concatenate([[1], longest / np.arange(1, count + 1)]))
        terms = (rows @ columns.approx() * weights[:count, None]).reshape((-1, block, columns.shape[1]))
        shares = np.ones((block + 1, len(x)))
        for k in range(block):
            np.multiply(shares[k], x / longest, out=shares[k + 1])
        total, *lower = (terms.transpose((0, 2, 1)) @ shares[:block])[::-1]
        for group in lower:
            total = total * shares[block] + group
        left_out = rows[-1].sum() * weights[-1] * shares[block] ** (count // block) / (1 - longest / count)
        values = total * np.exp(-x)
        if not ((left_out <= total * ROUNDOFF) & ((values > TINY) | (x == 0))).all():
            return None
    error = first + last + (x + size) * (step + 2 * late + rounding(size) + 2 * ROUNDOFF) + rounding(count)
    return row._result(values.T[:, :, None], error[:, None, None], True)


def exponential_terms(ar: Arithmetic, x: Numbers, count: int) -> Numbers:
    """x^k/k! for k < count, along a new first axis."""
    steps = np.arange(1, count).reshape((-1, *(1,) * x.ndim))
    return ar.concatenate([ar.number(1).broadcast_to((1, *x.shape)), x[None] / steps]).cumprod()


def _remainder(ar: Arithmetic, jump: Numbers, x: Numbers, count: int) -> Numbers:
    """A bound on the row sums of Σ_{k ≥ count} (x·jump)^k/k!, for a matrix whose own row sums are at most 1."""
    norm = x.majorant()
    if ar.depth:  # series have no maximum, so the derivatives of all the rows are added
        total = jump.majorant().reshape((-1,)).sum()
        norm = norm * (total - total.plain + 1)
    return norm**count * norm.exp() / math.factorial(count)


def _unit_step(ar: Arithmetic, jump: Numbers, count: int) -> Numbers:
    """exp(jump - I), the transitions over the time of one mean jump."""
    one = ar.number(1)
    total = polynomials(ar.identity(len(jump)), jump, exponential_terms(ar, one, count)[None])[0]
    return total.widened(_remainder(ar, jump, one, count)) / one.exp()
