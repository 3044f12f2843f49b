"""Patience, populations, many phases and any two laws, at extreme parameters: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

import math
from fractions import Fraction
from operator import methodcaller

import numpy as np
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import Deterministic, Erlang, Exponential, HyperExponential, PhaseType, Process, Queue, Rule
from symq.laws.scaling import scaled
from symq.testing import assert_close
from tests.test_extremes import CHANCE, LAWS, LOAD, NEAR, SIMPLE, X, or_refused, rounded_mean

FEWER = settings(max_examples=settings().max_examples // 4)
STABLE = st.sampled_from(["1e-9", "1e-3", "0.3", "0.9", "0.999", "0.9999999"]).map(Fraction)
SCALE = st.sampled_from(["1e-6", "0.01", "1", "7", "1e4"]).map(Fraction)
PHASED = st.one_of(
    st.builds(Erlang, st.sampled_from([1, 2, 3]), mean=SCALE),
    st.builds(lambda p, ratio: HyperExponential([p, 1 - p], [1, ratio]), CHANCE, NEAR),
    st.builds(lambda p, ratio: PhaseType([1, 0], [[-1, p], [p, -ratio]]), CHANCE, NEAR),
)
MEANS = st.sampled_from([*map(methodcaller, ["throughput", "wait_probability", "mean_number", "mean_wait"])])
MEASURES = MEANS | st.sampled_from([methodcaller("probability", 1), methodcaller("tail", 6)])


def with_mean(law, mean):
    return scaled(law, mean / rounded_mean(law))


def assert_float_agrees(quantity):
    with or_refused():
        fast, digits = float(quantity), quantity.evalf(14)
    assert_close(
        fast, digits if abs(digits) > 2.3e-308 else 0, rel=1e-9 if quantity._node.method.approximate else 1e-11
    )


@FEWER
@given(LAWS, LOAD, SCALE, st.sampled_from([1, 4, 300]), MEANS)
def test_those_who_arrive_are_served_or_give_up(patience, load, scale, servers, measure):
    mean = scale * rounded_mean(patience)
    rate = load * servers / mean
    queue = Queue(arrival_rate=rate, service=Exponential(mean=mean), servers=servers, patience=patience)
    with or_refused():
        shares = float(queue.throughput() / rate), float(queue.abandonment_probability())
    assert_close(sum(shares), 1, rel=2e-9)
    assert_float_agrees(measure(queue))


@given(LOAD, SCALE, st.sampled_from([1, 3, 120, 2_000]), MEASURES)
def test_erlang_a_agrees_with_its_chain_when_the_capacity_is_out_of_reach(load, patience, servers, measure):
    load, patience = min(load, 3), min(patience, 7)
    parts = {"arrival_rate": load * servers, "service": Exponential(rate=1), "patience": Exponential(mean=patience)}
    with or_refused():
        found = float(measure(Queue(servers=servers, **parts)))
        want = measure(Queue(servers=servers, capacity=25 * servers + 600, **parts)).enclose(14).lower
    assert_close(found, want if want > 2.3e-308 else 0, rel=1e-11)


@FEWER
@given(SIMPLE, LOAD, st.sampled_from([1, 2, 9]), MEASURES)
def test_a_population(law, load, members, measure):
    assert_float_agrees(
        measure(Queue(arrival_rate=load / rounded_mean(law) / members, service=law, population=members))
    )


@FEWER
@given(LAWS, LOAD, SCALE)
def test_infinitely_many_servers_over_time(law, load, time):
    queue = Queue(arrival_rate=load / rounded_mean(law), service=law, servers=math.inf)
    assert_float_agrees(queue.tail(2, t=time * rounded_mean(law), start=1))


@given(PHASED, PHASED, STABLE, st.sampled_from([1, 2, 7]), st.sampled_from([None, None, 0, 9]), MEASURES)
def test_phases_on_both_sides_agree_with_their_proof(gaps, service, load, servers, places, measure):
    service, capacity = with_mean(service, load * servers * rounded_mean(gaps)), places and servers + places
    quantity = measure(Queue(arrivals=gaps, service=service, servers=servers, capacity=capacity or None))
    with or_refused():
        fast, proved = float(quantity), quantity.enclose(14).lower
    assert_close(fast, proved if proved > 2.3e-308 else 0, rel=1e-11)


@FEWER
@given(PHASED, PHASED, LOAD, SCALE)
def test_the_law_at_a_time_sums_to_one(gaps, service, load, time):
    queue = Queue(arrivals=gaps, service=with_mean(service, load * 2 * rounded_mean(gaps)), servers=2, capacity=5)
    with or_refused():
        shares = queue.probability(np.arange(6), t=time * rounded_mean(gaps), start=3).evaluate()
    assert_close(shares.sum(), 1, rel=1e-11)


@settings(max_examples=settings().max_examples // 7)
@given(SIMPLE, SIMPLE, STABLE)
def test_the_mean_wait_of_any_two_laws_lies_in_its_proved_range(gaps, service, load):
    with or_refused():
        queue = Queue(arrivals=gaps, service=with_mean(service, load * rounded_mean(gaps)))
        wait, (lower, upper) = float(queue.mean_wait()), map(float, queue.mean_wait_range())
    assert lower * (1 - 1e-9) <= wait <= upper * (1 + 1e-9)


@settings(max_examples=settings().max_examples // 10)
@given(STABLE, st.sampled_from([2, 5]), st.sampled_from(["0.3", "1", "7.7"]).map(Fraction))
def test_constant_service_at_several_servers_is_one_server_with_longer_gaps(load, servers, time):
    several = Queue(arrival_rate=load * servers, service=Deterministic(1), servers=servers)
    one = Queue(arrivals=Erlang(servers, rate=load * servers), service=Deterministic(1))
    with or_refused():
        fast, digits = float(several.wait_tail(time)), one.wait_tail(time).evalf(12)
    assert_close(fast, digits if digits > 2.3e-308 else 0, rel=1e-9)


@FEWER
@given(SIMPLE.filter(lambda law: law._integrated), st.sampled_from([1, 5, 60]), SCALE)
def test_an_array_of_rates_agrees_with_single_rates(law, capacity, scale):
    blocking = Queue(arrival_rate=X / rounded_mean(law), service=law, capacity=capacity).blocking_probability()
    loads = float(min(scale, 7)) * np.geomspace(0.2, 1, 12)
    with or_refused():
        values, single = blocking.evaluate({X: loads}), [float(blocking.subs({X: loads[i]})) for i in (0, 7)]
    assert_close(values[[0, 7]], single, rel=2e-9)


@given(st.lists(SCALE, min_size=4, max_size=4), st.sampled_from(["1e-6", "0.3", "0.8"]).map(Fraction), st.booleans())
def test_a_counter_with_no_limit_agrees_with_a_far_cut(rates, load, in_pairs):
    (n, up), (fails, mends, slow, fast) = sp.symbols("n up", integer=True), rates
    jump, service = 1 + in_pairs, min(slow, fast)
    rules = [
        Rule({n: n + jump}, rate=load * service / jump),
        Rule({n: n - 1}, rate=slow, when=(n > 0) & sp.Eq(up, 0)),
        Rule({n: n - 1}, rate=fast, when=(n > 0) & sp.Eq(up, 1)),
        Rule({up: 0}, rate=fails, when=sp.Eq(up, 1)),
        Rule({up: 1}, rate=mends, when=sp.Eq(up, 0)),
    ]
    process = Process(variables={n: (0, None), up: (0, 1)}, rules=rules)
    with or_refused():
        found, cut = float(process.probability(n > 5)), process.truncated(300).probability(n > 5).evalf(14)
    assert_close(found, cut, rel=1e-11)
