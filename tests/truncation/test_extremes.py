"""No bound is below the error, at any scale, load or shape. Run it at length with --hypothesis-profile=long."""

from fractions import Fraction

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import Queue
from symq.testing import assert_close
from symq.truncation import decay_base, error, geometric_bound, level, weak_bound
from tests.test_extremes import LAWS, rounded_mean
from tests.truncation.extremes import FEW, assert_views_agree, is_heavy, may_refuse
from tests.truncation.textbook import Cut, mp, number

LOADS = st.sampled_from(["1e-12", "1e-6", "0.01", "0.3", "0.9", "0.999", "0.999999", "0.999999999999"]).map(Fraction)
QUEUES = st.builds(lambda law, load: Queue(arrival_rate=load / rounded_mean(law), service=law), LAWS, LOADS)
LEVELS = st.sampled_from([1, 2, 3, 4, 7])
SHARES = st.sampled_from([None, None, "-0.1", "1e-12", "0.001", "0.5", "0.99", "0.999999999", "1.000000001", "3"])


def textbook(queue, k):
    return None if queue.service._integrated else Cut(queue, k)


@settings(FEW)
@given(QUEUES, LEVELS)
@may_refuse
def test_the_geometric_bound(queue, k):
    bound, truth, cut = geometric_bound(queue, k), error(queue, k), textbook(queue, k)
    assert (bound.value is None) == is_heavy(queue.service)
    if bound.value is None:
        assert "heavy-tailed" in bound.reason
        return
    assert assert_views_agree(bound.value) >= assert_views_agree(truth)
    if cut:
        assert_close(truth, cut.error)
        excess = mp.mpf((decay_base(queue) - 1).evalf(15))
        assert cut.delta(1 + excess * (1 - 1e-13)) < 1 < cut.delta(1 + excess * (1 + 1e-13))


@settings(FEW)
@given(QUEUES.filter(lambda queue: not is_heavy(queue.service)), LEVELS, SHARES, SHARES)
@may_refuse
def test_the_weak_bound(queue, k, across, above):
    """A parameter is left out, or lies at this share of its range."""
    ends = weak_bound(queue, k, 0, 0).constants
    excess, second = (sp.Rational(str(end.evalf(30))) for end in (ends["beta0"] - 1, ends["second_eigenvalue"]))
    beta = across and 1 + excess * sp.Rational(across)
    rho = above and 1 - (1 - second) * (1 - sp.Rational(above))
    bound = weak_bound(queue, k, beta, rho)
    outside = [name for name, share in (("beta", across), ("rho", above)) if share and not 0 < Fraction(share) < 1]
    if outside:
        assert bound.value is None and bound.reason.startswith(f"{outside[0]} is")
        return
    value = assert_views_agree(bound.value)
    assert value >= error(queue, k).evalf(14)
    if cut := textbook(queue, k):
        beta, rho = (number(bound.constants[name].expr) for name in ("beta", "rho_k"))
        s, c_k = int(float(bound.constants["s"])), mp.mpf(bound.constants["C_k"].evalf(16))
        assert cut.norm(beta, s) <= rho**s and (s == 1 or cut.norm(beta, s - 1) > rho ** (s - 1))
        assert all(cut.norm(beta, n) <= c_k * rho ** (s - 1) * (1 + 1e-14) for n in range(min(s, 4)))
        assert_close(value, cut.weak_bound(beta, rho, c_k))


@settings(FEW)
@given(QUEUES, st.sampled_from(["1e-300", "1e-12", "0.01", "1.5"]).map(Fraction))
@may_refuse
def test_the_level(queue, tolerance):
    if not is_heavy(queue.service):
        enough = level(queue, tolerance, method="geometric")
        assert geometric_bound(queue, enough).value <= tolerance < geometric_bound(queue, enough - 1).value
    k = level(queue, tolerance)
    assert error(queue, k) <= tolerance and (k == 0 or error(queue, k - 1) > tolerance)
