import json
import math
import pickle
from collections import Counter
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from scipy.linalg import expm

import symq
from symq import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    LogNormal,
    Mixture,
    Pareto,
    PhaseType,
    Queue,
    Uniform,
    Weibull,
    parse_law,
)
from symq.testing import assert_close, laws
from symq.transient import busy_probability, idle_probability

CASES = json.loads(Path(__file__).with_name("reference.json").read_text())
STARTS = ("idle", "busy", "fresh")
lam, mu, t = sp.symbols("lambda mu t", positive=True)


def part(rate, repair):
    return Queue(arrival_rate=rate, service=repair, capacity=1)


def twice(time):
    """A constant time in a form that goes on the mesh."""
    return Mixture([0.5, 0.5], [Deterministic(time)] * 2)


def dual(arrivals, rate):
    return Queue(arrivals=arrivals, service=Exponential(rate=rate), capacity=1)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["service"])
def test_reference_values(case):
    queue, time = part(sp.Rational(case["arrival_rate"]), parse_law(case["service"])), sp.Rational(case["t"])
    assert_close(float(idle_probability(queue, time)), case["p0"])
    assert_close(float(idle_probability(queue, time, "busy")), case["p1"])


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("on_mesh", "exact"),
    [
        (
            Mixture([0.3, 0.7], [Weibull(1, 2), Erlang(2, rate=3)]),
            Mixture([0.3, 0.7], [Exponential(mean=2), Erlang(2, rate=3)]),
        ),
        (twice(0.7), Deterministic(0.7)),
    ],
)
def test_the_mesh_agrees_with_chains_and_sums(on_mesh, exact, start):
    times = [0, 1e-6, 0.71, 1.4, 2.5, 40]
    for measure in (idle_probability, busy_probability):
        assert_close(measure(part(0.8, on_mesh), times, start).evaluate(), measure(part(0.8, exact), times, start))


def idle_by_enumeration(rate, samples, time):
    """Add over every multiset of finished repairs."""
    total, sums, n = 0, Counter({Fraction(0): Fraction(1)}), 0
    while sums and n < 25:
        total += math.fsum(w * math.exp(-rate * (time - s)) * (rate * (time - s)) ** n for s, w in sums.items()) / (
            math.factorial(n)
        )
        longer = Counter()
        for s, w in sums.items():
            for sample in samples:
                if s + sample <= time:
                    longer[s + sample] += w / len(samples)
        sums, n = longer, n + 1
    return total


@pytest.mark.parametrize("texts", [("0", "0", "0.5", "1.2", "3"), ("0.31415927", "0.70710678", "1.6180339")])
def test_samples_at_and_beside_their_kinks(texts):
    samples = list(map(Fraction, texts))
    queue, kink = part(0.7, Empirical(samples)), samples[-2]
    times = [kink - Fraction(1, 10**4), kink, kink + Fraction(1, 10**4), Fraction(5, 2)]
    assert_close(
        idle_probability(queue, times).evaluate(), [idle_by_enumeration(0.7, samples, x) for x in times], rel=1e-9
    )
    fresh = [sum(idle_by_enumeration(0.7, samples, x - s) for s in samples if s <= x) / len(samples) for x in times]
    assert_close(idle_probability(queue, times, "fresh").evaluate(), fresh, rel=1e-9)


@pytest.mark.parametrize(
    ("law", "density", "edges"),
    [
        (Uniform(0.613, 0.9), lambda x: 1 / mpmath.mpf("0.287"), [0.613, 0.9]),
        (Pareto(0.5, 0.6), lambda x: (0.6 / x) ** 0.5 / (2 * x), [0.6, 1.1]),
    ],
)
def test_breaks_before_a_second_repair_can_end(law, density, edges):
    one_repair = mpmath.quad(lambda x: density(x) * 2 * (1.1 - x) * mpmath.exp(-2 * (1.1 - x)), edges)
    assert_close(float(idle_probability(part(2, law), 1.1)), mpmath.exp(-2.2) + one_repair, rel=1e-9)


