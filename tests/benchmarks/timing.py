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


def best_time(route, *, seconds=1.5, rounds=200):
    """The least processor time over several rounds, after one to warm up, and the answer of round 0."""
    start = processor_time()
    answer = route(0)
    first, times = processor_time() - start, []
    while first < 5 and len(times) < rounds and sum(times) < seconds:
        start = processor_time()
        route(len(times) + 1)
        times.append(processor_time() - start)
    return min(times, default=first), answer
