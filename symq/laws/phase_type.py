"""Phase-type times: how long a finite Markov chain runs before it leaves its phases."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.errors import InvalidInput, NoClosedForm
from symq.laws.base import Law, Phases, distribution, distribution_conditions
from symq.laws.counts import Counts
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.balls import Balls
from symq.quantities.arithmetics.exact import Exact
from symq.quantities.inputs import exact_sequence, sequence
from symq.quantities.matrices import exponential, occupation_times, orbit
from symq.quantities.models import Condition, non_negative, positive
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed


class PhaseType(Law):
    """Start in phase i with probability initial[i], and move by the sub-generator `generator`.

    Each row's shortfall from a zero sum is the rate at which the time ends from that phase.
    """

    _fields = ("initial", "generator")
    initial: tuple[sp.Expr, ...]
    generator: tuple[tuple[sp.Expr, ...], ...]

    def __init__(self, initial: Any, generator: Any) -> None:
        rows = sequence(generator.tolist() if hasattr(generator, "tolist") else generator, "the generator")
        limits.check(len(rows), limits.PHASES, "the number of phases")
        start = distribution(initial, "the initial probabilities")
        matrix = [exact_sequence(row, "the generator's rows") for row in rows]
        if {len(matrix), *map(len, matrix)} != {len(start)}:
            raise InvalidInput(
                f"the generator must be {len(start)} by {len(start)}, to match the initial probabilities"
            )
        self._assign(start, tuple(_closed(row, i) for i, row in enumerate(matrix)))

    def _conditions(self) -> Iterable[Condition]:
        yield from distribution_conditions(self.initial, "the initial probabilities")
        for i, row in enumerate(self.generator):
            yield from (
                non_negative(r, "a rate off the generator's diagonal") for j, r in enumerate(row) if j != i and r
            )
            yield positive(-row[i], f"the rate of leaving phase {i} (minus the generator's diagonal)")
            message = f"row {i} of the generator sums to {{}}, which is above 0; lower its diagonal"
            yield Condition(self._exits[i], (0, 1), message, -self._exits[i])
        ending = {i for i, rate in enumerate(self._exits) if rate != 0}
        while more := {i for i, row in enumerate(self.generator) if i not in ending and any(row[j] for j in ending)}:
            ending |= more
        if endless := sorted(set(range(len(self.initial))) - ending):
            raise InvalidInput(f"the time never ends from phases {endless}; give one of their rows a negative sum")

    @cached_property
    def _exits(self) -> tuple[sp.Expr, ...]:
        return tuple(sp.expand_mul(-sp.Add(*row)) for row in self.generator)

    @property
    def _kendall(self) -> str:
        return "PH"

    def _times(self, ar: Arithmetic, s: Any = 0) -> Numbers:
        """(sI - S)⁻¹."""
        return occupation_times(ar, ar.number(self.generator), ar.number(self._exits) + s)

    def _moment(self, n: int) -> sp.Expr:
        if n not in self._solutions:
            ar = Exact()
            total: Any = orbit(ar, ar.number(self.initial), self._times(ar), n + 1)[n].sum()
            self._solutions[n] = sp.factorial(n) * total.exprs()[()]
        return self._solutions[n]

    def _survival(self, t: sp.Expr, context: tuple[Any, ...]) -> Quantity:
        return computed(_survival, self, t, method=Method(size=len(self.initial)), context=context)

    def _phase_at(self, ar: Arithmetic, t: Numbers) -> Numbers:
        """α·exp(St) at one time."""
        generator = sp.Matrix(self.generator)
        fastest = int(np.argmax(ar.number(list(generator.diagonal())).log2()))
        shift = -2 * generator[fastest, fastest]
        moves = exponential(ar, ar.number(generator + shift * sp.eye(len(self.initial))) * t)
        return ar.number(self.initial) @ moves * (t * -shift).exp()

    def _smooth_survival(self, ar: Arithmetic, t: Numbers, near: sp.Expr) -> Numbers:
        return ar.stack([self._phase_at(ar, time).sum() for time in t.reshape((-1,))]).reshape(t.shape)

    def _density(self, ar: Arithmetic, t: Numbers, near: sp.Expr) -> Numbers:
        phases = ar.stack([self._phase_at(ar, time) for time in t.reshape((-1,))])
        return (phases @ ar.number(self._exits)).reshape(t.shape)

    @cached_property
    def _phases(self) -> Phases:
        """Without the phases that are never entered."""
        entered = {i for i, p in enumerate(self.initial) if p != 0}
        while more := {j for i in entered for j, rate in enumerate(self.generator[i]) if rate != 0} - entered:
            entered |= more
        kept = sorted(entered)
        return tuple(self.initial[i] for i in kept), tuple(tuple(self.generator[i][j] for j in kept) for i in kept)

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        if theta is None:
            return True
        # -S - θI is then an M-matrix, which its pivots show by being positive.
        matrix = -sp.Matrix(self._phases[1]) - theta * sp.eye(len(self._phases[0]))
        matrix = matrix.applyfunc(ar.value)
        if not matrix.free_symbols:
            with Balls(128, proves=True) as balls:
                if (verdict := _pivots_are_positive(balls.number(matrix))) is not None:
                    return verdict
        return bool(_pivots_are_positive(Exact().number(matrix)))

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        return ar.number(self.initial) @ self._times(ar, s) @ ar.number(self._exits)

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        times = self._times(ar, rate)
        at_arrivals = orbit(ar, ar.number(self.initial), times * rate, n + 1)  # the phase that the j-th arrival finds
        probabilities = at_arrivals[:n] @ (times @ ar.number(self._exits))
        return Counts(probabilities, at_arrivals[n].sum(), at_arrivals[n] @ self._times(ar).sum(axis=1) * rate)

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        # P(A > i | A ≥ i) is at most the chance of another arrival from the slowest phase, or, loosely, that chance
        # averaged over many arrivals.
        step = self._times(ar, rate) * rate
        squarings = max(int(j) // 2, 1).bit_length() - 1
        for _ in range(squarings):
            step = step @ step
        return (step.sum(axis=1).max().log() / 2**squarings).exp()


def _pivots_are_positive(matrix: Numbers) -> bool | None:
    """None if the arithmetic cannot tell."""
    while len(matrix):
        if (sign := float(matrix[0, 0].signs())) != 1:
            return None if np.isnan(sign) else False
        matrix = matrix[1:, 1:] - matrix[1:, :1] * (matrix[:1, 1:] / matrix[0, 0])
    return True


def _closed(row: tuple[sp.Expr, ...], diagonal: int) -> tuple[sp.Expr, ...]:
    """The row with a sum of exactly zero, if only the rounding of floats keeps it from that."""
    total = sp.Add(*row)
    if total.is_Rational and row[diagonal].is_Rational and 0 < total < abs(row[diagonal]) * len(row) / 2**52:
        return (*row[:diagonal], row[diagonal] - total, *row[diagonal + 1 :])
    return row


def _survival(ar: Arithmetic, law: PhaseType, t: sp.Expr) -> Numbers:
    if not ar.is_exact:
        return law._phase_at(ar, ar.number(t)).sum()
    generator = sp.Matrix(law.generator)
    if len(law.initial) > (12 if generator.is_upper or generator.is_lower else 2):
        raise NoClosedForm("no closed form is derived for this many phases: the survival is α·exp(St)·1")
    return ar.number(sum(sp.Matrix([law.initial]) * (generator * t).exp()))
