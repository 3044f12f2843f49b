"""Availability over time: the queue with one server and no waiting room, and Atkinson's (1995) coupling bounds.

`Queue(..., capacity=1)`, which the paper calls M/G/1/0, is a repairable component: an arrival is a failure, a service
is a repair, and the idle probability is its availability.
"""

from symq.transient.coupling import CoupledChain, coupled_chain, coupling_bound, coupling_probability, coupling_tail
from symq.transient.erlang import erlang_f1
from symq.transient.probabilities import busy_probability, idle_probability
from symq.transient.settling import settling_time

__all__ = [
    "CoupledChain",
    "busy_probability",
    "coupled_chain",
    "coupling_bound",
    "coupling_probability",
    "coupling_tail",
    "erlang_f1",
    "idle_probability",
    "settling_time",
]
