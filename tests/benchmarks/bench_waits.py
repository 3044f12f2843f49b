"""A curve of the wait's tail, against mpmath's inversion at each time."""

import mpmath
import numpy as np
from timing import Race

from symq import Gamma, Queue

TIMES = np.linspace(0.5, 20, 40)


def ours(round_):
    return Queue(arrival_rate=1 + round_ * 1e-9, service=Gamma(0.5, rate=1)).wait_tail(TIMES).evaluate()


def talbot(round_):
    rate = 1 + round_ * 1e-9

    def transform(s):
        return 1 / s - (1 - rate / 2) / (s - rate + rate / mpmath.sqrt(1 + s))

    return np.array([float(mpmath.invertlaplace(transform, t)) for t in TIMES])


RACES = [
    Race(
        "the wait's tail at 40 times, gamma service",
        "mpmath invertlaplace",
        ours,
        talbot,
        floor=0.5,
        difference=lambda got, want: np.abs(got / want - 1).max(),
    )
]
