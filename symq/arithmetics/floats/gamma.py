"""The incomplete gamma functions at many arguments, from sums of positive terms.

Below a + 1 the lower one has a series, and above it the upper one has a continued fraction. Each is the smaller part
there, or not much the larger, so the other follows by a subtraction that loses little.
"""

from __future__ import annotations

import math

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics.base import Numbers
from symq.arithmetics.floats.kernels import ROUNDOFF

_LEAST_ENTRIES, _LARGEST_SHAPE = 30, 1_000
_DEPTH = 40.0  # terms are left out once they have fallen by exp(-depth)


def incomplete(shape: OwnNumbers, x: OwnNumbers, *, upper: bool) -> Numbers | None:
    """Γ(a, x) or γ(a, x) for one shape a. None where balls are as quick. Extreme arguments are left to them."""
    if x.points > 1 or shape.value.size > 1 or x.exponent is not None or not shape.worst_error < 2**-40:
        return None
    ar, flat, a = x.ar, x.reshape((-1,)), shape.in_range().item()
    is_usual = ((flat.value > 1e-250) & (flat.value < 1e12) & (flat.error < 2**-30))[:, 0]
    if is_usual.sum() < _LEAST_ENTRIES or not 0.01 < a < _LARGEST_SHAPE:
        return None
    parts = [_of_usual(shape.reshape(()), flat[is_usual], upper)]
    if not is_usual.all():
        parts.append(ar.special("uppergamma" if upper else "lowergamma", shape.reshape(()), flat[~is_usual]))
    order = np.argsort(np.argsort(~is_usual, kind="stable"))
    return ar.concatenate(parts)[order].reshape(np.broadcast_shapes(x.shape, shape.shape))


def _of_usual(shape: OwnNumbers, flat: OwnNumbers, upper: bool) -> Numbers:
    ar, a = flat.ar, shape.in_range().item()
    values = flat.value[:, 0]
    is_low = values < a + 1
    sums = np.empty(len(values))
    with np.errstate(under="ignore"):
        sums[is_low], sums[~is_low] = _series(a, values[is_low]), _fraction(a, values[~is_low])
    # Either sum moves by at most a + 2 times the relative error of an argument.
    error = (a + 2) * (flat.error + shape.error) + (12 + 2 * a) * ROUNDOFF
    smaller = (flat.log() * shape - flat).exp() * flat._result(sums[:, None], error, True)
    return ar.where(is_low != upper, smaller, ar.special("gamma", shape) - smaller)


def _series(a: float, x: np.ndarray) -> np.ndarray:
    """γ(a, x)·exp(x)/x^a = Σ_k x^k/(a(a + 1)…(a + k))."""
    total = np.ones(len(x))
    for k in range(math.ceil(_DEPTH / 2 + math.sqrt(2 * (a + 1) * _DEPTH)), 0, -1):
        total = 1 + total * x / (a + k)
    return total / a


def _fraction(a: float, x: np.ndarray) -> np.ndarray:
    """Γ(a, x)·exp(x)/x^a, by Stieltjes' fraction at a shape in (0, 1] and Γ(b + 1, x) = bΓ(b, x) + x^b·exp(-x)."""
    steps = math.ceil(a) - 1
    least, below = a - steps, x
    for k in range(0 if least == 1 else 6 + math.ceil(_DEPTH**2 / 14 / x.min(initial=np.inf) ** 0.75), 0, -1):
        below = x + (k - least) / (1 + k / below)
    total = 1 / below
    for step in range(steps):
        total = (1 + (least + step) * total) / x
    return total
