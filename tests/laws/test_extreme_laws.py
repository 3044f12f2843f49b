"""Laws, their distances, waits and fits, with parameters from 1e-12 to 1e12: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import sympy as sp
from hypothesis import event, given, settings
from hypothesis import strategies as st

from symq import Deterministic, Queue, SymqError, fit, parse_law
from symq.stability import variation_distance, wasserstein_distance, zolotarev_distance
from symq.testing import assert_close
from tests.test_extremes import ANY, LAWS, LOAD, rounded_mean

MULTIPLE = st.sampled_from(["1e-12", "0.001", "0.5", "1", "1.000000001", "2", "7.3", "100", "1e6"]).map(sp.Rational)
TIME = st.sampled_from(["wait", "sojourn"])
few = settings(max_examples=settings().max_examples // 10)


@contextmanager
def or_refused():
    try:
        yield
    except SymqError as error:
        event(f"refused: {type(error).__name__}: {str(error)[:50]}")


def assert_float_is(quantity, want):
    assert_close(float(quantity), want if want > 2.3e-308 else 0, rel=1e-9)


@st.composite
def single_servers(draw):
    law, load = draw(LAWS), draw(LOAD)
    capacity = draw(st.sampled_from([2, 3, 12] + [None] * 3 * (load < 1)))
    return Queue(arrival_rate=load / rounded_mean(law), service=law, capacity=capacity)


@given(LAWS, MULTIPLE, st.sampled_from(["survival", "laplace_transform", "arrival_tail", "arrival_excess"]))
def test_the_views_of_a_law_agree(law, multiple, name):
    with or_refused():
        if name.startswith("arrival"):
            quantity = getattr(law, name)(3, arrival_rate=multiple / rounded_mean(law))
        else:
            quantity = getattr(law, name)(multiple * rounded_mean(law) ** (1 if name == "survival" else -1))
        digits = quantity.evalf(14)
        assert_float_is(quantity, digits)
        assert_close(quantity.enclose(14).lower, digits, rel=1e-12)


@few
@given(single_servers(), TIME, MULTIPLE)
def test_a_tail_in_floats_matches_its_digits(queue, time, multiple):
    with or_refused():
        tail = getattr(queue, f"{time}_tail")(multiple * rounded_mean(queue.service))
        assert 0 <= float(tail) <= 1
        assert_float_is(tail, tail.evalf(11))


@few
@given(single_servers(), TIME, st.sampled_from(["1e-9", "0.5", "0.99", "0.999999999999"]).map(Fraction))
def test_a_quantile_lies_where_the_tail_crosses(queue, time, p):
    with or_refused():
        at, tail = float(getattr(queue, f"{time}_quantile")(p)), getattr(queue, f"{time}_tail")
        assert float(tail(at * (1 + 1e-8))) <= (1 - p) * (1 + 1e-9)
        assert not at or float(tail(at * (1 - 1e-8))) >= (1 - p) * (1 - 1e-9)


@few
@given(LAWS, LAWS, st.sampled_from([variation_distance, wasserstein_distance, zolotarev_distance]))
def test_a_distance_is_proved_and_within_its_simple_limits(first, second, distance):
    with or_refused():
        quantity = distance(first, second)
        value = float(quantity)
        if distance is variation_distance:
            least, most = 0, 2
        else:
            order = 1 if distance is wasserstein_distance else 2
            ours, theirs = (law.moment(order) / order for law in (first, second))
            most = float(ours + theirs)
            least = abs(float(ours) - float(theirs)) - 1e-9 * most if most < np.inf else 0
        assert least <= value <= most * (1 + 1e-9)
        if value < np.inf:
            assert_float_is(quantity, distance(second, first).enclose(11).lower)


@few
@given(
    ANY,
    st.sampled_from([1e-5, 1e-3, 0.3, 1, 5, 20]),
    st.sampled_from([2, 3, 40]),
    st.integers(0, 2),
    st.sampled_from(["likelihood", "moments"]),
)
def test_the_score_of_a_fit_is_that_of_its_printed_law(scale, sigma, size, zeros, method):
    times = np.concatenate([np.random.default_rng(size).lognormal(0, sigma, size) * float(scale), np.zeros(zeros)])
    with or_refused():
        for fitted in fit(times, method=method):
            law = parse_law(repr(fitted.law))
            if law != fitted.law or not any(isinstance(part, Deterministic) for _, part in law._components):
                below, steps = 1 - law.survival(np.sort(times)).evaluate(), np.arange(len(times) + 1) / len(times)
                assert abs(max(*(below - steps[:-1]), *(steps[1:] - below)) - fitted.ks_distance) < 1e-9
