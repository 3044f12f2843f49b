"""How often the bootstrap's 95% interval holds the true mean wait: python tests/benchmarks/bootstrap_coverage.py.

The table takes nine million resamples, so their waits come from the Pollaczek-Khinchine formula, on whole arrays. In
each cell, the first interval is checked against that of `symq.bootstrap`, which draws the same resamples.
"""

import math

import numpy as np

from symq import Queue, bootstrap
from symq.testing import assert_close

LOAD, SAMPLES, RESAMPLES, RANK = 0.7, 1000, 1000, 25
SIZES = (30, 174, 1000)
SERVICES = {  # each of mean 1, with its SCV
    "Erlang, 3 phases": (1 / 3, lambda random, shape: random.gamma(3, 1 / 3, shape)),
    "Exponential": (1, lambda random, shape: random.exponential(1, shape)),
    "Lognormal, SCV 3": (3, lambda random, shape: random.lognormal(-math.log(4) / 2, math.sqrt(math.log(4)), shape)),
}


def mean_wait(mean, second_moment):
    """Infinite where the queue is unstable."""
    with np.errstate(divide="ignore"):
        return LOAD * second_moment / (2 * np.maximum(1 - LOAD * mean, 0))


def intervals(samples):
    """A row of the two ends for each row of times."""
    size = samples.shape[1]
    drawn = (np.random.default_rng([0, index]).integers(size, size=size) for index in range(RESAMPLES))
    weights = np.array([np.bincount(positions, minlength=size) for positions in drawn]).T / size
    ends = np.sort(mean_wait(samples @ weights, samples**2 @ weights))[:, [RANK - 1, -RANK]]
    for row in np.flatnonzero(np.isfinite(ends[:, 1]))[:1]:
        found = bootstrap(Queue(arrival_rate=LOAD, service=samples[row]), "mean_wait", resamples=RESAMPLES)
        assert_close([found.lower, found.upper], ends[row], rel=1e-9)
    return ends


def coverage(scv, draw, size):
    """A sample that is itself unstable gets no interval, and counts as a miss."""
    samples = draw(np.random.default_rng(size), (SAMPLES, size))
    (lower, upper), truth = intervals(samples).T, mean_wait(1, 1 + scv)
    return np.mean((lower <= truth) & (truth <= upper) & (LOAD * samples.mean(axis=1) < 1))


if __name__ == "__main__":
    print(f"| Service | {' | '.join(f'{size:,} times' for size in SIZES)} |\n|---|{'---|' * len(SIZES)}")
    for name, service in SERVICES.items():
        print(f"| {name} | {' | '.join(f'{coverage(*service, size):.0%}' for size in SIZES)} |", flush=True)
