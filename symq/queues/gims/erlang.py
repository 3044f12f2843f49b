"""Poisson arrivals at several servers: Erlang's weights, M/G/s/s and M/M/s/N.

Derived in derivations/many-servers.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from symq import limits
from symq.aliases import Argument
from symq.arithmetics.base import Arithmetic, Numbers, Shape
from symq.arithmetics.floats.arithmetic import Floats
from symq.chains import MarkovChain
from symq.errors import UnsupportedModel
from symq.laws.counts import from_ratios, poisson_counts
from symq.quantities.closed_forms import WithRoots
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed, stacked
from symq.queues.common.description import Description
from symq.queues.common.finite import FiniteSolution, FiniteSolver, Solve
from symq.queues.common.moments import polynomial
from symq.queues.common.solver import Coverage, Solver
from symq.queues.common.transforms import Points, law_transform
from symq.queues.gims import deaths, transforms
from symq.queues.mg1.solvers import MG1N

_ALL_WEIGHTS = 100
_ALL_DEPARTURES = 200  # beyond this many, those that cannot happen in the time are left out


def erlang_weights(ar: Arithmetic, load: Numbers, servers: int) -> Numbers:
    """aʲ/j! for j < servers, where a = servers·load, scaled so that the last is 1.

    Built downwards, because the states that matter are near the top and so collect the least rounding.
    """
    return from_ratios(ar.number(1), _downward_ratios(ar, load, servers, servers))[::-1]


def erlang_total(ar: Arithmetic, load: Numbers, servers: int) -> Numbers:
    """The sum of `erlang_weights`. They fall like a normal density below the state a, so about √a there are enough."""
    count = servers
    if servers > _ALL_WEIGHTS and not ar.is_exact and not ar.depth:
        offered, depth = servers * 2 ** min(0.0, *load.point_log2().tolist()), ar.bits + 8 + servers.bit_length()
        count = min(servers, 3 + math.ceil(servers - 0.999 * offered + math.sqrt(2 * math.log(2) * depth * servers)))
    if count == 1:
        return ar.number(1)
    ratios = _downward_ratios(ar, load, servers, count)
    if ar.is_exact or ar.depth:
        return ratios.cumprod().sum() + 1
    total, _, last = ratios.product_sums()
    # What is left out is far below the rounding of floats.
    return total if count == servers or isinstance(ar, Floats) else total.widened(last * (servers - count))


def _downward_ratios(ar: Arithmetic, load: Numbers, servers: int, count: int) -> Numbers:
    """The ratio of each of the top `count` weights to the one above it."""
    return ar.counts(servers - 1, servers - count, -1) / (load * servers)


@shared
def erlang_solution(ar: Arithmetic, queue: Description) -> FiniteSolution:
    rate, servers = ar.number(queue.arrival_rate), queue.servers
    if queue.service._expected_arrivals(ar, rate) is None:
        return FiniteSolution(rate, servers, ar.number([1]).padded(servers)[::-1], None)
    load, places = ar.number(queue._load), (queue.capacity or 0) - servers
    ar.check_length(places)
    busy = load.powers(places + 2)[1:]
    return FiniteSolution(rate, servers, ar.concatenate([erlang_weights(ar, load, servers), busy[:-1]]), busy[-1])


class MGSS(FiniteSolver):
    """Erlang's loss system. Only the mean of the service time matters to the number present."""

    coverage = Coverage("M/M/s/N, M/G/s/s", "Yes", "Tails")

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue._is_poisson and queue.capacity == queue.servers

    def _solved(self, function: Callable[..., Numbers], *args: Argument, shape: Shape = ()) -> Quantity:
        method = Method(size=self.queue.capacity or 0, vectorised=True, derives_quickly=True)
        return computed(function, self.queue, erlang_solution, *args, shape=shape, method=method, context=self.context)

    def wait_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return stacked([self.formula(0)] * len(times), shape)

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return stacked([self.queue.service._survival(t, self.context) for t in times], shape)

    def wait_transform(self, points: Points, shape: Shape) -> Quantity:
        return stacked([self.formula(1)] * len(points), shape)

    def busy_period_transform(self, points: Points, shape: Shape) -> Quantity:
        if self.queue.capacity == 1:
            return law_transform(self.queue.service, points, shape) + self.formula(0)
        return birth_death_busy(self, points, shape)

    def busy_period_moment(self, order: int) -> Quantity:
        queue = self.queue
        if order > 1 or not (queue._is_poisson or queue.servers == 1):
            return super().busy_period_moment(order)
        return self._unless_infinite(queue.service._moment(1), lambda: self._solved(_mean_busy_period))

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        raise UnsupportedModel(
            f"the number present in {queue.kendall} is no Markov chain, since the ages of the services matter too; "
            f"M/M/{queue.servers}/{queue.servers} has one, with the same stationary law"
        )


