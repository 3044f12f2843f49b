"""Measured times as the estimators see them, and the laws that they return."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

import numpy as np

from symq.caching import cached_property

PARAMETER_DIGITS = 6


class NoFit(Exception):
    """The family has no member to offer. The message says why."""


@dataclass(frozen=True)
class Sample:
    """Distinct times in rising order, and how often each occurs."""

    times: np.ndarray
    counts: np.ndarray

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def zeros(self) -> int:
        return int(self.counts[0]) if self.times[0] == 0 else 0

    @cached_property
    def positive(self) -> Sample:
        return Sample(self.times[1:], self.counts[1:]) if self.zeros else self

    def average(self, values: np.ndarray) -> float:
        return float(self.counts @ values) / self.size

    @cached_property
    def mean(self) -> float:
        return self.average(self.times)

    @cached_property
    def relative(self) -> np.ndarray:
        """The times over their mean, which keeps every power of them in range."""
        return self.times / self.mean

    @cached_property
    def scv(self) -> float:
        """The squared coefficient of variation, with divisor n."""
        return self.average((self.relative - 1) ** 2)


def short(value: float | Fraction, rounding: str = ROUND_HALF_EVEN) -> Fraction:
    """A parameter as the decimal that is printed, so that the text of a law is that very law."""
    return Fraction(Context(prec=PARAMETER_DIGITS, rounding=rounding).plus(Decimal(repr(float(value)))))


def shares(first: float, second: float) -> list[Fraction]:
    """Two probabilities that sum to 1 exactly. The smaller keeps its digits."""
    return [short(first), 1 - short(first)] if first < second else [1 - short(second), short(second)]
