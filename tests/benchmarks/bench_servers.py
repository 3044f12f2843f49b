"""Many servers and phase-type service, against most-queue."""

from fractions import Fraction

import numpy as np
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.fifo.erlang import erlang_c_formula
from most_queue.theory.matrix.map_mmc import MapMMcCalc
from most_queue.theory.matrix.map_ph1 import PhPh1Calc
from timing import Race

from symq import Erlang, Exponential, HyperExponential, Queue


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


def erlang_c(round_):
    return float(Queue(arrival_rate=950 - round_ / 1e4, service=Exponential(rate=1), servers=1000).wait_probability())


def phase_type(round_):
    service = HyperExponential([0.8, 0.2], [1.6, 0.4])
    return float(Queue(arrivals=Erlang(2, rate=1.6 - round_ / 1e6), service=service).mean_wait())


def phase_type_rival(round_):
    solver = PhPh1Calc()
    solver.set_sources(PHParams(np.array([1.0, 0.0]), (1.6 - round_ / 1e6) * np.array([[-1.0, 1.0], [0.0, -1.0]])))
    solver.set_servers(PHParams(np.array([0.8, 0.2]), np.diag([-1.6, -0.4])))
    return solver.get_w(1)[0]


def difference(ours, theirs):
    return abs(theirs / ours - 1)


RACES = [
    Race("E2/M/200 mean wait, load 0.9", "most-queue MapMMcCalc", many_servers, many_servers_rival, 15, difference),
    Race(
        "Erlang C at 1,000 servers",
        "most-queue erlang_c_formula",
        erlang_c,
        lambda round_: erlang_c_formula(950 - round_ / 1e4, 1000),
        1,
        difference,
    ),
    Race("E2/H2/1 mean wait, load 0.8", "most-queue PhPh1Calc", phase_type, phase_type_rival, 1, difference),
]
