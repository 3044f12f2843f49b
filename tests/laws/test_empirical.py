import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from symq import Empirical, Exponential, Queue
from symq.arithmetics.balls import Balls
from symq.laws import empirical
from symq.laws.measured import clusters
from symq.testing import assert_close

RATE = sp.Symbol("rate")


def test_a_scaled_law_is_the_law_of_the_scaled_samples():
    scaled = Empirical._scaled(np.array([100.0, 0.0, 20.0, 100.0]), Fraction(1, 60))
    plain = Empirical([Fraction(5, 3), 0, Fraction(1, 3), Fraction(5, 3)])
    assert scaled == plain == pickle.loads(pickle.dumps(scaled))
    assert (hash(scaled), repr(scaled)) == (hash(plain), repr(plain))
    assert scaled != Empirical(plain.samples[::-1])
    assert scaled.survival(Fraction(1, 3)).expr == sp.Rational(1, 2)
    ours, theirs = (Queue(arrival_rate=1, service=law, capacity=4).blocking_probability() for law in (scaled, plain))
    assert_close(ours, theirs, rel=1e-40)
    assert_close(float(ours), theirs)


@pytest.fixture
def times(monkeypatch):
    """Few times in fewer clusters, which then take the route of a million."""
    monkeypatch.setattr(empirical, "_CLUSTERED_FROM", 1)
    generator = np.random.default_rng(1)
    return [0.0, 0.0, *(centre * (1 + generator.random() / 400) for centre in (0.01, 0.7, 3) for _ in range(200))]


def direct(times, rate, j):
    means = [rate * mpmath.mpf(repr(time)) for time in times]
    return mpmath.fsum(mpmath.exp(-x) * x**j for x in means) / mpmath.factorial(j) / len(times)


def test_clusters_give_the_direct_sums(times):
    law = Empirical(times)
    counts = law.arrival_probability([0, 1, 30], arrival_rate=RATE)
    with mpmath.workdps(50):
        want = [direct(times, 2, j) for j in (0, 1, 30)]
        slope = 30 * want[2] / 2 - 31 * direct(times, 2, 31) / 2
    assert_close(counts.subs({RATE: 2}), want, rel=1e-20)
    assert law._clusters._sums[0]
    assert all(value in interval for value, interval in zip(want, counts.subs({RATE: 2}).enclose(20), strict=True))
    assert want[0] in law.laplace_transform(2).enclose(20)
    assert slope in counts[2].diff(RATE).subs({RATE: 2}).enclose(20)


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("rate", [-3, 2, 40])
def test_the_rest_of_the_series_is_in_the_radius(times, monkeypatch, order, rate):
    monkeypatch.setattr(clusters, "_order", lambda *_: order)
    with Balls(200, proves=True) as ar:
        law = Empirical(times)
        short = law._clustered(ar, ar.number(rate), 12)
        atoms, weights = law._atoms(ar)
        for j in range(12):
            want = weights.dot((atoms * -rate).exp() * (atoms * rate) ** j) / sp.factorial(j)
            assert short.entries[j].contains(want.entries[()])


def test_clusters_in_pairs_of_floats_hold_the_exact_sums(times, monkeypatch):
    monkeypatch.setattr(clusters, "_PAIRS_FROM", 0)
    law = Empirical(times)
    intervals = law.arrival_probability([0, 1, 30], arrival_rate=2).enclose(15)
    assert law._clusters._close_sums.size
    with mpmath.workdps(50):
        assert all(direct(times, 2, j) in interval for j, interval in zip((0, 1, 30), intervals, strict=True))


def test_blocks_and_clusters_leave_queues_as_they_are(times, monkeypatch):
    def answers():
        lost = Queue(arrival_rate=0.5, service=times, capacity=20).blocking_probability()
        wait = Queue(arrivals=times, service=Exponential(mean=2), servers=3).mean_wait()
        return [lost.enclose(20).lower, wait.enclose(20).lower]

    clustered = answers()
    monkeypatch.setattr(empirical, "_CLUSTERED_FROM", 10**9)
    monkeypatch.setattr(empirical, "_BLOCK", 250)
    assert_close(clustered, answers(), rel=1e-19)
