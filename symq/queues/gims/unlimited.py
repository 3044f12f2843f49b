"""GI/M/s, with M/M/s and GI/M/1, through the chain of what each arrival finds.

Derived in derivations/many-servers.md.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import Argument
from symq.arithmetics.base import Arithmetic, Numbers, Shape
from symq.chains import MarkovChain
from symq.laws.counts import from_ratios
from symq.laws.singularities import atom_count
from symq.quantities.closed_forms import WithRoots
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.queues.common.description import Description
from symq.queues.common.geometric import Geometric
from symq.queues.common.solver import Coverage, Epoch, Solver
from symq.queues.common.transforms import Points
from symq.queues.gims import deaths, transforms
from symq.queues.gims.erlang import birth_death_busy, erlang_total, erlang_weights
from symq.queues.gims.sigma import sigma
from symq.queues.gims.takacs import found_below, nearly_zero, takacs
from symq.queues.mg1.solvers import MG1

SERVERS = 5_000
"""The most servers of GI/M/s when the arrivals are not Poisson."""
_FEW_SERVERS = 16
_FEW, _MANY = Method(vectorised=True, derives_quickly=True), Method(vectorised=True)


@shared
def found_at_arrivals(ar: Arithmetic, queue: Description) -> Geometric:
    """The law of the number that an arrival finds in a stable GI/M/s queue, M/M/s included.

    Its `head` holds the states 0 to s - 1, and from there on each probability is σ (`ratio`) times the one before.
    """
    return Geometric(_heads(ar, queue)[:-1], *sigma(ar, queue))


@shared
def present_in_time(ar: Arithmetic, queue: Description) -> Geometric:
    """The time average of the number present. Arrivals that find n - 1 balance the departures from n."""
    heads, servers = _heads(ar, queue), queue.servers
    busy = heads[:-1] * (queue._load * servers) / np.arange(1, servers + 1)
    return Geometric(ar.concatenate([heads[-1:], busy]), *sigma(ar, queue))


@shared
def _heads(ar: Arithmetic, queue: Description) -> Numbers:
    """What arrivals find below s, followed by the share of time that the queue is empty."""
    ratio, complement = sigma(ar, queue)
    if queue.servers == 1:
        return ar.stack([complement, 1 - queue._load])
    if queue._is_poisson:
        weights = erlang_weights(ar, ratio, queue.servers)
        return ar.concatenate([weights, weights[:1]]) / (weights.sum() + ratio / complement)
    if not _guard_bits_cost_more(ar, queue, complement):
        return found_below(ar, queue)
    found, empty = deaths.found_below(
        ar, queue, ar.number(1), lambda n: (ratio.powers(n)[:, None], (ratio**n / complement)[None])
    )
    total = found.sum() + ratio / complement
    return ar.concatenate([found / total, [1 if ar.branch(queue._load) == 0 else empty / total]])


def _guard_bits_cost_more(ar: Arithmetic, queue: Description, complement: Numbers) -> bool:
    """Whether following each departure beats Takács' sums, whose guard bits are dear in an integral or a long sum."""
    law, servers = queue.arrivals, queue.servers
    if deaths.needs_finite_formula(ar) or servers <= _FEW_SERVERS:
        return False
    if law._integrated:
        return deaths.events_needed(ar, servers, complement) <= 2 * law._state_limit
    return atom_count(law) > servers


@shared
def delay(ar: Arithmetic, queue: Description) -> tuple[Numbers, Numbers]:
    """The probability of a wait, and the rate sμ(1 - σ) of a wait that is not zero, which is exponential."""
    return _wait_probability(ar, queue), sigma(ar, queue)[1] * queue._full_rate


def method(queue: Description) -> Method:
    """What the views need to know of any algorithm on the solution of GI/M/s."""
    if queue._is_poisson:
        return Method(size=queue.servers, vectorised=True, derives_quickly=True)
    limits.check(queue.servers, SERVERS, "the number of servers, with arrivals that are not Poisson,")
    return queue.arrivals._method(queue.servers) | (_FEW if queue.servers <= 4 else _MANY)


