"""M/G/1 and M/G/1/N, through the chain of what each departure leaves behind.

Derived in derivations/embedded-chain.md, pollaczek-khinchine.md and blocking.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq import limits
from symq.chains import MarkovChain, skip_free
from symq.quantities.arithmetics.base import Arithmetic, Numbers, Shape
from symq.quantities.formulas import Formula
from symq.quantities.models import shared
from symq.quantities.quantity import Quantity, computed, stacked, tidied
from symq.queues.solver import Epoch, Solver

if TYPE_CHECKING:
    from symq.queues.queue import Queue

_rate, _mean, _second = sp.symbols("lambda m_1 m_2", positive=True)
POLLACZEK_KHINCHINE = Formula((_rate, _mean, _second), _rate * _second / (1 - _rate * _mean) / 2)


@shared
def recursion(ar: Arithmetic, queue: Queue, states: int) -> skip_free.SkipFree:
    law, rate = queue.service, ar.number(queue.arrival_rate)
    return skip_free.solve(
        ar, lambda n: law._counts(ar, rate, n), lambda j: law._count_ratio(ar.plain, rate.plain, j), states
    )


def transition_matrix(ar: Arithmetic, queue: Queue, states: int) -> Numbers:
    return skip_free.transition_matrix(queue.service._counts(ar, ar.number(queue.arrival_rate), states))


class SingleServer(Solver):
    def _computed(self, function: Any, *args: Any, states: int, shape: Shape = ()) -> Quantity:
        law = self.queue.service
        limits.check(states, law._state_limit, f"the number of states with {type(law).__name__} service")
        return computed(function, self.queue, *args, shape=shape, method=law._method(states), context=self.context)

    @classmethod
    def chain(cls, queue: Queue, top: int) -> MarkovChain:
        size = top + 1
        return MarkovChain(
            computed(transition_matrix, queue, size, shape=(size, size), method=queue.service._method(size))
        )


class MG1(SingleServer):
    """Arrivals, departures and the time average all see one law."""

    def wait_probability(self) -> Quantity:
        return self.formula(self.queue._load)

    def mean_wait(self) -> Quantity:
        law = self.queue.service
        if (second := law._moment(2)) is sp.oo:
            return self.formula(sp.oo)
        return tidied(self.formula(POLLACZEK_KHINCHINE.at(self.queue.arrival_rate, law._moment(1), second)))

    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        if states == (0,):
            return stacked([self.formula(1 - self.queue._load)], shape)
        return self._computed(_probabilities, states, states=max(states), shape=shape)

    def tail(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        if states == (0,):
            return stacked([self.wait_probability()], shape)
        return self._computed(_tails, states, states=max(states), shape=shape)


def _probabilities(ar: Arithmetic, queue: Queue, states: tuple[int, ...]) -> Numbers:
    return recursion(ar, queue, max(states) + 1).weights[np.array(states)] * (1 - queue._load)


def _tails(ar: Arithmetic, queue: Queue, states: tuple[int, ...]) -> Numbers:
    return recursion(ar, queue, max(states) + 1).tails(np.array(states))


class MG1N(SingleServer):
    """Any load, an infinite one too."""

    def _measure(self, name: str) -> Quantity:
        if self.queue.capacity == 1 and name in ("wait_probability", "mean_queue", "mean_wait"):
            return self.formula(0)
        return self._computed(_measure, name, states=self.queue.capacity or 0)

    def blocking_probability(self) -> Quantity:
        return self._measure("blocking_probability")

    def throughput(self) -> Quantity:
        return self._measure("throughput")

    def wait_probability(self) -> Quantity:
        return self._measure("wait_probability")

    def mean_number(self) -> Quantity:
        return self._measure("mean_number")

    def mean_queue(self) -> Quantity:
        return self._measure("mean_queue")

    def mean_wait(self) -> Quantity:
        return self._measure("mean_wait")

    def mean_sojourn(self) -> Quantity:
        return self._measure("mean_sojourn")

    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        return self._distribution(states, shape, at, tail=False)

    def tail(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        return self._distribution(states, shape, at, tail=True)

    def _distribution(self, states: tuple[int, ...], shape: Shape, at: Epoch, *, tail: bool) -> Quantity:
        capacity, departure = self.queue.capacity or 0, at == "departure"
        if not shape and states[0] + tail + departure > capacity:
            return self.formula(0)
        return self._computed(_finite_distribution, states, departure, tail, states=capacity, shape=shape)


@dataclass(frozen=True)
class FiniteSolution:
    """Over a long run, admitted arrivals find j in proportion to x_j, and blocked ones in proportion to `lost`."""

    ar: Arithmetic
    rate: Numbers
    chain: skip_free.SkipFree

    @cached_property
    def admitted(self) -> Numbers:
        return self.chain.weights.sum()

    @cached_property
    def lost(self) -> Numbers | None:
        """None if infinite: the mean service time is, and the queue is then full at almost all times."""
        return None if self.chain.counts.last_excess is None else self.chain.overshoot()

    def time_average(self, weights: Numbers, when_full: Any) -> Numbers:
        """The mean of something whose sum over admitted arrivals is `weights`."""
        if self.lost is None:
            return self.ar.number(when_full)
        return (weights + self.lost * when_full) / (self.admitted + self.lost)

    def _beyond(self, places: int) -> Numbers:
        """Σ x_j (j - places)⁺."""
        weights = self.chain.weights[places:]
        return weights.dot(self.ar.number(np.arange(len(weights))))

    def _time_beyond(self, places: int) -> Numbers:
        """Little's law for the customers beyond the first places."""
        if self.lost is None:
            return self.ar.infinity()
        return (self._beyond(places) + self.lost * (self.chain.states - places)) / (self.rate * self.admitted)

    def blocking_probability(self) -> Numbers:
        return self.ar.number(1) if self.lost is None else self.lost / (self.admitted + self.lost)

    def throughput(self) -> Numbers:
        return self.rate * self.time_average(self.admitted, 0)

    def wait_probability(self) -> Numbers:
        return self.chain.weights[1:].sum() / self.admitted

    def mean_number(self) -> Numbers:
        return self.time_average(self._beyond(0), self.chain.states)

    def mean_queue(self) -> Numbers:
        return self.time_average(self._beyond(1), self.chain.states - 1)

    def mean_sojourn(self) -> Numbers:
        return self._time_beyond(0)

    def mean_wait(self) -> Numbers:
        return self._time_beyond(1)


@shared
def finite_solution(ar: Arithmetic, queue: Queue) -> FiniteSolution:
    return FiniteSolution(ar, ar.number(queue.arrival_rate), recursion(ar, queue, queue.capacity or 0))


def _measure(ar: Arithmetic, queue: Queue, name: str) -> Numbers:
    return getattr(finite_solution(ar, queue), name)()


def _finite_distribution(ar: Arithmetic, queue: Queue, states: tuple[int, ...], departure: bool, tail: bool) -> Numbers:
    solution, n = finite_solution(ar, queue), np.array(states)
    weights, capacity = solution.chain.weights, solution.chain.states
    chosen = weights.tail_sums().take(n + 1) if tail else weights.take(n)
    if departure:
        return chosen / solution.admitted
    return solution.time_average(chosen, (n < capacity if tail else n == capacity).astype(int))
