from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq import Erlang, Exponential, MarkovChain, Queue
from symq.stability import chain_bound, chain_distance, perturbation_series, stand_in, strong_bound
from symq.testing import assert_close, stochastic_matrices

REFERENCE = MarkovChain([[0.5, 0.5], [0.25, 0.75]])
SPLIT = {"h": [0.6, 0.6], "alpha": [0.25, 0.75]}


@given(
    stochastic_matrices(min_states=3, max_states=3), stochastic_matrices(min_states=3, max_states=3), st.integers(0, 2)
)
def test_no_bound_is_below_the_error_of_the_series(first, second, order):
    alpha, v, share = [Fraction(1, 2), Fraction(1, 4), Fraction(1, 4)], [0.5, 0.6, 0.7], sp.Rational(1, 50)
    kernel = (first + sp.Matrix([alpha] * 3)) / 2
    reference, chain = MarkovChain(kernel), MarkovChain((1 - share) * kernel + share * second)
    split = {"h": [0.5] * 3, "alpha": alpha}
    error = chain.stationary().expr - perturbation_series(chain, reference, order, **split).expr
    truth = sum(abs(gap) * weight for gap, weight in zip(error, v, strict=True))
    assert float(chain_bound(chain, reference, v=v, order=order, **split).value) >= truth
    if not order and truth:
        assert_close(float(chain_distance(chain, reference, v=v)), truth)


def test_the_series_converges_to_the_stationary_law():
    chain = MarkovChain([[0.5, 0.5], [0.26, 0.74]])
    assert_close(perturbation_series(chain, REFERENCE, 20, **SPLIT), chain.stationary(), rel=1e-25)


def test_an_order_past_the_limit_is_refused():
    with pytest.raises(symq.LimitExceeded, match="limit of 1,000"):
        perturbation_series(REFERENCE, REFERENCE, 1_001, **SPLIT)
    large = Queue(arrival_rate=0.3, service=Exponential(rate=1)).chain(1_999)
    with pytest.raises(symq.LimitExceeded, match="2,000 states is 11, past the limit of 10;"):
        perturbation_series(large, large, 11, **SPLIT)


def test_the_cut_chains_of_two_queues_have_the_constants_of_theorem_8_4():
    queue = Queue(arrivals=Erlang(2, mean=5), service=Exponential(rate=1), servers=2)
    reference, general = stand_in(queue).chain(12), strong_bound(queue, beta=2).constants
    split = {"h": [1] + [0] * 12, "alpha": reference.matrix[0, :]}
    found = chain_bound(queue.chain(12), reference, v=[2**k for k in range(13)], **split).constants
    assert_close(float(found["rho"]), general["rho"])
    assert float(found["Delta"]) < float(general["Delta"])


def test_symbols_give_a_formula_a_derivative_and_a_proof():
    gap = sp.Symbol("epsilon", positive=True)
    chain = MarkovChain([[0.5, 0.5], [0.25 + gap, 0.75 - gap]])
    value = chain_bound(chain, REFERENCE, v=[1, 1], **SPLIT).value
    want = 4 * gap / (sp.Rational(3, 5) - 4 * gap)
    assert sp.cancel(value.expr - want) == 0
    assert_close(value.diff(gap).subs({gap: 0.01}), want.diff(gap).subs(gap, sp.Rational(1, 100)))
    assert_close(value.subs({gap: 0.01}).enclose(20).upper, Fraction(1, 14), rel=1e-19)


def test_each_failed_condition_is_named():
    far = MarkovChain([[0.5, 0.5], [0.9, 0.1]])
    assert "times too large" in chain_bound(far, REFERENCE, v=[1, 1], **SPLIT).reason
    assert "entry [1, 0] is -0.25" in chain_bound(far, REFERENCE, v=[1, 1], h=[0, 0.5], alpha=[1, 0]).reason
    assert "ρ < 1" in chain_bound(far, REFERENCE, v=[1, 9], h=[0.5, 0.25], alpha=[1, 0]).reason
    with pytest.raises(symq.InvalidInput, match="sum to 1"):
        chain_bound(far, REFERENCE, v=[1, 1], h=[0.1, 0.1], alpha=[1, 1])
    with pytest.raises(symq.InvalidInput, match="each of the 2 states"):
        chain_bound(far, REFERENCE, v=[1], **SPLIT)
