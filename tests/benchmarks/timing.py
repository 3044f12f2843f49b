"""What every benchmark shares. A module bench_*.py lists its races in RACES; run.py runs them."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Race:
    """Two routes to one answer. Each takes a round number, and builds its model afresh from it."""

    task: str
    rival: str
    ours: Callable
    theirs: Callable
    floor: float | None
    """The least that their time over ours should be, if there is a target. Below 1, it lets us be slower."""
    difference: Callable | None = None
    """The relative difference between our answer and theirs, where they answer the same question."""


def processor_time():
    """Of this process and of the child processes that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def best_times(*routes, bursts=6, seconds=0.25, rounds=200):
    """For each route, the least processor time over several rounds, and the answer of round 0, which warms it up.

    The routes take turns in bursts, so that a change in the machine's speed meets them all.
    """
    answers, firsts, times = [], [], [[] for _ in routes]
    for route in routes:
        start = processor_time()
        answers.append(route(0))
        firsts.append(processor_time() - start)
    for burst in range(1, bursts + 1):
        for route, first, own in zip(routes, firsts, times, strict=True):
            while first < 5 and len(own) < burst * rounds and (sum(own) < burst * seconds or 2 * len(own) < burst):
                start = processor_time()
                route(len(own) + 1)
                own.append(processor_time() - start)
    return [(min(own, default=first), answer) for own, first, answer in zip(times, firsts, answers, strict=True)]
