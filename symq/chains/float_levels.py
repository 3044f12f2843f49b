"""The matrices of large levels in bare floats, where balls would be slow and a running error far too pessimistic."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symq.aliases import Bare, OwnNumbers
from symq.arithmetics import Numbers, Unresolved
from symq.arithmetics.floats.kernels import ROUNDOFF
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.chains.blocks import Blocks

_NUDGE = 2.0**-32
_ROUNDINGS = 8  # what the steps of a reduction change each rate by, in effect
_ACCURACY = 5e-13  # with less, what is built on the matrices would not keep the promise of floats
_LEAST = 1e-280


def estimated(blocks: Blocks, solve: Callable[[Blocks], list[Bare]]) -> list[Numbers] | None:
    """The matrices that `solve` makes of bare blocks, or None if they are not accurate enough.

    Rounding acts like a small change to each rate. A second run, with every rate changed a little and the load
    raised, shows how far that moves each matrix.
    """
    tracked: OwnNumbers = blocks
    change = max(block.worst_error for block in tracked) + _ROUNDINGS * ROUNDOFF
    bare, generator = blocks.each(lambda block: block.approx()), np.random.default_rng(0)
    nudged = bare.each(lambda block: block * (1 + _NUDGE * generator.uniform(-1, 1, block.shape)))
    if any(block.exponent is not None for block in tracked):
        return None
    with np.errstate(all="ignore"):
        try:
            matrices, others = solve(bare), solve(nudged._replace(up=nudged.up * (1 + _NUDGE)))
        except Unresolved:
            return None
        found: list[Numbers] = []
        for matrix, other in zip(matrices, others, strict=True):
            used = matrix != 0
            error = float(np.abs(other[used] / matrix[used] - 1).max(initial=0)) / _NUDGE * change
            error += 2 * math.sqrt(len(matrix)) * ROUNDOFF
            if not (error < _ACCURACY and matrix[used].min(initial=1) > _LEAST):
                return None
            found.append(FloatNumbers(tracked.up.ar, matrix[..., None], error, True))
    return found


def cancelled(blocks: Blocks, times: Numbers) -> float | None:
    """The further error of the times on all levels, or None if it is too large.

    They come from a matrix whose exits, the rates down less those up, differ in sign. With the true signs the times
    sum them to 1, so with none they show how much cancels. A change in the rates does not show this: it moves the
    whole matrix in step, where rounding moves each entry alone.
    """
    exits = np.abs(blocks.down.approx().sum(axis=1) - blocks.up.approx().sum(axis=1))
    with np.errstate(all="ignore"):
        error = float((times.approx() @ exits).max()) * _ROUNDINGS * ROUNDOFF
    return error if error < _ACCURACY else None


def loosened(numbers: OwnNumbers, error: float) -> Numbers:
    """Floats with this much more relative error."""
    return FloatNumbers(numbers.ar, numbers.value, numbers.error + error, numbers.positive, numbers.exponent)
