"""Any law, queue and measure, with parameters from 1e-12 to 1e12: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import event, given, reject
from hypothesis import strategies as st

import symq
from symq import Queue, SymqError
from symq.testing import assert_close

ANY = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(1, 9), st.integers(-12, 11))
SHAPE = st.sampled_from(["0.02", "0.1", "0.5", "0.999999999", "1", "1.000000001", "2", "2.5", "40", "1000"]).map(
    Fraction
)
NEAR = st.sampled_from(["1e-12", "1e-6", "1", "1e6"]).map(lambda gap: 1 + Fraction(gap))
CHANCE = st.sampled_from(["1e-12", "0.001", "0.5"]).map(Fraction)
LOAD = st.sampled_from(["1e-12", "1e-6", "0.3", "0.9", "0.999999999", "1", "1.000000001", "3", "1000"]).map(Fraction)

SIMPLE = st.one_of(
    st.builds(symq.Exponential, rate=ANY),
    st.builds(symq.Deterministic, ANY),
    st.builds(symq.Erlang, st.sampled_from([2, 7, 17]), mean=ANY),
    st.builds(symq.Gamma, SHAPE | ANY, mean=ANY),
    st.builds(lambda low, ratio: symq.Uniform(low, low * ratio), ANY, NEAR),
    st.builds(lambda p, rate, ratio: symq.HyperExponential([p, 1 - p], [rate, rate * ratio]), CHANCE, ANY, NEAR),
    st.builds(lambda p, a, ratio: symq.PhaseType([1, 0], [[-a, a * p], [a * p, -a * ratio]]), CHANCE, ANY, NEAR),
    st.builds(lambda time, ratio: symq.Empirical([0, time, time, time * ratio]), ANY, NEAR),
    st.builds(symq.Weibull, SHAPE, ANY),
    st.builds(symq.Pareto, SHAPE.map(lambda shape: 1 + shape), ANY),
    st.builds(symq.LogNormal, st.integers(-27, 27), st.sampled_from([0.001, 0.5, 2, 6])),
)
LAWS = SIMPLE | st.builds(lambda p, first, second: symq.Mixture([p, 1 - p], [first, second]), CHANCE, SIMPLE, SIMPLE)
MEASURES = st.sampled_from(
    [
        "blocking_probability()",
        "wait_probability()",
        "mean_number()",
        "mean_wait()",
        "probability(2)",
        "tail(9)",
    ]
)


def rounded_mean(law):
    return sp.Rational(str(law.mean().evalf(15)))


@st.composite
def queues(draw):
    law, load = draw(LAWS), draw(LOAD)
    places = draw(st.sampled_from([0, 1, 12] + [None] * 3 * (load < 1)))
    family = draw(st.sampled_from(["M/G/1", "M/G/1", "GI/M/s", "GI/PH/1"]))
    if family == "M/G/1":
        return Queue(
            arrival_rate=load / rounded_mean(law), service=law, capacity=None if places is None else 1 + places
        )
    if family == "GI/PH/1":
        return Queue(arrivals=law, service=symq.Erlang(2, mean=min(load, Fraction(9, 10)) * rounded_mean(law)))
    servers = draw(st.sampled_from([1, 2, 11]))
    service = symq.Exponential(mean=load * servers * rounded_mean(law))
    return Queue(arrivals=law, service=service, servers=servers, capacity=None if places is None else servers + places)


@given(queues(), MEASURES)
def test_the_float_is_right_or_refused(queue, measure):
    name, _, argument = measure.rstrip(")").partition("(")
    try:
        quantity = getattr(queue, name)(*map(int, argument.split()))
        fast, digits = float(quantity), quantity.evalf(14)
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()
    approximate = queue.service._integrated or queue.arrivals._integrated
    assert_close(fast, digits if digits > 2.3e-308 else 0, rel=1e-9 if approximate else 1e-11)


@pytest.mark.parametrize("text", ["weibull(1e3000, 1)", "lognormal(-1e300, 1)", "pareto(gamma(factorial(x^100)), 1)"])
def test_a_law_beyond_reach_is_refused(text):
    loss = Queue(arrival_rate=1, service=symq.parse_law(text), capacity=3).blocking_probability()
    with pytest.raises(SymqError):
        loss.evaluate(dict.fromkeys(loss.free_symbols, 1.5))


def test_constant_gaps_at_a_load_of_a_millionth():
    queue = Queue(arrivals=symq.Deterministic(500_000), service=symq.Exponential(rate=1), servers=2, capacity=3)
    assert_close(float(queue.mean_number()), "2e-6")
    assert_close(float(queue.probability(1, at="arrival").log()), -500_000)
