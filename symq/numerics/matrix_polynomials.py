"""Polynomials in a matrix with no negative entry, in a number of products that grows as the logarithm of the degree."""

from __future__ import annotations

import math

import numpy as np

from symq.aliases import Bare
from symq.arithmetics import Numbers
from symq.arithmetics.floats.kernels import TINY, rounding
from symq.arithmetics.floats.numbers import FloatNumbers


def polynomials(rows: Numbers, matrix: Numbers, weights: Numbers) -> Numbers:
    """rows·Σ_k w[k]·matrixᵏ for each row w of the weights, along a new first axis.

    Nothing is negative, and no row of `rows` or `matrix` sums to more than 1. Give a number of terms that is a
    multiple of a large power of 2.
    """
    found = _in_floats(rows, matrix, weights) if isinstance(matrix, FloatNumbers) else None
    return in_blocks(matrix.ar, rows, matrix, weights) if found is None else found


def in_blocks(ar: Bare, rows: Bare, matrix: Bare, weights: Bare) -> Bare:
    """The polynomials by the scheme of Paterson and Stockmeyer (1973), with blocks joined in pairs.

    `ar` may be NumPy.
    """
    count, n = weights.shape
    width = math.gcd(n, 1 << (n.bit_length() // 2))
    powers, stride = rows, matrix
    while len(powers) < width * len(rows):
        powers, stride = ar.concatenate([powers, powers @ stride]), stride @ stride
    blocks = weights.reshape((count, -1, width)).transpose((1, 0, 2)).reshape((-1, width))
    parts = (blocks @ powers.reshape((width, -1))).reshape((n // width, -1, len(matrix)))
    while len(parts) > 1:
        later = parts[1::2]
        pairs = parts[:-1:2] + (later.reshape((-1, len(matrix))) @ stride).reshape(later.shape)
        parts = ar.concatenate([pairs, parts[-1:]]) if len(parts) % 2 else pairs
        stride = stride @ stride if len(parts) > 1 else stride
    return parts.reshape((count, *rows.shape))


def _in_floats(rows: Bare, matrix: Bare, weights: Bare) -> Numbers | None:
    """The polynomials on bare NumPy arrays, or None if underflow may matter.

    The error of a term is that of one step times its degree.
    """
    first, step = rows.worst_error, matrix.worst_error
    if max(first, step) > 1e-13 or not weights.positive or max(rows.points, matrix.points, weights.points) > 1:
        return None
    terms, (count, n) = weights.approx(), weights.shape
    with np.errstate(all="ignore"):
        errors = weights.error if type(weights.error) is float else weights.error[..., 0]
        errors = errors + np.arange(n) * (step + rounding(len(matrix))) + (first + 2 * rounding(n))
        both = in_blocks(np, rows.approx(), matrix.approx(), np.concatenate([terms, terms * errors]))[..., None]
        if not (both[:count].min() > TINY and both.max() < 1 / TINY):
            return None
        return rows._result(both[:count], both[count:] / both[:count], True)
