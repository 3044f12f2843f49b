"""Matrices with no negative entry off the diagonal, handled without subtraction in any arithmetic."""

from __future__ import annotations

import math

import numpy as np

from symq.aliases import Bare
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.kernels import ROUNDOFF, least
from symq.arithmetics.floats.numbers import FloatNumbers

_SMALL, _SMALL_STACK = 16, 4_000  # states, and entries in all


def occupation_times(ar: Arithmetic, rates: Numbers, exits: Numbers) -> Numbers:
    """(-S)⁻¹ for the sub-generator S with these rates off its diagonal and these exit rates.

    The diagonal of `rates` is ignored. States are censored half at a time, as in the algorithm of Grassmann, Taksar
    and Heyman (1985), so every entry keeps its relative accuracy. A first axis may stack several sub-generators.
    """
    axis = rates.ndim - 2
    stack, size = (slice(None),) * axis, rates.shape[axis]
    if size == 1:
        return (1 / exits)[*stack, None]
    if size <= _SMALL:
        if ar is np and rates.size <= _SMALL_STACK:  # type: ignore[attr-defined]
            return _state_by_state(rates, exits)
        if not axis and (found := _in_floats(rates, exits)) is not None:
            return found
    low, high = slice(size // 2), slice(size // 2, None)
    across, back, first_exits = rates[*stack, low, high], rates[*stack, high, low], exits[*stack, low]
    first = occupation_times(ar, rates[*stack, low, low], first_exits + across.sum(axis=axis + 1))
    entering, returning = first @ across, back @ first
    leaks = (returning @ first_exits[:, :, None])[:, :, 0] if axis else returning @ first_exits
    second = occupation_times(ar, rates[*stack, high, high] + back @ entering, exits[*stack, high] + leaks)
    upper, lower = entering @ second, second @ returning
    return blocks(ar, [[first + upper @ returning, upper], [lower, second]])


def _state_by_state(rates: Bare, exits: Bare) -> Bare:
    """`occupation_times` on bare arrays, in place. On small matrices this takes a third as many of NumPy's calls."""
    size = rates.shape[-1]
    rows = np.empty((*rates.shape[:-1], 2 * size + 1))
    rows[..., :size], rows[..., size], rows[..., size + 1 :] = rates, exits, np.eye(size)
    for k in range(size):
        rest = rows[..., k + 1 :]
        row = rest[..., k : k + 1, :]
        row /= np.add.reduce(row[..., : size - k], axis=-1, keepdims=True)
        rows[..., k, k] = 0
        rest += rows[..., k : k + 1] * row
    return rows[..., size + 1 :]


def _in_floats(rates: Numbers, exits: Numbers) -> Numbers | None:
    """`occupation_times` for accurate floats at one point, or None.

    Each entry is a ratio of sums of products of 2n - 1 rates in all, which is how far it magnifies their errors.
    """
    if not (isinstance(rates, FloatNumbers) and isinstance(exits, FloatNumbers) and exits.positive):
        return None
    if rates.points > 1 or exits.points > 1 or rates.exponent is not None or exits.exponent is not None:
        return None
    size, moves = len(exits), rates.value[..., 0] * (1 - np.eye(len(exits)))
    errors = rates.worst_error, exits.worst_error
    if least(moves) < 0 or not sum(errors) < 64 * ROUNDOFF:
        return None
    try:
        times = _state_by_state(moves, exits.value[:, 0])
    except FloatingPointError:
        return None
    return exits._result(times[..., None], (2 * size - 1) * (max(errors) + 2 * ROUNDOFF), True)


def blocks(ar: Arithmetic, rows: list[list[Numbers]]) -> Numbers:
    """A matrix from its blocks, or a stack of matrices from stacks of blocks."""
    axis = rows[0][0].ndim - 2
    return joined(ar, [joined(ar, row, axis + 1) for row in rows], axis)


def joined(ar: Bare, parts: list[Bare], axis: int) -> Bare:
    """Arrays side by side along any axis."""
    if ar is np or not axis:
        return np.concatenate(parts, axis) if ar is np else ar.concatenate(parts)
    swap = tuple(0 if i == axis else i or axis for i in range(parts[0].ndim))
    return ar.concatenate([part.transpose(swap) for part in parts]).transpose(swap)


def orbit(ar: Arithmetic, row: Numbers, matrix: Numbers, count: int) -> Numbers:
    """row·matrix**j for j < count, in O(log count) products."""
    rows = row[None]
    while len(rows) < count:
        rows = ar.concatenate([rows, rows[: count - len(rows)] @ matrix])
        if len(rows) < count:
            matrix = matrix @ matrix
    return rows


def orbit_at(ar: Arithmetic, row: Numbers, matrix: Numbers, exponents: np.ndarray) -> Numbers:
    """row·matrix**n for each of these n, however large."""
    top = int(exponents.max())
    if top < max(top.bit_length(), 4) * len(exponents):
        return orbit(ar, row, matrix, top + 1)[exponents]
    return times_powers(row.broadcast_to((len(exponents), len(row))), matrix, exponents)


def times_powers(items: Numbers, matrix: Numbers, exponents: np.ndarray) -> Numbers:
    """items[k]·matrix**exponents[k] for each k, by squaring. The items are rows, or matrices."""
    for bit in range(int(exponents.max()).bit_length()):
        matrix = matrix @ matrix if bit else matrix
        if len(odd := np.flatnonzero((exponents >> bit) % 2)):
            moved = (items[odd].reshape((-1, len(matrix))) @ matrix).reshape((len(odd), *items.shape[1:]))
            places = np.arange(len(items))
            places[odd] = len(items) + np.arange(len(odd))
            items = items.ar.concatenate([items, moved])[places]
    return items


def exponential(ar: Arithmetic, matrix: Numbers) -> Numbers:
    """exp(matrix) for a matrix with no negative entry, each entry to relative accuracy.

    For a generator Q, pass (Q + cI)t with c at least its fastest rate, and multiply by exp(-ct).
    """
    size = len(matrix)
    squarings = max(0, math.ceil(max(float(matrix.majorant().sum(axis=1).log2().max()), -2)) + 1)
    step = matrix / 2**squarings
    total = term = ar.identity(size)
    count = 0
    while True:
        count += 1
        term = term @ step / count
        total = total + term
        sizes = total.log2()
        reached = np.isfinite(sizes)
        if count < size:
            continue
        if term.log2().max() < sizes[reached].min() - ar.bits - math.log2(size) - 2:
            # A row of what is left out is at most that row of the last term times exp(‖step‖). Series have no
            # maximum, so their norm is the sum over the rows. An entry still zero after `size` terms is zero for good.
            growth = step.majorant().sum(axis=1)
            growth = growth.max() if not ar.depth else growth.sum()
            remainder = (term.majorant().sum(axis=1) * growth.exp())[:, None]
            total = total.widened(remainder * (reached | bool(ar.depth and ar.proves)).astype(int))
            break
        if not (ar.depth and ar.proves) and term.log2().max() < -2 * ar.bits:
            # Entries of very unequal sizes. The exponential is at most total + term·(itself), entry by entry, so
            # if term·total ≤ total/2, at most 2·term·total is left out.
            remainder = 2 * term.majorant() @ total.majorant()
            if (remainder.log2() <= sizes - ar.bits).all():
                if not ((total.plain - remainder.plain).signs() >= 0).all():
                    raise Unresolved
                total = total.widened(remainder)
                break
    for _ in range(squarings):
        total = total @ total
    return total
