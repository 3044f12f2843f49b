"""Counts over arrays of rates and scales, against the same laws taken one point at a time."""

import numpy as np
import pytest
import sympy as sp
from flint import arb

from symq import Empirical, Exponential, LogNormal, Pareto, Queue, Weibull
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.arithmetic import Floats
from symq.quantities import grids

X = sp.Symbol("x", positive=True)
MEASURED = Empirical([0, *np.random.default_rng(1).lognormal(-0.5, 1, 60).round(2)])
LAWS = [LogNormal(-0.5, 1), Weibull(0.5, 0.5), Weibull(3, 1), Pareto(3, 0.7), Pareto(0.8, 0.1), MEASURED]
LAWS += [Pareto(1.05, 0.05), LogNormal(0, 0.05), LogNormal(-4, 3)]


def agrees(quantity, values, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(grids.views, "floats", lambda node: pytest.fail("a point was taken alone"))
        together = quantity.evaluate({X: values})
    for index in (0, values.argmax(), values.argmin()):
        assert together[index] == pytest.approx(float(quantity.subs({X: values[index]})), rel=1e-11, abs=0)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_rates_in_any_order_over_several_bands(law, monkeypatch):
    rates = np.random.default_rng(2).permutation(np.geomspace(0.004, 3, 60))
    agrees(Queue(arrival_rate=X, service=law, capacity=8).blocking_probability(), rates, monkeypatch)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("n", [1, 7, 90])
def test_the_errors_of_the_counts_cover_their_distance_from_balls(law, n):
    rates = np.geomspace(0.5, 2, 41)
    with Floats({X: rates}) as floats:
        found = law._counts(floats, floats.number(X), n)
    for index in (0, 17, 40):
        with Balls(100) as balls:
            truth = law._counts(balls, balls.decimals(rates)[index], n)
            for part in ("probabilities", "last_tail", "last_excess"):
                if (true := getattr(truth, part)) is not None:
                    claimed = floats.raised(getattr(found, part).point(index), balls).entries
                    assert all(map(arb.overlaps, claimed.flat, true.entries.flat))
                    assert all(ball.rel_accuracy_bits() > 33 for ball in claimed.flat)


@pytest.mark.parametrize("law", [LogNormal(mean=X, cv=2), Weibull(0.7, X), Pareto(2.5, X)], ids=repr)
def test_scales(law, monkeypatch):
    agrees(Queue(arrival_rate=0.5, service=law).tail(5), np.linspace(0.2, 1, 20), monkeypatch)


def test_the_search_for_a_root(monkeypatch):
    queue = Queue(arrivals=LogNormal(-0.5, 1), service=Exponential(mean=X))
    agrees(queue.mean_wait(), np.linspace(0.3, 0.8, 40), monkeypatch)


@pytest.mark.parametrize(
    ("law", "rate"),
    [(LogNormal(0, X), 1), (LogNormal(0, X), X), (Pareto(2, 1), 100 * X)],
    ids=["shape", "both", "vast"],
)
def test_what_bands_cannot_do_is_still_right(law, rate):
    idle, values = Queue(arrival_rate=rate, service=law, capacity=3).probability(0), np.linspace(0.5, 1, 12)
    assert idle.evaluate({X: values})[-1] == pytest.approx(float(idle.subs({X: 1}).evalf(15)), rel=1e-9, abs=0)
