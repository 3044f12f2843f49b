"""Laws of service and inter-arrival times, and the counts of Poisson arrivals within them."""

from symq.laws.base import Law
from symq.laws.bounded import Deterministic, Uniform
from symq.laws.empirical import Empirical
from symq.laws.gamma import Erlang, Exponential, Gamma
from symq.laws.integrated import LogNormal, Pareto, Weibull
from symq.laws.mixtures import HyperExponential, Mixture
from symq.laws.phase_type import PhaseType

__all__ = [
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "Law",
    "LogNormal",
    "Mixture",
    "Pareto",
    "PhaseType",
    "Uniform",
    "Weibull",
]