def test_an_atom_beside_a_singular_density():
    queue = part(0.5, Mixture([0.5, 0.5], [Deterministic(1), Gamma(0.5, rate=1)]))
    before, at = idle_probability(queue, [1 - 1e-13, 1], "fresh").evaluate()
    assert_close(at - before, 0.5, rel=1e-9)


def test_many_phases_and_times_match_the_matrix_exponential():
    generator = np.array([[-3, 2, 0.5], [1, -2, 0], [0, 4, -40]])
    chain = np.block([[np.array([[-0.3, 0.06, 0.24, 0]])], [-generator.sum(axis=1)[:, None], generator]])
    times = np.geomspace(0.01, 30, 60).reshape(6, 10)
    got = busy_probability(part(0.3, PhaseType([0.2, 0.8, 0], generator)), times).evaluate()
    assert_close(got, np.vectorize(lambda x: expm(chain * x)[0, 1:].sum())(times))


@pytest.mark.parametrize(
    "law", [Erlang(3, mean=1), Deterministic(1), Gamma(2.5, mean=1), Empirical([0, 1, 2])], ids=repr
)
def test_a_tiny_unavailability_keeps_its_digits(law):
    queue = part(1e-30, law)
    assert_close(busy_probability(queue, 100).evaluate(), 1e-30, rel=1e-9)
    assert_close(busy_probability(queue, 1e-12).evaluate(), 1e-42 * float(law.survival(0)), rel=1e-9)


def test_a_tiny_availability_keeps_its_digits():
    assert_close(float(idle_probability(part(100, Deterministic(1)), 1)), mpmath.exp(-100))
    law = LogNormal(0, 0.5)
    assert_close(float(idle_probability(part(1e-12, law), 0.05, "fresh")), 1 - law.survival(0.05), rel=1e-9)
    assert idle_probability(part(1, Uniform(1, 2)), [0, 0.5, 1], "fresh").evaluate().tolist() == [0, 0, 0]


@settings(max_examples=12)
@given(laws())
def test_every_start_tends_to_the_limit(law):
    mean = float(law.mean())
    queue = part(round(0.4 / mean, 3), law)
    assert_close(idle_probability(queue, math.inf), 1 / (1 + queue.load()))
    for start in STARTS:
        assert_close(float(idle_probability(queue, 1e4, start)), 1 / (1 + queue.load()), rel=1e-4)


def test_closed_forms():
    queue = part(lam, Exponential(rate=mu))
    assert sp.expand(idle_probability(queue, t).expr - (mu + lam * sp.exp(-(lam + mu) * t)) / (lam + mu)).cancel() == 0
    point = {lam: sp.Rational(1, 2), t: sp.Rational(5, 2)}
    repairs = [Erlang(2, rate=2), Erlang(2, rate=sp.Rational(1, 8)), Erlang(4, rate=3), Deterministic(0.6)]
    for law in [*repairs, HyperExponential([0.4, 0.6], [2, 5])]:
        for start in STARTS:
            curve = busy_probability(part(point[lam], law), t, start)
            expr = curve.expr.subs(t, point[t])
            assert_close(sp.re((expr if law._phases else expr.doit()).evalf(30)), curve.subs({t: point[t]}), rel=1e-20)
    with pytest.raises(symq.NoClosedForm, match="renewal equation"):
        _ = idle_probability(part(1, Weibull(2, 1)), t).expr


@pytest.mark.parametrize(
    "law", [Erlang(2, rate=3), Deterministic(0.7), Weibull(2, 1), Empirical([0, 0.4, 1])], ids=repr
)
def test_the_slope_is_repairs_ending_less_failures(law):
    queue = part(0.5, law)
    slope = idle_probability(queue, t).diff(t).subs({t: 0.93})
    want = 0.5 * (float(idle_probability(queue, 0.93, "fresh")) - float(idle_probability(queue, 0.93)))
    assert_close(float(slope), want, rel=1e-9)


@pytest.mark.parametrize("law", [Erlang(2, rate=mu), Deterministic(mu), Weibull(2, mu), Uniform(0.2, mu)], ids=repr)
def test_derivatives_in_a_parameter(law):
    curve, step = busy_probability(part(0.5, law), 1.3, "busy"), Fraction(1, 10**4)
    above, below = (float(curve.subs({mu: Fraction(9, 10) + side * step})) for side in (1, -1))
    assert_close(float(curve.diff(mu).subs({mu: 0.9})), (above - below) / (2 * step), rel=1e-6)


