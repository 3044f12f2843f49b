import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import Deterministic, Exponential, InvalidInput, Queue, Weibull
from symq.testing import assert_close
from symq.truncation import drift
from tests.truncation.brute_force import Cut, mp
from tests.truncation.strategies import beta_inside, light_queues

BETA, RATE, MU = sp.symbols("beta lambda mu", positive=True)


@settings(max_examples=10)
@given(light_queues, st.integers(1, 8), st.integers(1, 99))
def test_drift_inequality_holds_row_by_row(queue, k, percent):
    beta, cut = beta_inside(queue, percent), Cut(queue, k)
    constants = drift(queue, beta)
    delta, L = (mp.mpf(value.evalf(45)) for value in (constants.delta, constants.L))
    V = mp.matrix([mp.mpf(str(beta)) ** j for j in range(k + 1)])
    PV = cut.P * V
    assert delta < 1
    assert PV[0] <= delta + L
    assert all(PV[i] <= delta * V[i] for i in range(1, k + 1))
    assert_close(constants.A, 1 + L / (1 - delta))
    assert_close(constants.Delta(k), cut.weak_norm(beta))


def test_formulas():
    constants = drift(Queue(arrival_rate=RATE, service=Exponential(rate=MU)), BETA)
    psi = MU / (MU + RATE * (1 - BETA))
    wanted = [psi, psi / BETA, psi * (1 - 1 / BETA), 1 + MU / (MU - RATE * BETA)]
    for got, want in zip((constants.psi, constants.delta, constants.L, constants.A), wanted, strict=True):
        assert sp.cancel(got.expr - want) == 0
    assert constants.Delta(3).expr == sp.Max(2 * RATE**4 / (RATE + MU) ** 4, BETA**-4)


def test_the_first_row_decides_delta_at_light_load():
    assert_close(drift(Queue(arrival_rate=0.01, service=Exponential(rate=1)), 99).Delta(2), 2 / sp.Integer(101) ** 3)


def test_psi_is_infinite_past_its_pole_and_the_lemmas_stop_at_beta0():
    constants = drift(Queue(arrival_rate=1, service=Exponential(rate=2)), BETA)
    assert constants.psi.evaluate({BETA: [2.5, 3, 4]}).tolist() == [4, math.inf, math.inf]
    for quantity in (constants.A, constants.Delta(3)):
        for beta in (2, 2.5, 4):
            with pytest.raises(InvalidInput, match=r"outside its range 1 < beta < beta0 = 2"):
                quantity.evaluate({BETA: beta})
    with pytest.raises(InvalidInput, match="above 1"):
        drift(Queue(arrival_rate=0.5, service=Deterministic(1)), 1)


def test_weibull_has_an_integral_for_its_formula():
    delta = drift(Queue(arrival_rate=0.5, service=Weibull(2, 1)), BETA).delta
    assert delta.expr.has(sp.Integral)
    want = mp.quad(lambda t: 2 * t * mp.exp(t / 2 - t**2), [0, 2, 5, 12]) / 2
    assert want in delta.subs({BETA: 2}).enclose(15)
