"""GI/PH/1: any arrivals, and phase-type service with initial vector α, sub-generator S and exit rates s.

The wait is phase type too, with a defective initial vector β and the sub-generator Q = S + sβ, and the sojourn starts
from α instead. With G = E exp(QT) over the time T between arrivals, β solves β = αG, and an arrival finds at least n
with probability αGⁿ1. Derived in derivations/phase-type-service.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.chains import MarkovChain
from symq.errors import LimitExceeded, NoClosedForm, UnsupportedModel
from symq.laws.counts import Counts
from symq.laws.matrix_transform import cost, matrix_transform
from symq.quantities.arithmetics.base import Arithmetic, Numbers, Shape, Unresolved
from symq.quantities.arithmetics.floats import Floats
from symq.quantities.arithmetics.multiprecision import Multiprecision
from symq.quantities.arithmetics.series import Series
from symq.quantities.matrices import blocks, occupation_times, orbit
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.quantities.uniformization import propagate
from symq.queues.geometric import MatrixGeometric
from symq.queues.solver import Epoch, Solver

if TYPE_CHECKING:
    from symq.queues.queue import Queue

EQUATION = "β = α·E[exp((S + sβ)T)], where T is the time between arrivals and the service has phases (α, S)"
_DIRECT_PHASES, _DIRECT_COST = 8, 288
"""The cost is in matrix exponentials, times the square of the number of phases."""
_TERMS_PER_EXPONENTIAL = 1024
TERMS, EVALF_TERMS = 2**20, 2**16
WORK = 2**22
"""Terms times phases."""
EVALF_PHASES = 80
_FORESEEN_FROM = 4096


class Gap:
    """The service phases over one time between arrivals, as a function of β.

    Let events come at a rate c above that of any phase. Then exp(QT) averages to Σ a_n·Pⁿ with P = I + Q/c, where a_n
    is the probability of n events in T, and no term is negative. Where this series grows long and the arrival law
    allows it, the law's transform is taken at the matrix Q directly, and `counts` is None.
    """

    def __init__(self, ar: Arithmetic, queue: Queue) -> None:
        phases = queue.service._phases
        assert phases is not None
        rates = [-row[i] for i, row in enumerate(phases[1])]
        if in_mpmath := isinstance(ar.plain, Multiprecision):
            limits.check(len(rates), EVALF_PHASES, "the number of phases in evalf of GI/PH/1 (enclose takes more)")
        self.ar, self.law, self.start = ar, queue.arrivals, ar.number(phases[0])
        fastest = float(ar.plain.number(rates).log2().max())
        spare = 1 + max(len(rates), 16) / 256  # keeps the powers of P's diagonal within the range of floats
        self.rate = Fraction(2) ** (math.floor(fastest) - 4) * math.ceil(16 * spare * 2 ** (fastest % 1))
        if len(set(rates)) == 1 and rates[0].is_Rational:
            self.rate = rates[0]  # with no diagonal, the powers of P vanish quickly at a light load
        places: dict[tuple[sp.Expr, bool], int] = {}  # few entries differ, and converting one is slow
        table = [
            [places.setdefault((entry, i == j), len(places)) for j, entry in enumerate(row)]
            for i, row in enumerate(phases[1])
        ]
        self.moves = ar.number([entry / self.rate + int(diagonal) for entry, diagonal in places])[np.array(table)]
        self.exits = ar.number([sp.expand_mul(-sp.Add(*row)) / self.rate for row in phases[1]])
        self.may_be_direct = len(rates) <= _DIRECT_PHASES and cost(self.law) * max(len(rates), 3) ** 2 <= _DIRECT_COST
        most = min(EVALF_TERMS if in_mpmath else TERMS, WORK // len(rates), self.law._state_limit)
        self.most = 1 << (most.bit_length() - 1)
        terms = max(32, 2 ** len(rates).bit_length())
        if self.may_be_direct and ar.plain.number(self.rate / queue.arrival_rate).log2() > math.log2(self.most):
            terms = 2 * self.most  # a mean gap alone holds more events
        self.counts = self._counts(terms)

    def _counts(self, n: int) -> Counts | None:
        if self.may_be_direct and n > min(cost(self.law) * _TERMS_PER_EXPONENTIAL, self.most):
            return None
        if n > self.most:
            raise LimitExceeded(
                f"GI/PH/1 would need over {self.most:,} terms of its series, the limit for these laws and this view; "
                "the load is too near 0 or 1, or the rates of the service phases are too unequal"
            )
        return self.law._counts(self.ar, self.ar.number(self.rate), n)

    def _is_hopeless(self, rows: Numbers, step: Numbers, most_of_total: Numbers) -> bool:
        """Whether the terms past the limit would still matter. P(A ≥ n) is at least about P(T > n/c)/2."""
        for _ in range(self.most.bit_length() - 1):
            step = step @ step
        longer = self.law._survival(sp.Integer(self.most) / self.rate, ())._node.compute(self.ar.plain)
        rest = (rows @ step).sum(axis=1).log2() + longer.log2() - 1
        return bool((rest > most_of_total.log2().max(axis=1) - self.ar.bits).any())

    def step(self, beta: Numbers) -> Numbers:
        return self.moves + self.exits[:, None] * beta

    def _direct(self, step: Numbers, leaks: Numbers) -> Numbers:
        return matrix_transform(self.law, self.ar.number(self.rate), step, leaks)

    def _average(self, rows: Numbers, beta: Numbers, bits: int) -> Numbers:
        step = self.step(beta)
        total = self._series(rows, step, lambda counts: counts.probabilities, 1, bits)
        return rows @ self._direct(step, self.exits * (1 - beta.sum())) if total is None else total

    def image(self, beta: Numbers, bits: int) -> Numbers:
        """αG, each entry to this relative accuracy."""
        return self._average(self.start[None], beta, bits)[0]

    def inverse(self, beta: Numbers) -> Numbers:
        """(I - J)⁻¹ for the Jacobian J of αG."""
        if self.counts is None or (len(beta) <= _DIRECT_PHASES and len(self.counts) > 1024 * len(beta)):
            jacobian = self._jacobian_by_copies(beta)
        else:
            jacobian = self._jacobian(beta, self.counts)
        return occupation_times(self.ar, jacobian, 1 - jacobian.sum(axis=1))

    def _jacobian(self, beta: Numbers, counts: Counts) -> Numbers:
        """Σ_j Pʲ·Σ_i a_{i+j+1}·αPⁱs/c, with the terms that `image` took."""
        ar, step, n = self.ar, self.step(beta), len(counts)
        endings = orbit(ar, self.start, step, n) @ self.exits
        weights = endings.convolve(counts.probabilities[:0:-1], n - 1)[::-1].padded(n)
        return _polynomial(ar.identity(len(step)), step, weights)[0]

    def _jacobian_by_copies(self, beta: Numbers) -> Numbers:
        """For row j, what leaves the chain enters a copy of it in phase j. A few copies are taken at once."""
        ar, step, size, rows = self.ar, self.step(beta), len(beta), []
        idle, zero = 1 - beta.sum(), ar.zeros(step.shape)
        for chosen in np.array_split(np.eye(size, dtype=int), math.ceil(size / max(10 // size, 1))):
            count, leaks = len(chosen), self.exits * idle
            top = [step, *(leaks[:, None] * unit / count for unit in chosen)]
            copies = [[step if j == i + 1 else zero for j in range(count + 1)] for i in range(count)]
            chain, start = blocks(ar, [top, *copies]), self.start.padded(size * (count + 1))
            if self.counts is None:
                average = start @ self._direct(chain, ar.concatenate([zero[0], *[leaks] * count]))
            else:
                average = _polynomial(start[None], chain, self.counts.probabilities)[0][0]
            rows.append(average[size:].reshape((count, size)) * (count / idle))
        return ar.concatenate(rows)

    def average(self, beta: Numbers) -> Numbers:
        """G."""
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
        """rows·Σ w_n·Pⁿ. Each entry of the terms from n on is at most P(A ≥ n)·rows·Pⁿ·reach."""
        while (counts := self.counts) is not None:
            total, last = _polynomial(rows, step, weights(counts))
            rest = (last * reach).sum(axis=1)[:, None] * counts.last_tail
            if not (total.log2() < math.inf).all():
                raise Unresolved
            reached = np.isfinite(total.log2())  # with more terms than phases, a zero is zero for good
            if ((rest.log2() <= total.log2() - bits) | ~reached).all():
                return total.widened(rest * reached.astype(int))
            hopeless = len(counts) >= _FORESEEN_FROM and self._is_hopeless(rows.plain, step.plain, (total + rest).plain)
            self.counts = self._counts(2 * (self.most if hopeless else len(counts)))
        return None


def _polynomial(rows: Numbers, matrix: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
    """rows·Σ_{k<n} weights[k]·matrixᵏ and rows·matrixⁿ, for n a power of 2, in O(log n) products."""
    ar, n = rows.ar, len(weights)
    width = 1 << (n.bit_length() // 2)
    powers, stride = rows, matrix
    while len(powers) < width * len(rows):
        powers, stride = ar.concatenate([powers, powers @ stride]), stride @ stride
    parts = (weights.reshape((-1, width)) @ powers.reshape((width, -1))).reshape((-1, *rows.shape))
    while len(parts) > 1:
        parts = parts[::2] + (parts[1::2].reshape((-1, len(matrix))) @ stride).reshape((-1, *rows.shape))
        stride = stride @ stride
    return parts[0], rows @ stride


@dataclass(frozen=True)
class Solution:
    gap: Gap
    beta: Numbers

    @cached_property
    def idle(self) -> Numbers:
        """The probability of no wait."""
        return 1 - self.beta.sum()

    @cached_property
    def ratio(self) -> Numbers:
        return self.gap.average(self.beta)

    @cached_property
    def held(self) -> Numbers:
        return self.gap.held(self.beta, self.idle)

    def law(self, empty: Numbers, start: Numbers) -> MatrixGeometric:
        return MatrixGeometric(empty, start, self.ratio, self.held @ self.gap.exits * self.idle)

    def mean_wait(self) -> Numbers:
        """A geometric number of remaining service times."""
        gap = self.gap
        return self.beta @ occupation_times(gap.ar, gap.moves, gap.exits).sum(axis=1) / (self.idle * gap.rate)

    def survival(self, start: Numbers, times: Numbers) -> Numbers:
        """start·exp(Qt)·1 at each time."""
        ar, size = self.gap.ar, len(start)
        generator, ones = self.gap.step(self.beta) - ar.identity(size), ar.number(np.ones((size, 1), dtype=int))
        return propagate(ar, start, generator, ones, times * self.gap.rate)[:, 0]


@shared
def solution(ar: Arithmetic, queue: Queue) -> Solution:
    if ar.is_exact:
        raise NoClosedForm(f"no closed form: it rests on the least solution of {EQUATION}")
    if isinstance(ar, Series):
        gap = Gap(ar, queue)
        return Solution(gap, _with_derivatives(ar, queue, gap))
    beta, inverse, gap = _newton(ar, queue)
    return Solution(gap, _verified(ar, gap, beta, inverse))


@shared
def _newton(ar: Arithmetic, queue: Queue) -> tuple[Numbers, Numbers, Gap]:
    """Guesses at β and (I - J)⁻¹. The method rises to β from 0, since αG is convex and increasing.

    Higher precision starts from the guesses of floats, and keeps their Jacobian while that gains bits fast enough.
    """
    gap = Gap(ar, queue)
    beta, inverse, settled, margin = ar.zeros(gap.start.shape), None, 0.0, 0.0
    if not isinstance(ar, Floats):
        rough = Floats()
        rough.point = ar.point
        with suppress(Unresolved, FloatingPointError), rough:
            guesses = _newton(rough, queue)[:2]
            if (1 - guesses[0].sum()).log2() > -rough.bits / 3:  # nearer load 1, floats may pass the solution
                (beta, inverse), settled = (ar.number(guess.approx()) for guess in guesses), rough.bits / 2
    for _ in range(2 * ar.bits):
        bits = int(min(ar.bits, 16 + 4 * settled + 2 * margin))  # the early steps need few terms
        image, fresh = gap.image(beta, bits).midpoint(), inverse is None
        inverse = gap.inverse(beta).midpoint() if inverse is None else inverse
        change = (image - beta) @ inverse
        beta = (beta + change).midpoint()
        if (idle := 1 - beta.sum()).signs() != 1:
            break
        # Near load 1 a second solution is close, and the steps only halve until they can tell the two apart.
        sizes, margin = beta.log2(), -float(idle.log2())
        reached = np.isfinite(sizes)
        gain = float((sizes[reached] - change.log2()[reached]).min(initial=ar.bits + 1)) - settled
        settled += gain
        if bits == ar.bits and (settled + max(gain, 0) > bits or (fresh and gain < 1 and settled > margin + 8)):
            return beta, inverse, gap
        inverse = inverse if 8 * gain > ar.bits - settled and gain > 12 else None
    raise Unresolved


def _verified(ar: Arithmetic, gap: Gap, beta: Numbers, inverse: Numbers) -> Numbers:
    """αG is increasing, so a box whose corners it maps inwards holds a solution. Only one solution sums to below 1."""
    residual, spread = abs((gap.image(beta, ar.bits) - beta).midpoint()), beta @ inverse
    slack = 2
    while slack < ar.bits - 8:
        radius = abs(2 * residual @ inverse + spread * Fraction(1, 2 ** (ar.bits - slack))).midpoint()
        low, high = (beta - radius).midpoint(), (beta + radius).midpoint()
        if not ((low.signs() >= 0).all() and (1 - high.sum()).signs() == 1):
            break
        if (ar.concatenate([gap.image(low, ar.bits) - low, high - gap.image(high, ar.bits)]).signs() >= 0).all():
            return beta.widened(ar.stack([beta - low, high - beta]).max())
        slack += max(2, slack // 3)
    raise Unresolved


def _with_derivatives(ar: Series, queue: Queue, gap: Gap) -> Numbers:
    """Each step of the chord method settles one more coefficient."""
    ar.estimate("the derivatives of GI/PH/1 rest on series that are cut by an estimate")
    base = solution(ar.base, queue)
    base.gap.image(base.beta, ar.bits)  # takes the terms that derivatives need
    inverse = base.gap.inverse(base.beta)
    coefficients = [base.beta]
    for order in range(1, ar.order + 1):
        image = ar.number(gap.image(ar.from_coefficients(coefficients), ar.bits))
        coefficients.append(image.coefficients()[order] @ inverse)
    return ar.from_coefficients(coefficients)


@shared
def found_at_arrivals(ar: Arithmetic, queue: Queue) -> MatrixGeometric:
    """The law of the number that an arrival finds in a stable GI/PH/1 queue: P(X ≥ n) = βGⁿ⁻¹1 for n ≥ 1."""
    solved = solution(ar, queue)
    return solved.law(solved.idle, solved.beta)


@shared
def present_in_time(ar: Arithmetic, queue: Queue) -> MatrixGeometric:
    """The time average. At least n are present if the n-th latest arrival still is."""
    solved = solution(ar, queue)
    start = solved.gap.start @ solved.held * (queue.arrival_rate / solved.gap.rate)
    return solved.law(ar.number(1 - queue._load), start)


def method(queue: Queue) -> Method:
    """That of any algorithm on these solutions."""
    phases = len((queue.service._phases or ((), ()))[0])
    return queue.arrivals._method(phases**2) | Method(slow=phases > 50)


class GIPH1(Solver):
    def _computed(self, function: Callable[..., Numbers], *args: Any, shape: Shape = ()) -> Quantity:
        return computed(function, self.queue, *args, shape=shape, method=method(self.queue), context=self.context)

    def wait_probability(self) -> Quantity:
        return self._computed(_wait_probability)

    def mean_wait(self) -> Quantity:
        return self._computed(_mean_wait)

    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        if states == (0,) and not shape and at == "time":
            return self.formula(1 - self.queue._load)
        return self._computed(_distribution, states, at == "time", False, shape=shape)

    def tail(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        if states == (0,) and not shape and at == "time":
            return self.formula(self.queue._load)
        return self._computed(_distribution, states, at == "time", True, shape=shape)

    def wait_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return self._computed(_time_tails, times, False, shape=shape)

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return self._computed(_time_tails, times, True, shape=shape)

    def typical_time(self, time: str, share: sp.Expr) -> sp.Expr:
        return self.queue.service._moment(1)

    @classmethod
    def chain(cls, queue: Queue, top: int) -> MarkovChain:
        raise UnsupportedModel(
            f"the number present in {queue.kendall} is no Markov chain, since the phase of service matters too; "
            "the nearest models that have one are GI/M/1 and M/G/1"
        )


def _wait_probability(ar: Arithmetic, queue: Queue) -> Numbers:
    return solution(ar, queue).beta.sum()


def _mean_wait(ar: Arithmetic, queue: Queue) -> Numbers:
    return solution(ar, queue).mean_wait()


def _distribution(ar: Arithmetic, queue: Queue, states: tuple[int, ...], in_time: bool, tail: bool) -> Numbers:
    law = (present_in_time if in_time else found_at_arrivals)(ar, queue)
    return law.tails(np.array(states)) if tail else law.probabilities(np.array(states))


def _time_tails(ar: Arithmetic, queue: Queue, times: tuple[sp.Expr, ...], sojourn: bool) -> Numbers:
    solved = solution(ar, queue)
    return solved.survival(solved.gap.start if sojourn else solved.beta, ar.number(times))
