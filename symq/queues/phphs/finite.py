"""PH/PH/s with a capacity: a finite chain, and the wait as the time for so many services to end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symq.aliases import NumberLike
from symq.arithmetics import Arithmetic, Numbers
from symq.chains import absorption, questions
from symq.chains.sparse import Mass, SparseChain
from symq.chains.weights import weights
from symq.quantities.models import shared
from symq.quantities.times import Times
from symq.queues.common.description import Description
from symq.queues.common.finite import FiniteSolution
from symq.queues.phphs.chain import Moves, QueueChain


@dataclass(frozen=True)
class Solution(FiniteSolution):
    """The weights are rates of arrivals, on the scale of `times`."""

    times: Numbers
    """In proportion to the time with each number present."""
    found: Numbers
    """The weight of the admitted arrivals that find each number waiting and each spread of all the servers."""

    def in_time(self, values: NumberLike, when_full: NumberLike) -> Numbers:
        return (values(self.times[:-1]) + self.times[-1] * when_full) / self.times.sum()

    def _time_beyond(self, places: int) -> Numbers:
        """Little's law, in which the scale cancels."""
        return self.times[places:].dot(self.times.ar.number(np.arange(len(self.times) - places))) / self.admitted


def chain_of(queue: Description) -> tuple[QueueChain, SparseChain]:
    """The chain, which lasts as long as the queue. An arrival that is lost only starts the next gap."""
    if (found := vars(queue).get("_finite_chain")) is None:
        model = QueueChain.of(queue)
        places = model.coordinates(waiting := (queue.capacity or 0) - queue.servers)
        last = places.shape[1] - model.full * model.gap.size
        moves = [*model.up_to(waiting), model.level[0].shifted(last, last)]
        found = vars(queue)["_finite_chain"] = model, model.listed(places.shape[1], moves, places)
    return found


@shared
def solve(ar: Arithmetic, queue: Description) -> Solution:
    model, chain = chain_of(queue)
    times = weights(chain.links(ar)).reshape((-1, model.gap.size))
    present, count = chain.coordinates[0, :: model.gap.size], (queue.capacity or 0) + 1  # type: ignore[index]
    arrivals = times @ ar.number(model.gap.vector(model.gap.exits))
    totals, found = arrivals.added_at(present, count), arrivals[len(model.rows) - model.full : -model.full]
    in_time = times.sum(axis=1).added_at(present, count)
    return Solution(ar.number(queue.arrival_rate), queue.servers, totals[:-1], totals[-1], in_time, found)


def time_tails(ar: Arithmetic, queue: Description, times: tuple[sp.Expr, ...], sojourn: bool) -> Numbers:
    chain, first = _customer(ar, queue, sojourn)
    is_present = questions.Values.indicator(ar, np.arange(chain.size) > 0)
    return ar.number(questions.over_time(ar, chain, lambda _: first, is_present, Times(times)))


def wait_transform(ar: Arithmetic, queue: Description, points: tuple[sp.Expr, ...]) -> Numbers:
    """The probability that the wait ends before an alarm that goes off at the rate s."""
    chain, first = _customer(ar, queue, False)
    states, found = np.arange(chain.size + 1), []
    waiting = (states > 0) & (states < chain.size)
    for s in map(ar.number, points):
        alarms = states[waiting], np.full(chain.size - 1, chain.size), s.broadcast_to((chain.size - 1,))
        links = chain.links(ar).with_moves(len(states), *alarms)
        served = absorption.outflow(links, absorption.occupation(links, waiting, first), states == 0)
        found.append(first.values[0] + served.total())
    return ar.stack(found)


def _customer(ar: Arithmetic, queue: Description, sojourn: bool) -> tuple[SparseChain, Mass]:
    """An admitted customer's own chain and its first law.

    It counts the services that must still end, beside the spread. Then come the customer's own phases, and then 0.
    """
    model, solved = chain_of(queue)[0], solve(ar, queue)
    (changes, ends), service, waiting = model.busy, model.service, len(solved.found)
    own = 1 + service.size * sojourn
    offsets = own + np.arange(0, waiting, model.full)
    moves = [changes.shifted(offsets, offsets), ends.shifted(offsets[1:], offsets[:-1])]
    entries = {1 + phase: share for phase, share in service.starts.items()} if sojourn else {0: sp.S.One}
    rates = model.table()
    for state, share in entries.items() if waiting else ():
        which = np.array([model.position(rates[index] * share) for index in ends.which.tolist()])
        moves.append(Moves(own + ends.sources, np.full(len(which), state), which))
    if sojourn:
        leaving = {(phase, -1): rate for phase, rate in service.exits.items()}
        moves.append(model.among_phases(service.changes | leaving).shifted(1, 1))
    at_once = solved.weights[: queue.servers].sum() * ar.number(list(entries.values()))
    first = Mass(
        np.append(list(entries), own + np.arange(waiting)), ar.concatenate([at_once, solved.found]) / solved.admitted
    )
    return model.listed(own + waiting, moves), first
