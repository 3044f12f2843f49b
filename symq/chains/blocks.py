"""The rates at one level of a chain whose levels repeat, and the first passage down that they define."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symq.aliases import Bare
from symq.arithmetics import Unresolved
from symq.arithmetics.floats.kernels import largest, least
from symq.numerics.matrices import occupation_times

_RETURNS = 8


class Blocks(NamedTuple):
    """The rates from each phase to each phase one level up, on the same level and one level down.

    They are numbers of any arithmetic or bare floats. G, the matrix of descents, holds the probability of first
    reaching the level below in each phase. It is the least solution of `residual(G) = 0` with no negative entry.
    """

    up: Bare
    local: Bare
    down: Bare
    leaving: Bare
    """The rate at which each phase leaves the levels altogether, as by a reset."""

    def each(self, function: Callable[[Bare], Bare]) -> Blocks:
        return Blocks(*map(function, self))

    def total(self) -> Bare:
        """The rate of all moves from each phase, as a column."""
        return ((self.up + self.local + self.down).sum(axis=1) + self.leaving)[:, None]

    def residual(self, descents: Bare) -> Bare:
        return self.down + (self.local + self.up @ descents) @ descents - self.total() * descents

    def stays(self, ar: Bare, descents: Bare) -> Bare:
        """N: the mean time in each phase of a level, from each of them, until the chain goes lower or leaves."""
        lost = self.up @ (1 - descents.sum(axis=1))
        return times_until_exit(ar, self.local + self.up @ descents, self.down.sum(axis=1) + self.leaving + lost)


def possible_descents(up: np.ndarray, local: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Which entries of G are positive, from which entries of the blocks are."""
    found = down
    while True:
        steps = local | linked(up, found)
        while (more := found | linked(steps, found)).sum() > found.sum():
            found, steps = more, steps | linked(steps, steps)
        if not (linked(linked(up, found), found) & ~found).any():
            return found


def linked(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The product of two matrices of truth values."""
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def reduced(ar: Bare, blocks: Blocks, possible: np.ndarray, bits: int) -> Bare:
    """A guess at G by the logarithmic reduction of Latouche and Ramaswami (1993), with no subtraction.

    Each step watches the chain on every other level only, so load 1 - ε takes about log2(1/ε) steps.
    """
    rises, returns, falls, lost = blocks
    found = climb = None
    for _ in range(2 * bits):
        times = centred(times_until_exit(ar, returns, (rises + falls).sum(axis=1) + lost))
        rises, falls, lost = centred(times @ rises), centred(times @ falls), centred(times @ lost)
        step = falls if climb is None else climb @ falls
        found, climb = (step, rises) if climb is None else (found + step, centred(climb @ rises))
        if is_negligible(step, found, possible, bits):
            return centred(found)
        returns, lost = rises @ falls + falls @ rises, lost + (rises + falls) @ lost
        rises, falls = rises @ rises, falls @ falls
    raise Unresolved


def times_until_exit(ar: Bare, rates: Bare, exits: Bare) -> Bare:
    """`occupation_times`, in bare floats by LAPACK where its pivots cancel no more than three bits.

    The transpose is dominant by columns, so no rows are swapped and only the pivots are differences.
    """
    if ar is np and least(exits) >= 0:
        matrix = np.negative(rates, order="C")
        diagonal = matrix.ravel()[:: len(matrix) + 1]
        diagonal[:] = 0
        diagonal[:] = exits - matrix.sum(axis=1)
        with suppress(np.linalg.LinAlgError):
            times = np.linalg.inv(matrix.T).T
            if least(times) >= 0 and largest(times.diagonal() * diagonal) <= _RETURNS:
                return times
    return occupation_times(ar, rates, exits)


def centred(numbers: Bare) -> Bare:
    """A guess without its error, on which nothing rests."""
    return numbers if isinstance(numbers, np.ndarray) else numbers.midpoint()


def is_negligible(step: Bare, total: Bare, where: np.ndarray, bits: float) -> bool:
    """Whether the chosen entries of a step are this many bits below those of a total, none of which is zero."""
    if isinstance(step, np.ndarray):
        return bool((np.abs(step) < total * 2.0**-bits)[where].all())
    return bool((step.log2() < total.log2() - bits)[where].all())
