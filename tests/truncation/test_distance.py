import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import (
    Deterministic,
    Erlang,
    Exponential,
    InvalidInput,
    LimitExceeded,
    Mixture,
    Pareto,
    Queue,
    UnstableQueue,
    UnsupportedModel,
    Weibull,
    parse_law,
)
from symq.testing import assert_close, stable_queues
from symq.truncation import decay_base, drift, error, geometric_bound, level, weak_bound
from tests.truncation.brute_force import Cut, mp

MD1 = Queue(arrival_rate=0.6, service=Deterministic(1))
MM1 = Queue(arrival_rate=1, service=Exponential(rate=2))
PARETO = Queue(arrival_rate=1, service=Pareto(2.5, 0.3))


@settings(max_examples=6)
@given(stable_queues(), st.integers(1, 6))
def test_error_is_the_distance_between_the_two_laws(queue, k):
    cut = Cut(queue, k)
    whole = queue.probability(range(k + 1)).evalf(40)
    distance = sum(abs(cut.pi[j] - whole[j]) for j in range(k + 1)) + 1 - mp.fsum(whole)
    assert_close(float(error(queue, k)), distance, rel=1e-9)


@pytest.mark.parametrize(
    ("law", "want"),
    [
        ("pareto(2.5, 0.3)", "6.205033178594921043653340e-3"),
        ("weibull(0.5, 0.25)", "7.314276213240593256631831e-2"),
        ("lognormal(-1, 0.5)", "4.652555379437211373510918e-6"),
    ],
)
def test_heavy_tails_have_a_proved_error_and_void_bounds(law, want):
    queue = Queue(arrival_rate=1, service=parse_law(law))
    assert sp.Rational(want) in error(queue, 10).enclose(12)
    for bound in (geometric_bound(queue, 10), weak_bound(queue, 10), weak_bound(queue, 10, 1.1, 0.99)):
        assert bound.value is None
        assert "heavy-tailed" in bound.reason
    for refused in (lambda: decay_base(queue), lambda: drift(queue, 1.1), lambda: level(queue, 0.1, method="weak")):
        with pytest.raises(InvalidInput, match="heavy-tailed"):
            refused()


def test_one_heavy_part_makes_a_mixture_heavy():
    law = Mixture([0.999, 0.001], [Deterministic(1), Weibull(0.9, 1)])
    assert geometric_bound(Queue(arrival_rate=0.5, service=law), 3).value is None


@given(stable_queues(), st.integers(0, 60))
def test_geometric_bound_is_never_below_the_error(queue, k):
    bound = geometric_bound(queue, k)
    assert bound.value >= error(queue, k) if bound.value else "heavy-tailed" in bound.reason


def test_geometric_bound_as_a_formula_and_far_below_floats():
    r = sp.Symbol("r", positive=True)
    assert geometric_bound(Queue(arrival_rate=r, service=Exponential(rate=1)), 7).value.expr == 2 * r**7
    assert_close(geometric_bound(MM1, 10**9).value.log(), (1 - 10**9) * sp.log(2))
    assert sp.Rational("5.350500204348472089490593e-21") in geometric_bound(MD1, 50).value.enclose(12)


@pytest.mark.parametrize(
    ("queue", "tolerance"),
    [(MD1, 1e-14), (MD1, 1), (MD1, sp.Integer(10) ** -900), (PARETO, 1e-3), (MM1, 1e-200)],
)
def test_level_is_the_least_that_meets_the_tolerance(queue, tolerance):
    k = level(queue, tolerance)
    assert error(queue, k) <= tolerance
    assert error(queue, k - 1) > tolerance


def test_level_by_a_bound():
    for method, bound in (("geometric", geometric_bound), ("weak", weak_bound)):
        k = level(MD1, 0.1, method=method)
        assert bound(MD1, k).value <= 0.1 < bound(MD1, k - 1).value


def test_a_tolerance_that_is_met_exactly_is_met():
    assert level(MM1, 2**-10) == 10
    assert level(MM1, 2**-10, method="geometric") == 11
    assert level(MM1, 1) == level(MM1, 2, method="geometric") == 0


def test_levels_past_the_limit_are_refused():
    for queue in (PARETO, Queue(arrival_rate=0.999999, service=Deterministic(1))):
        with pytest.raises(LimitExceeded, match="past the limit"):
            level(queue, 1e-12)
    with pytest.raises(LimitExceeded, match="past the limit of 500"):
        level(MD1, 1e-300, method="weak")
    with pytest.raises(LimitExceeded, match=r"the level for a tolerance of 0\.001 is past the limit"):
        level(Queue(arrival_rate=1 - sp.Rational(1, 10**16), service=Deterministic(1)), 1e-3, method="geometric")


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: error(Queue(arrival_rate=2, service=Deterministic(1)), 3), UnstableQueue, "load is 2"),
        (lambda: error(Queue(arrival_rate=2, service=Deterministic(1), capacity=9), 3), UnsupportedModel, "finite"),
        (lambda: error(Queue(arrivals=Erlang(2, mean=2), service=Exponential(rate=1)), 3), UnsupportedModel, "M/G/1"),
        (lambda: error("M/D/1", 3), InvalidInput, "must be a Queue"),
        (lambda: error(MD1, -1), InvalidInput, "k must be at least 0"),
        (lambda: error(MD1, 2_000_001), LimitExceeded, "limit of 2,000,000"),
        (lambda: error(PARETO, 50_001), LimitExceeded, "limit of 50,000"),
        (lambda: drift(MD1, 2).Delta(2_000_001), LimitExceeded, "k is 2,000,001"),
        (lambda: geometric_bound(MD1, 10**15 + 1), LimitExceeded, "limit of 1,000,000,000,000,000"),
        (lambda: geometric_bound(MD1, 2.5), InvalidInput, "whole number"),
        (lambda: level(MD1, 0), InvalidInput, "tolerance must be positive"),
        (lambda: level(MD1, sp.Symbol("e")), InvalidInput, "needs a value for e"),
        (lambda: level(MD1, 0.1, method="best"), InvalidInput, "'exact', 'geometric', 'weak'"),
    ],
)
def test_bad_input_names_its_cause(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
