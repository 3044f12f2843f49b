"""Any law, queue and measure, with parameters from 1e-12 to 1e12: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

from contextlib import contextmanager
from fractions import Fraction
from operator import methodcaller

import pytest
import sympy as sp
from hypothesis import event, given, reject
from hypothesis import strategies as st

import symq
from symq import MarkovChain, Quantity, Queue, SymqError
from symq.laws.scaling import scaled
from symq.queues.variants import with_arrival_rate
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
        *map(methodcaller, ["blocking_probability", "throughput", "wait_probability", "mean_number", "mean_wait"]),
        methodcaller("probability", 2),
        methodcaller("probability", 1, at="departure"),
        methodcaller("tail", 9),
        methodcaller("tail", 0, at="arrival"),
    ]
)
X = sp.Symbol("x", positive=True)
CLOSED = SIMPLE.filter(lambda law: not law._integrated)


def rounded_mean(law):
    return sp.Rational(str(law.mean().evalf(15)))


@st.composite
def queues(draw, laws=LAWS, places=(0, 1, 12, 130)):
    law, load = draw(laws), draw(LOAD)
    places = draw(st.sampled_from([*places] + [None] * 3 * (load < 1)))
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


@contextmanager
def or_refused():
    try:
        yield
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()


def assert_float(fast, digits, queue):
    approximate = queue.service._integrated or queue.arrivals._integrated
    assert_close(fast, digits if abs(digits) > 2.3e-308 else 0, rel=1e-9 if approximate else 1e-11)


def faster(queue):
    """The queue with its load times X."""
    if isinstance(queue.arrivals, symq.Empirical):
        return queue._replace(service=scaled(queue.service, X))
    return with_arrival_rate(queue, X * queue.arrival_rate)


@given(queues(), MEASURES)
def test_the_float_agrees_with_the_digits(queue, measure):
    with or_refused():
        fast, digits = float(measure(queue)), measure(queue).evalf(14)
    assert_float(fast, digits, queue)


@given(queues(CLOSED), MEASURES)
def test_the_interval_holds_more_digits(queue, measure):
    with or_refused():
        interval, digits = measure(queue).enclose(12), measure(queue).evalf(40)
    assert digits in interval or abs(digits - interval.lower) < 1e-39 * abs(digits)  # an exact end, and rounded digits
    assert_close(interval.lower, interval.upper, rel=1e-11)


@given(queues(CLOSED), MEASURES)
def test_each_point_of_an_array_agrees_with_the_digits(queue, measure):
    points = [1e-6, 0.5, 0.999999999999, 1.0]
    with or_refused():
        quantity = measure(faster(queue))
        values, digits = quantity.evaluate({X: points}), [quantity.subs({X: x}).evalf(14) for x in points]
    for fast, want in zip(values, digits, strict=True):
        assert_float(fast, want, queue)


@given(queues(CLOSED, places=(0, 1, 12)), MEASURES)
def test_the_derivative_agrees_with_a_difference(queue, measure):
    step = Fraction(1, 10**60)
    with or_refused():
        quantity = measure(faster(queue))
        slope = float(quantity.diff(X).subs({X: 1}))
        difference = float((quantity.subs({X: 1 + step}) - quantity.subs({X: 1 - step})) / (2 * step))
    assert_close(slope, difference, rel=2e-11)


@given(queues(CLOSED, places=(0, 2)), MEASURES)
def test_the_formula_agrees_with_the_digits(queue, measure):
    with or_refused():
        quantity = measure(faster(queue))
        from_formula, digits = Quantity(quantity.expr).subs({"x": 1} if quantity.expr.has(X) else {}), measure(queue)
        from_formula, digits = from_formula.evalf(14), digits.evalf(14)
    assert_close(from_formula, digits, rel=1e-13)


@given(
    st.integers(2, 12).flatmap(
        lambda n: st.lists(st.lists(ANY | st.just(0), min_size=n, max_size=n), min_size=n, max_size=n)
    )
)
def test_a_nearly_reducible_chain_agrees_with_exact_elimination(weights):
    size = len(weights)
    rows = [[w + Fraction(j == (i + 1) % size, 10**12) for j, w in enumerate(row)] for i, row in enumerate(weights)]
    matrix = sp.Matrix([[w / sum(row) for w in row] for row in rows])
    inverse = (sp.eye(size) - matrix + sp.ones(size)).to_DM().to_field().inv().to_Matrix()
    assert_close(MarkovChain(matrix).stationary().evaluate(), list(sp.ones(1, size) * inverse))


@pytest.mark.parametrize("text", ["weibull(1e3000, 1)", "lognormal(-1e300, 1)", "pareto(gamma(factorial(x^100)), 1)"])
def test_a_law_beyond_reach_is_refused(text):
    loss = Queue(arrival_rate=1, service=symq.parse_law(text), capacity=3).blocking_probability()
    with pytest.raises(SymqError):
        loss.evaluate(dict.fromkeys(loss.free_symbols, 1.5))


def test_constant_gaps_at_a_load_of_a_millionth():
    queue = Queue(arrivals=symq.Deterministic(500_000), service=symq.Exponential(rate=1), servers=2, capacity=3)
    assert_close(float(queue.mean_number()), "2e-6")
    assert_close(float(queue.probability(1, at="arrival").log()), -500_000)
