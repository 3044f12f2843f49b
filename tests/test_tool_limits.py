"""Requests just past the limits of sweeps, the bootstrap, elasticities and sizing."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from symq import Deterministic, HyperExponential, LimitExceeded, Queue, bootstrap, plots, sizing, sweep
from symq.sensitivity import elasticities
from symq.sweeps.executors import processes

MD1 = Queue(arrival_rate=0.5, service=Deterministic(1))
PAST = [
    ("1,000,000", lambda: sweep(MD1, "mean_wait", {"capacity": range(1, 102), "load": range(1, 9902)})),
    ("28", lambda: plots.sweep({"x": range(29)}, "x", "x", by="x", ax=Figure().subplots())),
    ("256", lambda: processes(257).__enter__()),
    ("50,000", lambda: bootstrap([1, 2], "mean", resamples=50_001)),
    ("100,000,000", lambda: bootstrap(np.ones(100_001), "mean")),
    ("60", lambda: elasticities(Queue(arrival_rate=0.5, service=HyperExponential([1 / 31] * 31, range(1, 32))))),
    ("1,000,000", lambda: sizing.servers(Queue(arrival_rate=1e6, service=Deterministic(1)), load=0.9)),
]


@pytest.mark.parametrize(("limit", "ask"), PAST)
def test_the_refusal_names_the_limit(limit, ask):
    with pytest.raises(LimitExceeded, match=f"limit of {limit};"):
        ask()
