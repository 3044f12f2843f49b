"""Sizing a buffer against one solve at the answer, and a sweep against a loop over its points."""

import numpy as np
from timing import Race

import symq
from symq import Deterministic, Erlang, HyperExponential, Pareto, Queue, sizing


def sizing_race(name, service, rate, limit):
    def queue(round_, capacity=None):
        return Queue(arrival_rate=rate + round_ * 1e-9, service=service(), capacity=capacity)

    answer = sizing.capacity(queue(0), blocking_probability=limit)
    return Race(
        f"size {name} for a loss of {limit:g} ({answer:,} places)",
        "one solve at the answer",
        lambda round_: sizing.capacity(queue(round_), blocking_probability=limit),
        lambda round_: float(queue(round_, answer).blocking_probability()),
        floor=0.1,
    )


def loads(round_):
    return np.linspace(0.1, 1.5, 1000) + round_ * 1e-9


def by_sweep(round_):
    queue = Queue(arrival_rate=1, service=Erlang(2, mean=1), capacity=20)
    return symq.sweep(queue, "blocking_probability", {"load": loads(round_)})["blocking_probability"]


def by_loop(round_):
    queues = (Queue(arrival_rate=load, service=Erlang(2, mean=1), capacity=20) for load in loads(round_))
    return np.array([float(queue.blocking_probability()) for queue in queues])


RACES = [
    sizing_race("M/D/1/N at load 0.5", lambda: Deterministic(1), 0.5, 1e-9),
    sizing_race("M/D/1/N at load 0.9", lambda: Deterministic(1), 0.9, 1e-14),
    sizing_race("M/D/1/N at load 0.999", lambda: Deterministic(1), 0.999, 1e-100),
    sizing_race("M/H2/1/N at load 0.5", lambda: HyperExponential([0.99, 0.01], [2, 0.02]), 0.5, 1e-9),
    sizing_race("M/Pareto/1/N at load 0.5", lambda: Pareto(2.5, 0.6), 0.5, 1e-6),
    Race(
        "sweep 1,000 loads of M/E2/1/20", "a loop over float()", by_sweep, by_loop, 5, lambda a, b: max(abs(a / b - 1))
    ),
]
