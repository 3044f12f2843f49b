"""Input just past a limit of docs/limits.md is refused with that limit. The analyses test their own."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from symq import (
    Deterministic,
    Erlang,
    Exponential,
    LimitExceeded,
    MarkovChain,
    Pareto,
    PhaseType,
    PrecisionError,
    Quantity,
    Queue,
    Weibull,
)
from symq.testing import assert_close

X = sp.Symbol("x", positive=True)


def md1(rate=0.5, capacity=None):
    return Queue(arrival_rate=rate, service=Deterministic(1), capacity=capacity)


def many_servers(count):
    arrivals = Erlang(2, rate=2 * count)
    return Queue(arrivals=arrivals, service=Exponential(rate=1), servers=count, capacity=count)


def phases(count):
    """An Erlang law of mean 1, as a matrix."""
    return PhaseType(np.eye(count, dtype=int)[0], count * (np.eye(count, k=1, dtype=int) - np.eye(count, dtype=int)))


@pytest.mark.parametrize(
    ("limit", "attempt"),
    [
        ("2,000,000", lambda: md1(capacity=2_000_001)),
        ("2,000,000", lambda: md1().tail(2_000_001)),
        ("50,000", lambda: Queue(arrival_rate=1, service=Pareto(3, 1), capacity=50_001).mean_wait()),
        ("1,000,000", lambda: Queue(arrival_rate=1, service=Exponential(rate=1), servers=1_000_001)),
        ("2,000", lambda: md1().chain(2_000)),
        ("300,000", lambda: many_servers(2_000).mean_number().evalf(150)),
        ("700", lambda: MarkovChain(np.roll(np.eye(701), 1, axis=1)).deviation_matrix().enclose()),
        ("200", lambda: phases(201)),
        ("2,000", lambda: md1().load().evalf(2_001)),
        ("200,000,000", lambda: md1(1, 2_000_000).mean_number().enclose(101)),
        ("200,000,000", lambda: MarkovChain(np.full((512, 512), 1 / 512)).stationary().enclose(800)),
        ("200", lambda: md1(X).load().diff(X, 201)),
        ("1,000", lambda: Deterministic(1).moment(1_001)),
        ("200", lambda: md1(X, 202).blocking_probability().expr),
        ("500", lambda: md1(X, 502).chain().matrix),
        ("4,000", lambda: Quantity(Decimal("1e-4001"))),
        ("200,000,000", lambda: md1(X).tail(range(20_001)).evaluate({X: np.linspace(0.1, 0.9, 10_000)})),
        ("20,000,000", lambda: md1(X, 100_000).mean_number().diff(X, 200).subs({X: 1}).evalf(5)),
    ],
)
def test_just_past_a_limit(limit, attempt):
    with pytest.raises(LimitExceeded, match=f"limit of {limit};"):
        attempt()


@pytest.mark.parametrize(
    ("step", "queue"),
    [
        ("quadrature", Queue(arrival_rate=0.9, service=Pareto(3, 1), capacity=50_000)),
        ("quadrature", Queue(arrivals=Pareto(3, 1), service=Exponential(mean=5_000), servers=5_000)),
        ("population", Queue(arrival_rate=0.001, service=Pareto(3, 1), population=1_000)),
        ("first passages", Queue(arrivals=Erlang(4, rate=32), service=Erlang(4, mean=1), servers=9)),
        ("200 phases", Queue(arrivals=Deterministic(1), service=Erlang(200, mean=0.9))),
    ],
)
def test_sizes_and_digits_that_are_each_allowed_are_refused_together(step, queue):
    with pytest.raises(LimitExceeded, match=f"{step}.* operations at 2,... working digits"):
        queue.mean_wait().evalf(2_000)


def test_a_proof_that_would_cancel_too_far_is_refused_by_its_size_in_floats():
    with pytest.raises(PrecisionError, match=r"by subtraction, which would take 2,... working digits"):
        Queue(arrival_rate=0.1, service=Weibull(3, 1), capacity=1_500).blocking_probability().enclose(10)


def test_the_moments_of_many_phases_are_found():
    assert_close(Queue(arrival_rate=0.5, service=phases(60)).mean_wait(), Fraction(61, 120))


def test_digits_for_hundreds_of_servers_match_the_loss_formula_of_takacs():
    servers, total, product = 250, 1, Fraction(1)
    for j in range(1, servers + 1):
        transform = Fraction(2 * servers, 2 * servers + j) ** 2
        product *= (1 - transform) / transform
        total += math.comb(servers, j) * product
    assert_close(many_servers(servers).blocking_probability().evalf(30), 1 / total, rel=1e-30)
