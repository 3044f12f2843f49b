"""The float bounds that locate s and C_k, against the definitions."""

from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import Deterministic, Queue
from symq.quantities.quantity import computed
from symq.testing import assert_close
from symq.truncation import cut, norms
from symq.truncation.bounded_matrices import BoundedMatrix
from tests.truncation.brute_force import Cut, mp
from tests.truncation.strategies import beta_inside, light_queues


def screen(queue, k, beta):
    return norms.Norms(norms.Powers(queue, k, norms.log2(beta), proves=True), beta)


@settings(max_examples=8)
@given(light_queues, st.integers(2, 5), st.integers(1, 99))
def test_bounds_hold_the_true_norms_tightly(queue, k, percent):
    beta = sp.Rational(str(beta_inside(queue, percent)))
    bounds, true = screen(queue, k, beta), list(islice(Cut(queue, k).norms(beta), 13))
    for n, norm in enumerate(true):
        low, high = (bounds.deviations(n).log2_sums(side).max() for side in (-1, 1))
        assert low <= mp.log(norm, 2) <= high < low + 1e-9
    assert true[11] in computed(cut.norm, queue, k, beta, 11, tuple(range(k + 1))).enclose(15)
    assert_close(bounds.peak[0], max(true), rel=1e-9)


@pytest.mark.parametrize(("rate", "beta", "n"), [("1e-9", "1.5", 45), ("1e-9", "1.5", 900), ("1e-9", "2e10", 900)])
def test_bounds_stay_tight_where_plain_floats_underflow(rate, beta, n):
    queue, beta = Queue(arrival_rate=sp.Rational(rate), service=Deterministic(1)), sp.Rational(beta)
    low, high = (screen(queue, 40, beta).deviations(n).log2_sums(side).max() for side in (-1, 1))
    true = mp.log(computed(cut.norm, queue, 40, beta, n, (0, 1, 39, 40)).enclose(18).lower, 2)
    assert low <= true <= high < low + 1e-6


def test_products_account_for_rounding_and_underflow():
    values = np.random.default_rng(0).random((4, 4)) * 2.0 ** (-330.0 * np.abs(cut.offsets(np.arange(4), 4)))
    power, true = BoundedMatrix(values, 0, 0.0, 0.0), np.vectorize(Fraction)(values)
    for _ in range(4):
        power, true = power @ power, true @ true
        found = np.vectorize(Fraction)(power.values)
        missed = abs(true / Fraction(2) ** power.exponent - found)
        assert missed.any()
        assert (missed <= found * Fraction(power.relative) + Fraction(power.absolute)).all()
