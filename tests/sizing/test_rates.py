import pickle
from decimal import Decimal
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    InvalidInput,
    NoClosedForm,
    Pareto,
    Queue,
    Uniform,
    sizing,
)
from symq.testing import assert_close, laws

M, D = Exponential(mean=1), Deterministic(1)


def poisson(service, **more):
    return Queue(arrival_rate=1, service=service, **more)


@settings(max_examples=10)
@given(laws(), st.integers(-30, 30))
def test_the_rate_for_a_mean_wait_inverts_pollaczek_khinchine(service, exponent):
    wait = Fraction(10) ** exponent
    want = 2 * wait / (service.moment(2) + 2 * wait * service.mean())
    assert_close(float(sizing.arrival_rate(poisson(service), mean_wait=wait)), want)


@settings(max_examples=12)
@given(
    laws(Exponential, Deterministic, Gamma, Uniform),
    st.integers(2, 25),
    st.sampled_from(["blocking_probability", "wait_probability", "mean_queue"]),
    st.sampled_from([0.9, 0.3, 1e-3, 1e-20]),
)
def test_the_rate_is_maximal(service, capacity, name, limit):
    rate = float(sizing.arrival_rate(poisson(service, capacity=capacity), **{name: limit}))
    below, above = (
        getattr(Queue(arrival_rate=rate * factor, service=service, capacity=capacity), name)()
        for factor in (1, 1 + 1e-11)
    )
    assert below < limit < above


def test_every_view_of_the_rate_for_a_tail():
    # ρ·exp(-(1 - ρ)t) = p, so ρ = W(t·p·e^t)/t.
    rate = sizing.arrival_rate(Queue(arrival_rate=sp.Symbol("ignored"), service=M), wait_tail=0.2, t=20)
    want = sp.LambertW(4 * sp.exp(20)) / 20
    assert_close(float(rate), want)
    assert_close(pickle.loads(pickle.dumps(rate)).evalf(40), want, rel=1e-39)
    assert rate.evalf(40) in rate.enclose(20)
    with pytest.raises(NoClosedForm, match=r"wait_tail\(20\) = 1/5"):
        _ = rate.expr


def test_other_arrivals_keep_their_shape():
    # In D/M/1 the share σ that wait has σ = exp(-(1 - σ)/λ).
    want = sp.Rational(7, 10) / sp.log(sp.Rational(10, 3))
    for arrivals in (Deterministic(7), Empirical([0.3, 0.3])):
        assert_close(sizing.arrival_rate(Queue(arrivals=arrivals, service=M), wait_probability=0.3), want, rel=1e-20)


def test_the_tightest_target_binds():
    queue = Queue(arrivals=Erlang(2, mean=1), service=M, servers=3, capacity=12)
    targets = {"blocking_probability": 1e-3, "mean_wait": 0.3, "mean_queue": 100}
    singly = [float(sizing.arrival_rate(queue, **{name: targets[name]})) for name in list(targets)[:2]]
    assert_close(float(sizing.arrival_rate(queue, **targets)), min(singly))


@pytest.mark.parametrize(
    ("wait", "want"),
    [
        (1, "0.500"),
        (3, "0.750"),
        (2, "0.666"),
        (1e30, "0.999"),
        (3 - Fraction(1, 10**60), "0.749"),
        (Fraction(1, 9999), "1.00e-4"),
    ],
)
def test_a_printed_rate_meets_the_target(wait, want):
    rate = sizing.arrival_rate(poisson(M), mean_wait=wait)
    assert rate._rounded_down(3, proves=True) == Decimal(want)
    assert Queue(arrival_rate=float(rate), service=M).mean_wait().expr <= wait


@pytest.mark.parametrize(
    ("queue", "target", "error", "message"),
    [
        (poisson(D), {"mean_sojourn": 1}, sizing.UnreachableTarget, "stays above 1"),
        (poisson(Pareto(1.5, 1)), {"mean_wait": 9}, sizing.UnreachableTarget, "infinite variance"),
        (poisson(Pareto(1, 1)), {"mean_wait": 9}, InvalidInput, "mean service time is infinite"),
        (
            Queue(arrivals=Empirical([0, 1]), service=M),
            {"mean_wait": 0.5},
            sizing.UnreachableTarget,
            "mean_wait is 1.0",
        ),
        (poisson(D, capacity=3), {"mean_wait": 2}, InvalidInput, "no highest"),
        (poisson(D, capacity=3), {"wait_tail": 0, "t": 2}, InvalidInput, "no highest"),
        (poisson(M, capacity=3), {"wait_tail": 0.5, "t": 9}, InvalidInput, "up to 65536"),
        (poisson(D), {"blocking_probability": 0.1}, InvalidInput, "keeps the queue stable"),
    ],
)
def test_refusals(queue, target, error, message):
    with pytest.raises(error, match=message):
        sizing.arrival_rate(queue, **target)
