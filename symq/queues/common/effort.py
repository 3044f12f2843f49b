"""A limit on the work that one tail or one quantile may spend on finer and finer series.

A sharp feature takes many terms, and a search for a quantile meets it again at each step. The size of the queue and of
the law is not counted, since it has limits of its own.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from symq.arithmetics.base import Arithmetic, length_cost
from symq.arithmetics.floats.arithmetic import Floats
from symq.errors import PrecisionError

TERMS = 25_000_000
"""In terms of a series in floats, for a law with a closed transform."""


class TooSharp(PrecisionError):
    """More precision would not help."""


class Effort:
    """`level` is log2 of a share with which the tail is only compared, so that far below it any bound will do."""

    def __init__(self, ar: Arithmetic, level: float) -> None:
        self.level = level
        self._left = TERMS * length_cost(ar.plain.bits)  # digits that were asked for may take their time
        self._paid: set[Hashable] = set()

    def spend(self, work: float, once: Hashable = None) -> None:
        """What is remembered is paid for `once`."""
        if once is None or once not in self._paid:
            self._paid.add(once)
            self._left -= work
        if self._left < 0:
            raise TooSharp(
                "the tail is too sharp near this time for the limit on the work of inversion; ask for fewer digits, "
                "or if the service time is nearly constant, use Deterministic"
            )


def term_cost(ar: Arithmetic) -> float:
    return 1 if isinstance(ar.plain, Floats) else 64 * length_cost(ar.plain.bits)


@contextmanager
def effort(ar: Arithmetic, level: float = -math.inf) -> Iterator[Effort]:
    """That of the search which is under way in this arithmetic, or else a new one."""
    if Effort in ar.solutions:
        yield ar.solutions[Effort]
        return
    try:
        yield ar.solutions.setdefault(Effort, Effort(ar, level))
    finally:
        del ar.solutions[Effort]
