import pytest
import sympy as sp

from symq import Deterministic, Exponential, Gamma, InvalidInput, NoClosedForm, Queue, Weibull, parse_law
from symq.testing import assert_close
from symq.truncation import decay_base
from tests.truncation.brute_force import mp

RATE = sp.Symbol("lambda", positive=True)
QUARTER = sp.Rational(1, 4)

# E[exp(θS)], written apart from the laws' own transforms.
SOLVED = {
    "det(1)": lambda t: mp.exp(t),
    "exp(rate=1)": lambda t: 1 / (1 - t),
    "erlang(2, rate=2)": lambda t: (1 - t / 2) ** -2,
    "erlang(3, rate=2)": lambda t: (1 - t / 2) ** -3,
    "gamma(1/2, rate=1)": lambda t: (1 - t) ** -0.5,
    "hyperexponential([1/2, 1/2], [1, 3])": lambda t: (1 / (1 - t) + 3 / (3 - t)) / 2,
    "phasetype([1, 0], [[-1, 1], [0, -2]])": lambda t: 2 / (1 - t) / (2 - t),
    "empirical([0, 2, 2, 2])": lambda t: (1 + 3 * mp.exp(2 * t)) / 4,
}
SOLVED_IN_NUMBERS = {
    "erlang(4, rate=4)": lambda t: (1 - t / 4) ** -4,
    "hyperexponential([1/4, 1/4, 1/2], [1, 2, 3])": lambda t: (1 / (1 - t) + 2 / (2 - t) + 6 / (3 - t)) / 4,
}
UNSOLVED = {
    "erlang(6, rate=6)": lambda t: (1 - t / 6) ** -6,
    "gamma(2.5, rate=2)": lambda t: (1 - t / 2) ** -2.5,
    "uniform(1, 2)": lambda t: (mp.exp(2 * t) - mp.exp(t)) / t,
    "mixture([1/2, 1/2], [det(1), exp(rate=1)])": lambda t: (mp.exp(t) + 1 / (1 - t)) / 2,
    "weibull(2, 1)": lambda t: 1 + t * mp.sqrt(mp.pi) / 2 * mp.exp(t**2 / 4) * (1 + mp.erf(t / 2)),
}
LAWS = SOLVED | SOLVED_IN_NUMBERS | UNSOLVED


def root(law, start, rate=0.25):
    return mp.findroot(lambda beta: LAWS[law](rate * (beta - 1)) - beta, (start, start * (1 + 1e-9)))


@pytest.mark.parametrize("law", LAWS)
def test_every_view_gives_the_root(law):
    base = decay_base(Queue(arrival_rate=0.25, service=parse_law(law)))
    want = root(law, float(base))
    assert want > 1.5
    assert_close(float(base), want)
    assert want in base.enclose(3)
    assert want in base.enclose(20)
    if law in UNSOLVED:
        with pytest.raises(NoClosedForm, match="defined by"):
            _ = base.expr
    else:
        assert_close(base.expr, want, rel=1e-30)
        assert_close(base.evalf(30), want, rel=1e-29)


@pytest.mark.parametrize("law", SOLVED)
def test_the_formula_takes_the_right_branch_at_every_load(law):
    base = decay_base(Queue(arrival_rate=RATE, service=parse_law(law)))
    for rate in (sp.Rational(1, 100), sp.Rational(3, 5)):
        assert_close(base.expr.subs(RATE, rate), base.evaluate({RATE: rate}))


@pytest.mark.parametrize("law", ["det(1)", "gamma(2.5, rate=2)"])
def test_derivative_in_the_arrival_rate(law):
    base = decay_base(Queue(arrival_rate=RATE, service=parse_law(law)))
    start, step = base.evaluate({RATE: 0.25}), mp.mpf(10) ** -20
    want = (root(law, start, 0.25 + step) - root(law, start, 0.25 - step)) / (2 * step)
    slope = base.diff(RATE).subs({RATE: QUARTER})
    assert_close(float(slope), want)
    assert want in slope.enclose(15)


def test_a_root_beside_one():
    gap = sp.Rational(1, 10**30)
    base = decay_base(Queue(arrival_rate=1 - gap, service=Gamma(2, mean=1)))
    assert_close(float(base - 1), 4 * gap / 3)


def test_lambert_beside_its_branch_point():
    base = decay_base(Queue(arrival_rate=0.9999999996, service=Deterministic(1)))
    assert_close(float(base.log()), 8e-10, rel=1e-9)


def test_digits_of_a_root_beside_one_by_quadrature():
    gap = sp.Rational(1, 10**12)
    base = decay_base(Queue(arrival_rate=(1 - gap) * 2 / sp.sqrt(sp.pi), service=Weibull(2, 1)))
    assert_close((base - 1).evalf(12), sp.pi * gap / 2, rel=1e-10)


def test_a_root_that_no_precision_parts_from_the_pole():
    # The pole is at 11, and the root is about 1e-1040 below it.
    base = decay_base(Queue(arrival_rate=0.1, service=Gamma(0.001, rate=1)))
    assert_close(float(base), 11)
    assert 11 - sp.Integer(10) ** -1040 in base.enclose(20)


def test_a_symbolic_shape_is_checked_when_it_gets_a_value():
    base = decay_base(Queue(arrival_rate=0.25, service=Weibull(sp.Symbol("shape"), 1)))
    assert_close(base.evaluate({"shape": 2}), root("weibull(2, 1)", 8.0), rel=1e-9)
    with pytest.raises(InvalidInput, match="heavy-tailed"):
        base.evaluate({"shape": 0.5})
    assert decay_base(Queue(arrival_rate=RATE, service=Exponential(rate=2))).expr == 2 / RATE
