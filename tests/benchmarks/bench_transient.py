"""A whole availability curve against one matrix exponential for each of its points."""

import numpy as np
from scipy.linalg import expm
from timing import Race

from symq import Erlang, Queue, transient

TIMES = np.linspace(0, 10, 1_000)


def failure_rate(round_number):
    return (100 + round_number) / 1_000


def ours(round_number):
    queue = Queue(arrival_rate=failure_rate(round_number), service=Erlang(5, mean=1), capacity=1)
    return transient.idle_probability(queue, TIMES).evaluate()


def theirs(round_number):
    rates = np.array([failure_rate(round_number), 5, 5, 5, 5, 5])
    generator = rates[:, None] * (np.roll(np.eye(6), 1, axis=1) - np.eye(6))
    return np.array([expm(generator * t)[0, 0] for t in TIMES])


RACES = [
    Race(
        "M/E5/1/1 availability at 1,000 times",
        "scipy.linalg.expm at each",
        ours,
        theirs,
        floor=10,
        difference=lambda a, b: np.abs(a / b - 1).max(),
    )
]
