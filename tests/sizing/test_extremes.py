"""Sizing and sweeps over the laws of tests/test_extremes.py: a right answer or a clear error."""

from contextlib import suppress
from fractions import Fraction

import numpy as np
import sympy as sp
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from symq import Exponential, Queue, SymqError, sizing, sweep
from symq.testing import assert_close
from tests.test_extremes import ANY, LOAD, SIMPLE

FEW = settings(max_examples=settings().max_examples // 10)
SHARE = st.sampled_from(["1e-300", "1e-12", "0.01", "0.5", "0.999999999"]).map(Fraction)


def loaded(service, load, **counts):
    try:
        mean = sp.Rational(str(service.mean().evalf(20)))
        return Queue(arrival_rate=load / mean, service=service, **counts)
    except SymqError:
        reject()


def answer(size, queue, **target):
    with suppress(SymqError):
        return size(queue, **target)
    reject()


@FEW
@given(SIMPLE, st.sampled_from(["1e-12", "0.3", "0.9", "1.000000001", "1000"]).map(Fraction), st.integers(2, 40))
def test_the_blocking_at_a_capacity_leads_back_to_it(service, load, capacity):
    queue = loaded(service, load, capacity=capacity)
    with suppress(SymqError):
        here, before = (q.blocking_probability().evalf(30) for q in (queue, queue._replace(capacity=capacity - 1)))
        if before > here * (1 + 1e-12):
            assert sizing.capacity(queue, blocking_probability=(here + before) / 2) == capacity


@FEW
@given(ANY, LOAD, SHARE)
def test_servers_agree_with_erlangs_recursion(mean, load, share):
    servers, blocking = 0, Fraction(1)
    while blocking > share:
        servers += 1
        blocking = 1 / (1 + servers / (load * blocking))
    queue = Queue(arrival_rate=load / mean, service=Exponential(mean=mean), capacity=1)
    assert sizing.servers(queue, blocking_probability=share) == servers


@FEW
@given(SIMPLE, st.sampled_from([1, 2, 9]), SHARE)
def test_the_highest_rate_equals_the_target(service, capacity, share):
    rate = answer(sizing.arrival_rate, loaded(service, 1, capacity=capacity), blocking_probability=share)
    with suppress(SymqError):
        blocking = Queue(arrival_rate=rate.evalf(20), service=service, capacity=capacity).blocking_probability()
        assert_close(blocking, share, rel=1e-15)


@FEW
@given(SIMPLE, st.sampled_from([None, 1, 7]), st.sampled_from(["mean_wait", "blocking_probability", "tail(3)"]))
def test_a_sweep_on_arrays_agrees_with_one_point_by_point(service, capacity, measure):
    queue = loaded(service, 1, capacity=capacity)
    over = {"load": [*(10.0**power for power in range(-12, 4)), 0.999999999, 1.000000001]}
    floats, digits = (answer(sweep, queue, measures=measure, over=over, digits=n) for n in (None, 15))
    both = (floats["status"] == "ok") & (digits["status"] == "ok")
    assert list(floats["status"] == "unstable") == list(digits["status"] == "unstable")
    assert not np.isnan(floats[measure][both]).any()
    for got, want in zip(floats[measure][both], digits[measure][both], strict=True):
        assert_close(got, want if want > 2.0**-1022 else 0, rel=1e-9)
