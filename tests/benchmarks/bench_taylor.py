"""What derivatives cost over the plain value, and a dense chain against quantecon's compiled GTH."""

from functools import cache

import numpy as np
import sympy as sp
from quantecon import gth_solve
from timing import Race

from symq import Deterministic, MarkovChain, Queue

THETA = sp.Symbol("theta", positive=True)


def loss(time):
    return Queue(arrival_rate=1, service=Deterministic(time), capacity=200).blocking_probability()


def series_race(load):
    def at(trial):
        return round(load + trial * 1e-6, 6)

    return Race(
        f"Taylor coefficients to order 10 of M/D/1/200 blocking, load {load}",
        "symq's plain value",
        lambda trial: loss(THETA).taylor(THETA, at(trial), 10).coefficients.evaluate(),
        lambda trial: float(loss(at(trial))),
        floor=1 / 100,
        difference=lambda coefficients, value: abs(coefficients[0] / value - 1),
    )


@cache
def dense(seed):
    weights = np.random.default_rng(seed).random((500, 500))
    return weights / weights.sum(axis=1)[:, None]


RACES = [
    *map(series_race, (0.5, 0.95, 1, 1.2)),
    Race(
        "stationary law of a dense chain on 500 states",
        "quantecon gth_solve",
        lambda trial: MarkovChain(dense(trial % 4)).stationary().evaluate(),
        lambda trial: gth_solve(dense(trial % 4)),
        floor=1 / 3,
        difference=lambda ours, theirs: np.abs(ours / theirs - 1).max(),
    ),
]
