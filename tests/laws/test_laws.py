import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given

import symq
from symq import Deterministic, Erlang, Exponential, Gamma, HyperExponential, InvalidInput, Pareto, parse_law
from symq.laws.exponential_moments import exponential_moment
from symq.quantities.quantity import computed
from symq.testing import assert_close, laws
from tests import oracles
from tests.oracles import mp

EACH_FAMILY = [
    "exp(rate=3/2)",
    "det(0.7)",
    "erlang(3, mean=0.9)",
    "gamma(1/2, scale=2)",
    "hyperexponential([0.4, 0.6], [2, 1/2])",
    "phasetype([0.5, 0.5], [[-3, 1], [2, -4]])",
    "uniform(0.2, 1.5)",
    "weibull(1/2, 1/4)",
    "lognormal(-1, 1/2)",
    "pareto(4, 0.3)",
    "mixture([1/3, 2/3], [det(2), weibull(2, 1)])",
    "empirical([0, 0.5, 0.5, 1.25])",
]


@pytest.mark.parametrize("text", EACH_FAMILY)
def test_each_family_matches_quadrature_of_its_density(text):
    law = parse_law(text)
    with mp.workdps(24):
        assert_close(law.moment(2), oracles.expectation(law, lambda t: t**2), rel=1e-9)
        assert_close(law.laplace_transform(2), oracles.expectation(law, lambda t: mp.exp(-2 * t)), rel=1e-17)
        first = [oracles.arrival_probability(law, 2, j) for j in range(3)]
        assert_close(law.arrival_probability([0, 1, 2], arrival_rate=2), first, rel=1e-17)
        assert_close(law.arrival_tail(2, arrival_rate=2), 1 - mp.fsum(first), rel=1e-16)
        excess = 2 * mp.mpf(law.mean().evalf(24)) - 2 + 2 * first[0] + first[1]
        assert_close(law.arrival_excess(2, arrival_rate=2).evaluate(), excess)


@pytest.mark.parametrize("text", EACH_FAMILY)
def test_deep_tails_in_floats_match_the_proof(text):
    tails = parse_law(text).arrival_tail([0, 7, 60], arrival_rate=0.5)
    assert_close(tails.evaluate(), [interval.lower for interval in tails.enclose(15)])


@pytest.mark.parametrize(
    ("text", "t", "want"),
    [
        ("exp(mean=2)", 1000, mp.exp(-500)),
        ("det(1)", 1, 0),
        ("uniform(1, 3)", 1.5, 0.75),
        ("gamma(1/2, rate=1)", 100, mp.erfc(10)),
        ("weibull(2, 1/2)", 5, mp.exp(-100)),
        ("pareto(3, 2)", 1, 1),
        ("pareto(3, 2)", 20, "0.001"),
        ("lognormal(0, 1)", 0, 1),
        ("lognormal(1, 2)", 100, mp.ncdf((1 - mp.log(100)) / 2)),
        ("phasetype([1, 0], [[-1, 1], [0, -1]])", 200, 201 * mp.exp(-200)),
        ("empirical([0.1, 0.2, 0.2, 0.3])", 0.2, 0.25),
        ("mixture([0.5, 0.5], [det(1), exp(rate=1)])", 2, mp.exp(-2) / 2),
    ],
)
def test_survival(text, t, want):
    survival = parse_law(text).survival(t)
    assert_close(float(survival), want)
    assert_close(survival, want, rel=1e-25)


@given(laws())
def test_a_law_survives_its_repr_and_a_pickle(law):
    assert parse_law(repr(law)) == law == pickle.loads(pickle.dumps(law))


def test_spellings_of_one_law_agree():
    same = [Gamma(2, scale=0.25), Erlang(2, mean=0.5), symq.PhaseType([1, 0], np.array([[-4.0, 4], [0, -4]]))]
    counts = [law.arrival_excess(range(40), arrival_rate=3) for law in same]
    assert_close(counts[1].evaluate(), counts[0])
    assert_close(counts[2].evaluate(), counts[0])


def test_many_phases_approach_a_constant_without_expanding_huge_numbers():
    nearly = Gamma(10**12, mean=1).arrival_probability(3, arrival_rate=2)
    assert_close(float(nearly), Deterministic(1).arrival_probability(3, arrival_rate=2), rel=1e-10)


def test_infinite_moments_are_infinite():
    assert float(Pareto(2, 1).moment(2)) == float(Pareto(1, 1).variance()) == np.inf
    assert float(Pareto(1, 1).arrival_excess(3, arrival_rate=1)) == np.inf
    assert list(Pareto(sp.Symbol("a"), 1).variance().evaluate({"a": [1, 2, 3]})) == [np.inf, np.inf, 0.75]


def test_probabilities_may_miss_one_by_float_rounding_only():
    assert HyperExponential([1 / 3] * 3, [1, 2, 3]).probs == (Fraction(1, 3),) * 3
    with pytest.raises(InvalidInput, match=r"sum is 0\.999;"):
        HyperExponential([0.333] * 3, [1, 2, 3])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Exponential(10), "rate or the mean"),
        (lambda: Exponential(rate=1, mean=1), "exactly one"),
        (lambda: Exponential(mean=0), "must be positive"),
        (lambda: Gamma(2, 3), "rate or the scale or the mean"),
        (lambda: Erlang(2.5, rate=1), "whole number"),
        (lambda: Deterministic(-1), "not be negative"),
        (lambda: Deterministic(float("nan")), "finite"),
        (lambda: Deterministic("1"), "not the text"),
        (lambda: Deterministic(1j), "real number"),
        (lambda: symq.Uniform(2, 1), "low < high"),
        (lambda: HyperExponential([1], [1, 2]), "one for each"),
        (lambda: symq.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never ends"),
        (lambda: symq.PhaseType([1, 0], [[-1, 2], [0, -1]]), "above 0"),
        (lambda: symq.PhaseType([1], [[-1, 1], [0, -1]]), "1 by 1"),
        (lambda: Exponential(rate=sp.Symbol("mu", positive=True)).mean().subs({"mu": -1}), "must be positive"),
    ],
)
def test_bad_parameters_name_their_cause(build, message):
    with pytest.raises(InvalidInput, match=message):
        build()


def test_the_exponential_moment_of_a_sharp_weibull_law_is_proved():
    want = mp.nsum(lambda n: 17**n * mp.gamma(1 + n / 40) / mp.factorial(n), [0, 200])
    assert want in exponential_moment(symq.Weibull(40, 1), sp.Integer(17)).enclose(20)


@pytest.mark.parametrize("mu", [7, 11, 25])
def test_transforms_at_many_points_share_nodes_only_while_their_peaks_overlap(mu):
    law = symq.LogNormal(mu, 0.001)
    together = computed(lambda ar: law._transforms(ar, ar.number(1), 11).log(), shape=(11,))
    assert_close(together.evaluate(), law.laplace_transform(range(1, 12)).log().evaluate(), rel=1e-13)
