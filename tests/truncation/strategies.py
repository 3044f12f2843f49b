from symq import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Mixture,
    PhaseType,
    Uniform,
)
from symq.testing import laws, stable_queues
from symq.truncation import decay_base

LIGHT = (Deterministic, Empirical, Erlang, Exponential, Gamma, HyperExponential, Mixture, PhaseType, Uniform)
light_queues = stable_queues(laws(*LIGHT))


def beta_inside(queue, percent):
    return round(1 + (float(decay_base(queue)) - 1) * percent / 100, 9)
