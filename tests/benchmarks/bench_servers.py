"""The mean wait at many servers, against most-queue's matrix-analytic solver."""

from fractions import Fraction

import numpy as np
from most_queue.random.map_ph import MAPParams
from most_queue.theory.matrix.map_mmc import MapMMcCalc
from timing import Race

from symq import Erlang, Exponential, Queue


def phase_rate(round_):
    """Another in each round, so that nothing is remembered."""
    return 360 - Fraction(round_, 100_000)


def many_servers(round_):
    arrivals = Erlang(2, rate=phase_rate(round_))
    return float(Queue(arrivals=arrivals, service=Exponential(rate=1), servers=200).mean_wait())


def many_servers_rival(round_):
    moves = float(phase_rate(round_)) * np.array([[-1.0, 1.0], [0.0, -1.0]])
    solver = MapMMcCalc(200)
    solver.set_sources(MAPParams(moves, np.outer(-moves.sum(axis=1), [1.0, 0.0])))
    solver.set_servers(1.0)
    return solver.get_w(1)[0]


def difference(ours, theirs):
    return abs(theirs / ours - 1)


RACES = [
    Race("E2/M/200 mean wait, load 0.9", "most-queue MapMMcCalc", many_servers, many_servers_rival, 5, difference),
]
