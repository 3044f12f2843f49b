"""The phases of service over one time T between arrivals: G = E exp(QT), where Q = S + sβ, as a function of β.

Let events come at a rate c above that of any phase. Then G is Σ a_n·Pⁿ with P = I + Q/c, where a_n is the probability
of n events in T, and no term is negative. Derived in derivations/phase-type-service.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy as sp

from symq import limits
from symq.arithmetics.base import Arithmetic, Numbers, Unresolved
from symq.arithmetics.multiprecision import Multiprecision
from symq.errors import LimitExceeded
from symq.laws.base import exit_rates
from symq.laws.counts import Counts
from symq.numerics.matrices import blocks, occupation_times, orbit
from symq.numerics.matrix_polynomials import polynomials
from symq.queues.common.description import Description
from symq.queues.giph1 import gap_transforms
from symq.symbolic import rationals
from symq.symbolic.rationals import quotient

TERMS, EVALF_TERMS = 2**20, 2**16
WORK = 2**22
"""The most terms × phases that the series may take."""
EVALF_PHASES = 80
_FIRST_TERMS = 128
_FORESEEN_FROM = 512


class Gap:
    """The phases of service over one gap.

    Where the series grows long, G may be taken directly, and `counts` is None. A `lazy` one gives only the phases.
    """

    def __init__(self, ar: Arithmetic, queue: Description, *, lazy: bool = False) -> None:
        phases = queue.service._phases
        assert phases is not None
        rates = [-row[i] for i, row in enumerate(phases[1])]
        if in_mpmath := isinstance(ar.plain, Multiprecision):
            limits.check(len(rates), EVALF_PHASES, "the number of phases in evalf of GI/PH/1 (floats take more)")
        ar.afford(len(rates) ** 3 * ar.plain.bits / 300, f"GI/PH/1 with {len(rates)} phases")
        self.ar, self.law, self.start = ar, queue.arrivals, ar.number(phases[0])
        self.rate = _event_rate(ar, rates)
        places: dict[tuple[sp.Expr, bool], int] = {}  # few entries differ, and converting one is slow
        table = [
            [places.setdefault((entry, i == j), len(places)) for j, entry in enumerate(row)]
            for i, row in enumerate(phases[1])
        ]
        self.moves = ar.number([_in_one_step(*place, self.rate) for place in places])[np.array(table)]
        self.exits = ar.number([quotient(rate, self.rate) for rate in exit_rates(phases[1])])
        worthwhile = gap_transforms.worthwhile_terms(ar, self.law, len(rates))
        self.may_be_direct = worthwhile < math.inf
        most = min(EVALF_TERMS if in_mpmath else TERMS, WORK // len(rates), self.law._state_limit, worthwhile)
        self.most = 1 << (int(max(most, 1)).bit_length() - 1)
        self.counts = None if lazy else self._counts(max(_FIRST_TERMS, 2 ** len(rates).bit_length()))

    def _counts(self, n: int) -> Counts | None:
        if n <= self.most:
            return self.law._counts(self.ar, self.ar.number(self.rate), n)
        if not self.may_be_direct:
            raise LimitExceeded(
                f"GI/PH/1 would need over {self.most:,} terms of its series, the limit for these laws and this view; "
                "the load is too near 0 or 1, or the rates of the service phases are too unequal"
            )
        return None

    def follow(self, rough: Gap) -> None:
        """Skip the lengths of series that a lower precision found too short."""
        if rough.counts is None and self.may_be_direct:
            self.counts = None
        elif self.counts is not None and (n := len(rough.counts or ())) > len(self.counts):
            self.counts = self._counts(n)

    def _is_hopeless(self, rows: Numbers, step: Numbers, most_of_total: Numbers) -> bool:
        """Whether the terms past the limit would still matter. P(A ≥ n) is at least about P(T > n/c)/2."""
        for _ in range(self.most.bit_length() - 1):
            step = step @ step
        longer = self.law._survival_at(self.ar.plain, sp.Integer(self.most) / self.rate)
        rest = (rows @ step).sum(axis=1).log2() + longer.log2() - 1
        return bool((rest > most_of_total.log2().max(axis=1) - self.ar.bits).any())

    def step(self, beta: Numbers) -> Numbers:
        return self.moves + self.exits[:, None] * beta

    def _direct(self, rows: Numbers, step: Numbers, leaks: Numbers) -> Numbers:
        return gap_transforms.average(self.law, self.ar.number(self.rate), rows, step, leaks, len(self.start))

    def _average(self, rows: Numbers, beta: Numbers, bits: int) -> Numbers:
        step = self.step(beta)
        total = self._series(rows, step, lambda counts: counts.probabilities, 1, bits)
        return self._direct(rows, step, self.exits * (1 - beta.sum())) if total is None else total

    def image(self, beta: Numbers, bits: int) -> Numbers:
        """αG, each entry to this relative accuracy."""
        return self._average(self.start[None], beta, bits)[0]

    def inverse(self, beta: Numbers) -> Numbers:
        """(I - J)⁻¹ for the Jacobian J of αG."""
        if self.counts is None or (len(beta) <= gap_transforms.PHASES and len(self.counts) > 1024 * len(beta)):
            jacobian = self._jacobian_by_copies(beta)
        else:
            jacobian = self._jacobian(beta, self.counts)
        return occupation_times(self.ar, jacobian, 1 - jacobian.sum(axis=1))

    def _jacobian(self, beta: Numbers, counts: Counts) -> Numbers:
        """Σ_j Pʲ·Σ_i a_{i+j+1}·αPⁱs/c, with the terms that `image` took."""
        ar, step, n = self.ar, self.step(beta), len(counts)
        endings = orbit(ar, self.start, step, n) @ self.exits
        weights = endings.convolve(counts.probabilities[:0:-1], n - 1)[::-1].padded(n)
        return polynomials(ar.identity(len(step)), step, weights[None])[0]

    def _jacobian_by_copies(self, beta: Numbers) -> Numbers:
        """The Jacobian of αG, whose row j lets what leaves the chain enter a copy of it in phase j."""
        ar, step, size, rows = self.ar, self.step(beta), len(beta), []
        idle, zero = 1 - beta.sum(), ar.zeros(step.shape)
        for chosen in np.array_split(np.eye(size, dtype=int), math.ceil(size / max(10 // size, 1))):
            count, leaks = len(chosen), self.exits * idle
            top = [step, *(leaks[:, None] * unit / count for unit in chosen)]
            copies = [[step if j == i + 1 else zero for j in range(count + 1)] for i in range(count)]
            chain, start = blocks(ar, [top, *copies]), self.start.padded(size * (count + 1))
            if self.counts is None:
                average = self._direct(start[None], chain, ar.concatenate([zero[0], *[leaks] * count]))[0]
            else:
                average = polynomials(start[None], chain, self.counts.probabilities[None])[0, 0]
            rows.append(average[size:].reshape((count, size)) * (count / idle))
        return ar.concatenate(rows)

    def average(self, beta: Numbers) -> Numbers:
        """G = E exp(QT), the transitions of the phases over one gap."""
        return self._average(self.ar.identity(len(beta)), beta, self.ar.bits)

    def held(self, beta: Numbers, idle: Numbers) -> Numbers:
        """c·∫P(T > t)·exp(Qt)dt = Σ P(A > n)·Pⁿ = (I - G)(I - P)⁻¹."""
        ar, step = self.ar, self.step(beta)
        visits = occupation_times(ar, step, self.exits * idle)
        total = self._series(ar.identity(len(beta)), step, lambda counts: counts.tails[1:], visits.sum(axis=1), ar.bits)
        return visits - self.average(beta) @ visits if total is None else total

    def _series(
        self, rows: Numbers, step: Numbers, weights: Callable[[Counts], Numbers], reach: Numbers | int, bits: int
    ) -> Numbers | None:
        """rows·Σ w_n·Pⁿ. Each entry of the terms from n on is at most P(A ≥ n)·rows·Pⁿ⁻¹·reach."""
        while (counts := self.counts) is not None:
            only_last = np.arange(len(counts)) == len(counts) - 1
            total, last = polynomials(rows, step, self.ar.stack([weights(counts), only_last]))
            rest = (last * reach).sum(axis=1)[:, None] * counts.last_tail
            if not (total.log2() < math.inf).all():
                raise Unresolved
            reached = np.isfinite(total.log2())  # with more terms than phases, a zero is zero for good
            if ((rest.log2() <= total.log2() - bits) | ~reached).all():
                return total.widened(rest * reached.astype(int))
            hopeless = len(counts) >= _FORESEEN_FROM and self._is_hopeless(rows.plain, step.plain, (total + rest).plain)
            self.counts = self._counts(2 * (self.most if hopeless else len(counts)))
        return None


def _in_one_step(entry: sp.Expr, is_diagonal: bool, rate: sp.Expr) -> sp.Expr:
    """An entry of I + S/c."""
    return rationals.total([quotient(entry, rate), sp.S.One]) if is_diagonal else quotient(entry, rate)


def _event_rate(ar: Arithmetic, rates: list[sp.Expr]) -> sp.Expr:
    """The rate c of events for uniformization: a short rational that is not below the rate of any phase."""
    if len(set(rates)) == 1 and rates[0].is_Rational:
        return rates[0]  # with no diagonal, the powers of P vanish quickly at a light load
    fastest = float(ar.plain.number(rates).log2().max())
    spare = 1 + max(len(rates), 16) / 256  # keeps the powers of P's diagonal within the range of floats
    rate = Fraction(2) ** (math.floor(fastest) - 4) * math.ceil(16 * spare * 2 ** (fastest % 1))
    return sp.Rational.from_coprime_ints(*rate.as_integer_ratio())
