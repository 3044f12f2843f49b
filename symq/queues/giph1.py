"""GI/PH/1: any arrivals, and phase-type service with initial vector α, sub-generator S and exit rates s.

The wait is phase type too, with a defective initial vector β and the sub-generator Q = S + sβ, and the sojourn starts
from α instead. With G = E exp(QT) over the time T between arrivals, β solves β = αG, and an arrival finds at least n
with probability αGⁿ1. Derived in derivations/phase-type-service.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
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
        self.rate = Fraction(2) ** (math.floor(fastest) - 3) * math.ceil(2 ** (fastest % 1 + 3) + 1)
        self.moves = ar.number(sp.eye(generator.rows) + generator / self.rate)
        self.exits = ar.number([sp.expand_mul(-sum(row)) / self.rate for row in phases[1]])
        self.counts = self._counts(32)

    def _counts(self, n: int) -> Counts:
        what = "the number of terms that GI/PH/1 needs (more with a load near 1, or with phases of very unequal rates)"
        limits.check(n, self.law._state_limit, what)
        return self.law._counts(self.ar, self.ar.number(self.rate), n)

    def step(self, beta: Numbers) -> Numbers:
        return self.moves + self.exits[:, None] * beta

    def _rows(self, step: Numbers, bits: int) -> tuple[Numbers, Numbers]:
        """αPⁿ for each n that matters, and αG."""
        while True:
            n = len(self.counts)
            rows = orbit(self.ar, self.start, step, n + 1)
            image, rest = self.counts.probabilities @ rows[:n], self.counts.last_tail * rows[n].sum()
            sizes = image.log2()
            if n > len(step) and rest.log2() <= sizes[np.isfinite(sizes)].min(initial=0) - bits:
                return rows[:n], image.widened(rest * np.isfinite(sizes).astype(int))
            self.counts = self._counts(2 * n)

    def image(self, beta: Numbers) -> Numbers:
        """αG."""
        return self._rows(self.step(beta), self.ar.bits)[1]

    def linearised(self, beta: Numbers, bits: int) -> tuple[Numbers, Numbers]:
        """αG, and (I - J)⁻¹ for its Jacobian J = Σ_j Pʲ·Σ_i a_{i+j+1}·αPⁱs/c."""
        step = self.step(beta)
        rows, image = self._rows(step, bits)
        n = len(rows)
        weights = (rows @ self.exits).convolve(self.counts.probabilities[:0:-1], n - 1)[::-1]
        jacobian = _polynomial(self.ar, weights, step)
        return image, occupation_times(self.ar, jacobian, 1 - jacobian.sum(axis=1))

    def averages(self, beta: Numbers, idle: Numbers) -> tuple[Numbers, Numbers]:
        """G, and c·∫P(T > t)·exp(Qt)dt = Σ P(A > n)·Pⁿ."""
        ar, step = self.ar, self.step(beta)
        visits = occupation_times(ar, step, self.exits * idle).sum(axis=1)
        while True:
            n = len(self.counts)
            ratio, held = (_polynomial(ar, part, step) for part in (self.counts.probabilities, self.counts.tails[1:]))
            rest = (_power(step, n) @ visits * self.counts.last_tail)[:, None]
            sizes = np.minimum(ratio.log2(), held.log2())
            reached = np.isfinite(sizes)
            if n > len(step) and ((rest.log2() <= sizes - ar.bits) | ~reached).all():
                return ratio.widened(rest * reached.astype(int)), held.widened(rest * reached.astype(int))
            self.counts = self._counts(2 * n)


def _polynomial(ar: Arithmetic, weights: Numbers, matrix: Numbers) -> Numbers:
    """Σ weights[n]·matrixⁿ in about 2√n products (Paterson and Stockmeyer, 1973)."""
    size, width = len(matrix), 1 << (len(weights).bit_length() // 2)
    powers, stride = ar.identity(size), matrix
    while len(powers) < width * size:
        powers, stride = ar.concatenate([powers, powers @ stride]), stride @ stride
    parts = weights.padded(-(-len(weights) // width) * width).reshape((-1, width)) @ powers.reshape((width, -1))
    total = parts[-1].reshape(matrix.shape)
    for part in parts[-2::-1] if len(parts) > 1 else ():
        total = total @ stride + part.reshape(matrix.shape)
    return total


def _power(matrix: Numbers, exponent: int) -> Numbers:
    """For an exponent that is a power of 2."""
    for _ in range(exponent.bit_length() - 1):
        matrix = matrix @ matrix
    return matrix


@dataclass(frozen=True)
class Solution:
    gap: Gap
    beta: Numbers

    @cached_property
    def idle(self) -> Numbers:
        """The probability of no wait."""
        return 1 - self.beta.sum()

    @cached_property
    def _averages(self) -> tuple[Numbers, Numbers]:
        return self.gap.averages(self.beta, self.idle)

    def law(self, empty: Numbers, start: Numbers) -> MatrixGeometric:
        ratio, held = self._averages
        return MatrixGeometric(empty, start, ratio, held @ self.gap.exits * self.idle)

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
    return Solution(gap, _with_derivatives(ar, queue, gap) if isinstance(ar, Series) else _least_fixed_point(ar, gap))


def _least_fixed_point(ar: Arithmetic, gap: Gap) -> Numbers:
    """Newton's method rises to it from 0, since αG is convex and increasing in β."""
    beta, settled = ar.zeros(gap.start.shape), 0.0
    for _ in range(2 * ar.bits):
        image, inverse = gap.linearised(beta, ar.bits)
        change = (image.midpoint() - beta) @ inverse.midpoint()
        beta = (beta + change).midpoint()
        if (1 - beta.sum()).signs() != 1:
            raise Unresolved
        sizes, margin = beta.log2(), float((1 - beta.sum()).log2())
        reached = np.isfinite(sizes)
        previous, settled = settled, float((sizes[reached] - change.log2()[reached]).min())
        if 2 * settled > ar.bits - 2 * margin + 4 or 8 - margin < settled < previous + 1:
            break
    return _verified(ar, gap, beta, inverse.midpoint())


def _verified(ar: Arithmetic, gap: Gap, beta: Numbers, inverse: Numbers) -> Numbers:
    """αG is increasing, so a box whose corners it maps inwards holds a solution. Only one solution sums to below 1."""
    residual, spread = abs((gap.image(beta) - beta).midpoint()), beta @ inverse
    slack = 2
    while slack < ar.bits - 8:
        radius = abs(2 * residual @ inverse + spread * Fraction(1, 2 ** (ar.bits - slack))).midpoint()
        low, high = (beta - radius).midpoint(), (beta + radius).midpoint()
        inwards = ar.concatenate([low, gap.image(low) - low, high - gap.image(high)]).signs() >= 0
        if inwards.all() and (1 - high.sum()).signs() == 1:
            return beta.widened(ar.stack([beta - low, high - beta]).max())
        slack += max(2, slack // 3)
    raise Unresolved


def _with_derivatives(ar: Series, queue: Queue, gap: Gap) -> Numbers:
    """Each step of the chord method settles one more coefficient."""
    ar.estimate("the derivatives of GI/PH/1 rest on series that are cut by an estimate")
    base = solution(ar.base, queue)
    inverse = base.gap.linearised(base.beta, ar.bits)[1]
    coefficients = [base.beta]
    for order in range(1, ar.order + 1):
        coefficients.append(ar.number(gap.image(ar.from_coefficients(coefficients))).coefficients()[order] @ inverse)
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
    start = solved.gap.start @ solved._averages[1] * (queue.arrival_rate / solved.gap.rate)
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