class MMSN(MGSS):
    """M/M/s/N. An admitted customer who finds m - 1 others waiting waits for m departures, each at rate sμ."""

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue._is_poisson and queue._has_exponential_service and queue.capacity is not None

    def wait_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        if self.queue.capacity == self.queue.servers:
            return super().wait_tail(times, shape)
        return self._solved(_tails, times, False, shape=shape)

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        if self.queue.capacity == self.queue.servers:
            return super().sojourn_tail(times, shape)
        return self._solved(_tails, times, True, shape=shape)

    def wait_transform(self, points: Points, shape: Shape) -> Quantity:
        return self._solved(_wait_transform, points, shape=shape)

    def typical_time(self, time: str, share: sp.Expr) -> sp.Expr:
        return self.queue.service._moment(1) / (self.queue.servers if time == "wait" else 1)

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        return deaths.arrival_chain(queue, top)

    @classmethod
    def top_state(cls, queue: Description) -> int | None:
        return queue.capacity


class MM1N(MMSN):
    """M/M/1/N, whose embedded chain is that of M/G/1/N, at departures."""

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue.servers == 1 and super().accepts(queue)

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        return MG1N.chain(queue, top)

    @classmethod
    def top_state(cls, queue: Description) -> int | None:
        return MG1N.top_state(queue)


def birth_death_busy(solver: Solver, points: Points, shape: Shape) -> Quantity:
    """The transform of the busy period, where arrivals are Poisson and service is exponential."""
    queue = solver.queue
    if not (queue._is_poisson and queue._has_exponential_service):
        return Solver.busy_period_transform(solver, points, shape)
    levels = queue.capacity or queue.servers
    limits.check(levels, transforms.LEVELS, "the number of servers or places, for the law of the busy period,")
    method = Method(size=levels, vectorised=bool(queue.capacity), derives_quickly=True, slow=levels > 1_000)
    return Quantity(WithRoots(transforms.birth_death_busy, (queue, points), shape, method, solver.context))


def _mean_busy_period(ar: Arithmetic, queue: Description, solve: Solve) -> Numbers:
    """One server works for each customer that a busy period admits. With more, idle periods last 1/λ on average."""
    solution = solve(ar, queue)
    if queue.servers == 1:
        return solution.admitted / solution.weights[0] * queue.service._moment(1)
    return (solution.weights[1:].sum() + solution.lost) / (solution.weights[0] * solution.rate)


def _wait_transform(ar: Arithmetic, queue: Description, solve: Solve, points: Points) -> Numbers:
    solution, servers = solve(ar, queue), queue.servers
    by_departures = ar.concatenate([solution.weights[:servers].sum()[None], solution.weights[servers:]])
    one = (ar.number(servers / (servers + s * queue.service._moment(1))) for s in points)
    return ar.stack([polynomial(by_departures, each) for each in one]) / solution.admitted


def _tails(ar: Arithmetic, queue: Description, solve: Solve, times: tuple[sp.Expr, ...], sojourn: bool) -> Numbers:
    solution, servers = solve(ar, queue), queue.servers
    alone = sojourn and servers == 1  # a customer's own service is then just one departure more
    waiting = solution.weights[0 if alone else servers :]
    free = solution.weights[:servers].sum() if sojourn and not alone else None
    tails = [_tail(ar, waiting, free, servers, ar.number(t / queue.service._moment(1))) for t in times]
    return ar.stack(tails) / solution.admitted


def _tail(ar: Arithmetic, waiting: Numbers, free: Numbers | None, servers: int, services: Numbers) -> Numbers:
    """The weight still there after this many mean service times, where waiting[m - 1] waits for m departures.

    Given `free`, the weight that does not wait, each customer's own service counts too.
    """
    size = len(waiting)
    if size > _ALL_DEPARTURES and not ar.is_exact and not ar.depth:
        mean, depth = servers * 2 ** min(float(services.point_log2().max()), 60), ar.bits + 10
        size = min(size, math.ceil(mean + depth + math.sqrt(2 * mean * depth)))
    departures, far = poisson_counts(ar, services * servers, size), waiting[size:].sum()
    tail = (waiting[:size].tail_sums() + far).dot(departures.probabilities)
    if free is not None:
        # P(m departures, and then not the customer's own, by t) = e^(-μt)·q^(-m)·P(Poisson(qsμt) ≥ m), q = 1 - 1/s.
        started = poisson_counts(ar, services * (servers - 1), size).tails
        started = started * ar.rational(servers, servers - 1).powers(size + 1)
        tail = tail + (free + waiting[:size].dot(started[1:])) * (-services).exp()
    return tail if size == len(waiting) else tail.widened(far * departures.last_tail)