def test_no_derivative_at_a_kink():
    for law in (Deterministic(1), Empirical([1, 3])):
        with pytest.raises(symq.InvalidInput, match="kink"):
            float(idle_probability(part(1, law), t).diff(t).subs({t: 1}))


def test_digits_on_a_mesh_and_no_proof():
    value = idle_probability(part(0.5, twice(0.6)), 1.5)
    assert_close(value.evalf(20), "0.76898218570559458938", rel=1e-19)
    with pytest.raises(symq.NotCertifiable, match="mesh"):
        value.enclose()


def test_a_symbol_for_the_time_takes_an_array():
    times = np.linspace(0, 4, 9)
    for law in (Erlang(3, mean=1), Weibull(2, 1)):
        curve = pickle.loads(pickle.dumps(idle_probability(part(0.5, law), t)))
        assert_close(curve.evaluate({t: times}), idle_probability(part(0.5, law), times).evaluate())


def test_the_dual_matches_its_own_chain():
    # (idle or busy, phase of the gap), with each phase as likely at the start
    chain = np.array([[-3, 3, 0, 0], [0, -3, 3, 0], [2, 0, -5, 3], [0, 2, 3, -5]])
    queue = dual(Erlang(2, rate=3), 2)
    for start, row in [("idle", [0.5, 0.5, 0, 0]), ("busy", [0, 0, 0.5, 0.5]), ("fresh", [0, 0, 0.5, 0.5])]:
        want = np.array([row @ expm(chain * x) for x in (0.4, 50)])
        assert_close(idle_probability(queue, [0.4, math.inf], start).evaluate(), want[:, :2].sum(axis=1))
        assert_close(busy_probability(queue, [0.4, math.inf], start).evaluate(), want[:, 2:].sum(axis=1))


def test_the_dual_on_a_mesh():
    for measure in (idle_probability, busy_probability):
        for start in ("idle", "busy"):
            got, want = (measure(dual(law, 2), [0.3, 1, 5], start) for law in (twice(1), Deterministic(1)))
            assert_close(got.evaluate(), want)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda q: idle_probability(q, -1), symq.InvalidInput, "t must not be negative, got -1"),
        (lambda q: idle_probability(q, np.array([1, -0.5])), symq.InvalidInput, "t must not be negative"),
        (lambda q: idle_probability(q, t).evaluate({t: [1, -1, 2]}), symq.InvalidInput, "t must not be negative"),
        (lambda q: idle_probability(q, [math.nan]), symq.InvalidInput, "finite"),
        (lambda q: idle_probability(q, []), symq.InvalidInput, "empty"),
        (lambda q: idle_probability(q, "1"), symq.InvalidInput, "text"),
        (lambda q: idle_probability(q, np.zeros(100_001)), symq.LimitExceeded, "number of times"),
        (lambda q: float(idle_probability(q, 1e16)), symq.LimitExceeded, "fastest rate"),
        (lambda q: float(idle_probability(part(9, Deterministic(1)), 100_001)), symq.LimitExceeded, "repair time"),
        (lambda q: float(idle_probability(part(1, Weibull(2, 1)), 1e121)), symq.LimitExceeded, "range of the times"),
        (lambda q: idle_probability(q, np.ones(33_334)).enclose(), symq.LimitExceeded, "limit of 100,000"),
        (lambda q: idle_probability(q, 1, "down"), symq.InvalidInput, "start must be one of"),
        (lambda q: idle_probability(q.service, 1), symq.InvalidInput, "must be a Queue"),
        (lambda q: idle_probability(Queue(arrival_rate=1, service=q.service), 1), symq.UnsupportedModel, "M/G/1/1"),
        (lambda q: idle_probability(q._replace(arrivals=q.service), 1), symq.UnsupportedModel, "E2/E2/1/1"),
        (lambda q: idle_probability(part(1, Pareto(1, 1)), 1, "busy"), symq.InvalidInput, "infinite mean"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call(part(1, Erlang(2, mean=1)))
