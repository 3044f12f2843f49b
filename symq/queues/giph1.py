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
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq import limits
from symq.chains import MarkovChain
from symq.errors import NoClosedForm, UnsupportedModel
from symq.laws.counts import Counts
from symq.quantities.arithmetics.base import Arithmetic, Numbers, Shape, Unresolved
from symq.quantities.arithmetics.floats import Floats
from symq.quantities.arithmetics.series import Series
from symq.quantities.matrices import exponential, occupation_times, orbit
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.queues.geometric import MatrixGeometric
from symq.queues.solver import Epoch, Solver

if TYPE_CHECKING:
    from symq.queues.queue import Queue

EQUATION = "β = α·E[exp((S + sβ)T)], where T is the time between arrivals and the service has phases (α, S)"


class Gap:
    """The service phases over one time between arrivals, as a function of β.

    Let events come at a rate c above that of any phase. Then exp(QT) averages to Σ a_n·Pⁿ with P = I + Q/c, where a_n
    is the probability of n events in T, and no term is negative.
    """

    def __init__(self, ar: Arithmetic, queue: Queue) -> None:
        phases = queue.service._phases
        assert phases is not None
        generator = sp.Matrix(phases[1])
        self.ar, self.law, self.start = ar, queue.arrivals, ar.number(phases[0])
        fastest = float(ar.plain.number(list(generator.diagonal())).log2().max())
        spare = 1 + max(generator.rows, 16) / 256  # keeps the powers of P's diagonal within the range of floats
        self.rate = Fraction(2) ** (math.floor(fastest) - 4) * math.ceil(16 * spare * 2 ** (fastest % 1))
        self.moves = ar.number(sp.eye(generator.rows) + generator / self.rate)
        self.exits = ar.number([sp.expand_mul(-sum(row)) / self.rate for row in phases[1]])
        self.counts = self._counts(max(32, 2 ** generator.rows.bit_length()))

    def _counts(self, n: int) -> Counts:
        what = "the number of terms that GI/PH/1 needs (more with a load near 0 or 1, or phases of very unequal rates)"
        limits.check(n, self.law._state_limit, what)
        return self.law._counts(self.ar, self.ar.number(self.rate), n)

    def step(self, beta: Numbers) -> Numbers:
        return self.moves + self.exits[:, None] * beta

    def image(self, beta: Numbers, bits: int) -> Numbers:
        """αG, each entry to this relative accuracy."""
        return self._series(self.start[None], self.step(beta), lambda counts: counts.probabilities, 1, bits)[0]

    def inverse(self, beta: Numbers) -> Numbers:
        """(I - J)⁻¹ for the Jacobian J = Σ_j Pʲ·Σ_i a_{i+j+1}·αPⁱs/c of αG, with the terms that `image` took."""
        ar, step, counts = self.ar, self.step(beta), self.counts.probabilities
        n = len(counts)
        endings = orbit(ar, self.start, step, n) @ self.exits
        weights = endings.convolve(counts[:0:-1], n - 1)[::-1].padded(n)
        jacobian = _polynomial(ar.identity(len(step)), step, weights)[0]
        return occupation_times(ar, jacobian, 1 - jacobian.sum(axis=1))

    def average(self, beta: Numbers) -> Numbers:
        """G."""
        identity = self.ar.identity(len(beta))
        return self._series(identity, self.step(beta), lambda counts: counts.probabilities, 1, self.ar.bits)

    def held(self, beta: Numbers, idle: Numbers) -> Numbers:
        """c·∫P(T > t)·exp(Qt)dt = Σ P(A > n)·Pⁿ."""
        step = self.step(beta)
        events = occupation_times(self.ar, step, self.exits * idle).sum(axis=1)
        return self._series(self.ar.identity(len(beta)), step, lambda counts: counts.tails[1:], events, self.ar.bits)

    def _series(
        self, rows: Numbers, step: Numbers, weights: Callable[[Counts], Numbers], reach: Numbers | int, bits: int
    ) -> Numbers:
        """rows·Σ w_n·Pⁿ. Each entry of the terms from n on is at most P(A ≥ n)·rows·Pⁿ·reach."""
        while True:
            counts = self.counts
            total, last = _polynomial(rows, step, weights(counts))
            rest = (last * reach).sum(axis=1)[:, None] * counts.last_tail
            if not (total.log2() < math.inf).all():
                raise Unresolved
            reached = np.isfinite(total.log2())  # with more terms than phases, a zero is zero for good
            if ((rest.log2() <= total.log2() - bits) | ~reached).all():
                return total.widened(rest * reached.astype(int))
            self.counts = self._counts(2 * len(counts))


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

    def survival(self, start: Numbers, t: Numbers) -> Numbers:
        """start·exp(Qt)·1."""
        events = t * self.gap.rate
        return start @ exponential(self.gap.ar, self.gap.step(self.beta) * events).sum(axis=1) * (-events).exp()


@shared
def solution(ar: Arithmetic, queue: Queue) -> Solution:
    if ar.is_exact:
        raise NoClosedForm(f"no closed form: it rests on the least solution of {EQUATION}")
    gap = Gap(ar, queue)
    if isinstance(ar, Series):
        return Solution(gap, _with_derivatives(ar, queue, gap))
    return Solution(gap, _verified(ar, gap, *_newton(ar, queue, gap)))


def _newton(ar: Arithmetic, queue: Queue, gap: Gap) -> tuple[Numbers, Numbers]:
    """Guesses at β and (I - J)⁻¹. The method rises to β from 0, since αG is convex and increasing.

    Higher precision starts from the guesses of floats, and keeps their Jacobian while that gains bits fast enough.
    """
    beta, inverse, settled, margin = ar.zeros(gap.start.shape), None, 0.0, 0.0
    if not isinstance(ar, Floats):
        rough = Floats()
        rough.point = ar.point
        with suppress(Unresolved, FloatingPointError), rough:
            guesses = _newton(rough, queue, Gap(rough, queue))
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
            return beta, inverse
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
    return ar.stack([solved.survival(solved.gap.start if sojourn else solved.beta, ar.number(t)) for t in times])
