"""The chain of what each departure from M/G/1 or M/G/1/N leaves behind. See derivations/embedded-chain.md."""

from __future__ import annotations

import numpy as np

from symq import limits
from symq.arithmetics.base import Arithmetic, Numbers
from symq.chains import skip_free
from symq.numerics.quadrature import afford_integrals
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.common.finite import FiniteSolution
from symq.queues.mg1.light_traffic import LightChain, is_light


@shared
def recursion(ar: Arithmetic, queue: Description, states: int) -> skip_free.SkipFree:
    law, rate = queue.service, ar.number(queue.arrival_rate)
    if law._state_limit == limits.HEAVY_TAIL_STATES:  # every count will matter
        afford_integrals(ar, states)
    return skip_free.solve(
        ar, lambda n: law._counts(ar, rate, n), lambda j: law._count_ratio(ar.plain, rate.plain, j), states
    )


def transition_matrix(ar: Arithmetic, queue: Description, states: int) -> Numbers:
    return skip_free.transition_matrix(queue.service._counts(ar, ar.number(queue.arrival_rate), states))


@shared
def finite_solution(ar: Arithmetic, queue: Description) -> FiniteSolution:
    states = queue.capacity or 0
    if is_light(ar, queue):
        light = LightChain(ar, queue, states)
        flows, blocked = light.at(light.chain.flows, np.arange(states)), light.chain.overshoot()[None]
        seen = np.array([states - light.chain.states])  # 0 if the series reaches the capacity
        return FiniteSolution(ar.number(queue.arrival_rate), 1, flows, light.at(blocked, seen)[0])
    chain = recursion(ar, queue, states)
    lost = None if chain.counts.last_excess is None else chain.overshoot()
    return FiniteSolution(ar.number(queue.arrival_rate), 1, chain.flows, lost)
