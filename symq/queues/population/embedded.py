"""M/G/1//K by its chain at departures, with no subtraction. Derived in derivations/population.md."""

from __future__ import annotations

import math

import numpy as np

from symq.arithmetics.base import Arithmetic, Numbers
from symq.numerics.quadrature import in_flint
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.common.varying import VaryingSolution, mean_service, most_present

POPULATION = 1_000
_FORMULA_POPULATION = 12


@shared
def embedded_solution(ar: Arithmetic, queue: Description) -> VaryingSolution:
    """`arrived[j]` is the chance that j of those outside arrive in a service, and `full` the time with all inside."""
    size, rate, mean = most_present(queue), ar.number(queue.arrival_rate), mean_service(ar, queue)
    ar.check_length(size, _FORMULA_POPULATION)
    by_transforms = ar.is_exact or (ar.proves and ar.depth)
    if by_transforms:
        arrived, full = _by_differences(ar, queue, rate, mean)
    else:
        both = in_flint(ar, lambda inner, rate: _by_draws(inner, queue, rate), rate)
        arrived, full = both[:-1], both[-1]
    left, rising, all_inside = [ar.number(1)], arrived.tail_sums()[1:], full
    for outside in range(size - 1, 0, -1):
        left.append(rising[0] / arrived[0])  # the one way down across a cut balances all the ways up
        all_inside = all_inside + left[-1] * full
        if outside > 1:
            rising = rising[1:] + arrived[2:].tail_sums() * left[-1]
            full = full + arrived[-1] / (rate * outside)
            counts = np.arange(outside)  # leave out one member, chosen at random
            arrived = (arrived[:-1] * (outside - counts) + arrived[1:] * (counts + 1)) / outside
    times = ar.concatenate([ar.stack(left) / (rate * np.arange(size, 0, -1)), all_inside[None]])
    return VaryingSolution.of(ar, queue, times)


def _by_differences(ar: Arithmetic, queue: Description, rate: Numbers, mean: Numbers) -> tuple[Numbers, Numbers]:
    """From differences of the transform at 0, λ, 2λ, …, which cancel, and so serve only formulas."""
    outside = most_present(queue) - 1
    row, arrived = ar.concatenate([[1], queue.service._transforms(ar, rate, outside)]), []
    for j in range(outside + 1):
        arrived.append(row[-1] * math.comb(outside, j))
        row = row[:-1] - row[1:] if j < outside else row
    law = ar.stack(arrived)
    return law, mean - (law.tail_sums()[1:] / np.arange(outside, 0, -1)).sum() / rate


def _by_draws(ar: Arithmetic, queue: Description, rate: Numbers) -> Numbers:
    """Both, in one vector, from Poisson events at the rate of all who are outside. Each draws one of them at random."""
    outside, depth = most_present(queue) - 1, ar.plain.bits + 8 + 4 * ar.total_order
    enough = math.ceil(outside * (math.log(outside) + depth * math.log(2))) + 2  # to draw every member
    count = min(2 * outside + depth, enough)
    ar.afford((enough if queue.service._integrated else count) * outside, f"a population of {outside + 1:,}")
    while True:
        counts = queue.service._counts(ar, rate * outside, count)
        # Some `outside` draws are all different with a chance over exp(-outside).
        negligible = counts.tails[outside].log2() - 1.45 * outside - depth
        if count == enough or counts.last_tail.log2() < negligible:
            break
        count = min(2 * count, enough)
    plain, counted = ar.plain, np.arange(outside + 1)
    again, anew = plain.number(counted) / outside, plain.number(outside - counted[:-1]) / outside
    drawn, zero = plain.number([1]).padded(outside + 1), plain.number([0])
    arrived, complete = ar.zeros((outside + 1,)), []
    for probability in counts.probabilities:
        arrived = arrived + probability * drawn
        complete.append(drawn[-1])
        drawn = drawn * again + plain.concatenate([zero, drawn[:-1] * anew])
    # Later draws only move the count up, so what is left out is bounded by the chance of still being so low.
    low = drawn[:-1].cumsum()
    low = plain.concatenate([low, low[-1:]])
    assert counts.last_excess is not None
    arrived = (arrived + counts.last_tail * drawn).widened(counts.last_tail.majorant() * low)
    full = (counts.tails[1:] * plain.stack(complete)).sum() + counts.last_excess * drawn[-1]
    return ar.concatenate([arrived, full.widened(counts.last_excess.majorant() * low[-1])[None] / (rate * outside)])