class GIMS(Solver):
    """GI/M/s, whose number present has a geometric tail and whose wait, if there is one, is exponential."""

    coverage = Coverage("M/M/s, GI/M/s", "[Where σ has one](servers.md#views), as it has in M/M/s", "Where σ has one")

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue._has_exponential_service and queue.capacity is None

    def _computed(self, function: Callable[..., Numbers], *args: Argument, shape: Shape = ()) -> Quantity:
        return Quantity(WithRoots(function, (self.queue, *args), shape, method(self.queue), self.context))

    def wait_probability(self) -> Quantity:
        return self._computed(_wait_probability)

    def mean_wait(self) -> Quantity:
        return self._computed(_mean_wait)

    def mean_queue(self) -> Quantity:
        return self._computed(_mean, self.queue.arrival_rate, sp.S.Zero)

    def mean_sojourn(self) -> Quantity:
        return self._computed(_mean, sp.S.One, self.queue.service._moment(1))

    def mean_number(self) -> Quantity:
        return self._computed(_mean, self.queue.arrival_rate, self.queue.service._moment(1))

    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        return self._computed(_distribution, states, at == "time", False, shape=shape)

    def tail(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        return self._computed(_distribution, states, at == "time", True, shape=shape)

    def wait_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return self.wait_probability() * self._decay(times, shape)

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        if self.queue.servers == 1:
            return self._decay(times, shape)
        return self._computed(_sojourn_tail, times, shape=shape)

    def _decay(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        """exp(-sμ(1 - σ)t). The times are an operand, so that one compiled formula serves them all."""
        method = Method(vectorised=True, derives_quickly=True)
        return (-self._computed(_wait_rate) * computed(_numbers, times, shape=shape, method=method)).exp()

    def wait_quantile(self, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return self._computed(_wait_quantile, levels, shape=shape)

    def sojourn_quantile(self, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        if self.queue.servers == 1:  # the sojourn is then exponential
            return self._computed(_sojourn_quantile, levels, shape=shape)
        return super().sojourn_quantile(levels, shape)

    def generating_function(self, points: Points, shape: Shape, at: Epoch) -> Quantity:
        return self._computed(_generating_function, points, at == "time", shape=shape)

    def number_moment(self, order: int, at: Epoch) -> Quantity:
        return self._computed(_number_moment, order, at == "time")

    def wait_transform(self, points: Points, shape: Shape) -> Quantity:
        return self._computed(_wait_transform, points, shape=shape)

    def wait_moments(self, order: int) -> Quantity:
        return self._computed(_wait_moments, order, shape=(order + 1,))

    def busy_period_transform(self, points: Points, shape: Shape) -> Quantity:
        if self.queue.servers > 1:
            return birth_death_busy(self, points, shape)
        one_by_one = method(self.queue) | Method(derives_quickly=True)
        return computed(
            transforms.renewal_busy, self.queue, points, shape=shape, method=one_by_one, context=self.context
        )

    def busy_period_moment(self, order: int) -> Quantity:
        if self.queue.servers == 1:
            return self._computed(transforms.renewal_busy_moment, order)
        if order == 1 and self.queue._is_poisson:
            return self._computed(_mean_busy_period)
        return super().busy_period_moment(order)

    def typical_time(self, time: str, share: sp.Expr) -> sp.Expr:
        return self.queue.service._moment(1)

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        return deaths.arrival_chain(queue, top)


class MM1(GIMS):
    """M/M/1, whose means are plain formulas, and whose embedded chain is that of M/G/1, at departures."""

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue.servers == 1 and queue._is_poisson and super().accepts(queue)

    wait_probability, mean_wait = MG1.wait_probability, MG1.mean_wait  # type: ignore[assignment]
    mean_queue, mean_sojourn, mean_number = Solver.mean_queue, Solver.mean_sojourn, Solver.mean_number

    def busy_period_transform(self, points: Points, shape: Shape) -> Quantity:
        return MG1(self.queue).busy_period_transform(points, shape)

    def busy_period_moment(self, order: int) -> Quantity:
        return MG1(self.queue).busy_period_moment(order)

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        return MG1.chain(queue, top)


@shared
def _wait_probability(ar: Arithmetic, queue: Description) -> Numbers:
    if queue.servers > 1 and not queue._is_poisson:
        return takacs(ar, queue).wait_probability
    ratio, complement = sigma(ar, queue)
    return ratio if queue.servers == 1 else ratio / (ratio + complement * erlang_total(ar, ratio, queue.servers))


def _mean_wait(ar: Arithmetic, queue: Description) -> Numbers:
    probability, rate = delay(ar, queue)
    return probability / rate


def _mean(ar: Arithmetic, queue: Description, factor: sp.Expr, service: sp.Expr) -> Numbers:
    """factor·(mean wait + service)."""
    return (_mean_wait(ar, queue) + service) * factor


def _distribution(ar: Arithmetic, queue: Description, states: tuple[int, ...], in_time: bool, tail: bool) -> Numbers:
    n, servers = np.array(states), queue.servers
    if (first := servers - tail) <= n.min():  # the geometric part needs none of the states below it
        ratio, complement = sigma(ar, queue)
        start = delay(ar, queue)[0] * (queue._load / ratio if in_time else 1)
        return start * (1 if tail else complement) * ratio ** (n - first)
    law = (present_in_time if in_time else found_at_arrivals)(ar, queue)
    return law.tails(n) if tail else law.probabilities(n)


def _generating_function(ar: Arithmetic, queue: Description, points: Points, in_time: bool) -> Numbers:
    law = (present_in_time if in_time else found_at_arrivals)(ar, queue)
    return ar.stack([law.generating_function(ar.number(z)) for z in points])


def _number_moment(ar: Arithmetic, queue: Description, order: int, in_time: bool) -> Numbers:
    return (present_in_time if in_time else found_at_arrivals)(ar, queue).moment(order)


def _wait_transform(ar: Arithmetic, queue: Description, points: Points) -> Numbers:
    (probability, rate), s = delay(ar, queue), ar.number(points)
    return 1 - probability * s / (s + rate)


def _wait_moments(ar: Arithmetic, queue: Description, order: int) -> Numbers:
    probability, rate = delay(ar, queue)
    return ar.concatenate([[1], (ar.number(np.arange(1, order + 1)) / rate).cumprod() * probability])


def _mean_busy_period(ar: Arithmetic, queue: Description) -> Numbers:
    """Busy periods take turns with idle ones, which last 1/λ on average."""
    law, empty = present_in_time(ar, queue), np.array([0])
    return (law.tails(empty) / law.probabilities(empty))[0] / queue.arrival_rate


def _sojourn_quantile(ar: Arithmetic, queue: Description, levels: tuple[sp.Expr, ...]) -> Numbers:
    return ar.number([level / (1 - level) for level in levels]).log1p() / delay(ar, queue)[1]


def _wait_rate(ar: Arithmetic, queue: Description) -> Numbers:
    return delay(ar, queue)[1]


def _numbers(ar: Arithmetic, values: tuple[sp.Expr, ...]) -> Numbers:
    return ar.number(values)


def _wait_quantile(ar: Arithmetic, queue: Description, levels: tuple[sp.Expr, ...]) -> Numbers:
    probability, rate = delay(ar, queue)
    excess = (probability / ar.number([1 - level for level in levels])).log()
    if not ar.is_exact and nearly_zero(ar, excess, ar.plain.bits // 2).any():
        # Perhaps a tie, which the general search decides exactly.
        return Solver.wait_quantile(GIMS(queue), levels, excess.shape)._node.compute(ar)
    return ar.stack([excess, 0]).max() / rate


def _sojourn_tail(ar: Arithmetic, queue: Description, times: tuple[sp.Expr, ...]) -> Numbers:
    """e^(-μt)·(1 + P(wait)·μt·(e^y - 1)/y), where y = (μ - rate)·t."""
    (probability, rate), t = delay(ar, queue), ar.number(times)
    services = t / queue.service._moment(1)
    return (-services).exp() * (1 + probability * services * _relative_exp(ar, services - rate * t))


def _relative_exp(ar: Arithmetic, y: Numbers) -> Numbers:
    """(e^y - 1)/y for a vector, by its series where that is 0/0 or nearly."""
    small = nearly_zero(ar, y, 4)
    divisor = ar.where(small, 1, y)
    if ar.is_exact or not small.any():
        return ar.where(small, 1, divisor.expm1() / divisor)
    near, count = ar.where(small, y, 0), ar.bits // 5 + ar.total_order + 2
    terms = from_ratios(ar.number(1).broadcast_to(y.shape), near / np.arange(2, count + 2)[:, None])
    series = terms[:-1].sum().widened(terms[-1].majorant() * near.majorant().exp())
    return ar.where(small, series, divisor.expm1() / divisor)
