import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp

from symq import Bound, Deterministic, InvalidInput, PrecisionError, Quantity, Queue, parse_law
from symq.testing import assert_close
from tests.oracles import mp

RATE, X = sp.Symbol("lambda", positive=True), sp.Symbol("x")


def md1(rate, capacity):
    return Queue(arrival_rate=rate, service=Deterministic(1), capacity=capacity)


@pytest.mark.parametrize("tenth", [0.1, np.float32(0.1), Fraction(1, 10), Decimal("0.1"), sp.Float(0.1)])
def test_a_tenth_is_exact(tenth):
    assert Quantity(tenth).expr == sp.Rational(1, 10)
    assert list((Quantity(X) - sp.Rational(1, 10)).evaluate({X: np.array([tenth, tenth])})) == [0, 0]


def test_symbols_are_matched_by_name():
    loss = Queue(arrival_rate=RATE, service=parse_law("det(1/lambda)"), capacity=2).blocking_probability()
    assert loss.free_symbols == {RATE}
    assert loss.expr == 1 / (1 + sp.E)
    assert_close(loss.subs({sp.Symbol("lambda"): 3}), loss.expr)
    with pytest.raises(InvalidInput, match="unknown symbol mu; the symbols are lambda"):
        loss.subs({"mu": 1})
    with pytest.raises(InvalidInput, match="no value for lambda"):
        float(loss)


def test_substitution_is_simultaneous_and_takes_expressions():
    y = sp.Symbol("y")
    assert Quantity(X - 2 * y).subs({X: y, y: X}).expr == y - 2 * X
    assert md1(RATE, 1).blocking_probability().subs({RATE: 2 * X}).expr == 2 * X / (2 * X + 1)


def test_parameter_axes_come_first_and_broadcast():
    law = Queue(arrival_rate=RATE, service=Deterministic(X), capacity=4).probability([[0, 1], [2, 3]])
    values = law.evaluate({RATE: np.array([[0.5], [1], [2]]), X: np.linspace(0.1, 1, 5)})
    assert values.shape == (3, 5, 2, 2)
    assert_close(values[2, 4, 1], law[1].subs({RATE: 2, X: 1}))
    assert law.evaluate({RATE: np.array([]), X: 1}).shape == (0, 2, 2)


def test_a_cost_function_has_every_view():
    queue = md1(RATE, 3)
    cost = 100 * RATE * queue.blocking_probability() + queue.mean_wait() ** 2 / 3 - 0.1
    want = cost.expr.subs(RATE, sp.Rational(7, 10))
    assert_close(cost.evaluate({RATE: [0.7, 0.7]}), want)
    assert_close(cost.subs({RATE: 0.7}), want, rel=1e-40)
    assert want in cost.subs({RATE: 0.7}).enclose(40)


def test_cancellation_between_measures_is_noticed():
    lost = 0.5 - md1(0.5, 100).throughput() + sp.Rational(1, 10**80)
    want = mp.mpf("3.1529539748179589e-55") / 2
    assert_close(float(lost), want)
    assert_close(lost.evalf(14), want, rel=1e-13)


def test_a_value_that_cannot_be_told_from_zero_gets_an_absolute_bound():
    queue = md1(0.5, 3)
    zero = queue.mean_number() - queue.throughput() * queue.mean_sojourn()
    with pytest.raises(PrecisionError, match="cannot be told from zero") as caught:
        zero.evalf(10)
    assert 0 < caught.value.absolute_bound < mpmath.mpf("1e-1000")
    assert repr(zero).startswith("|x| < ")


def test_the_ends_of_the_float_range():
    assert float(Quantity(sp.Rational(1, 10**310))) == 0.0
    assert_close(Quantity(X**400).log().evaluate({X: [0.001, 1000]}), [-1200 * mp.log(10), 1200 * mp.log(10)])
    with pytest.raises(PrecisionError, match="too large for a float"):
        Quantity(X**400).evaluate({X: [1, 1000]})


@pytest.mark.parametrize("expr", [1 / (X - 2), sp.log(1 - X), sp.sqrt(1 - X)])
def test_an_undefined_point_is_an_error_and_not_nan(expr):
    with pytest.raises(InvalidInput, match="at x = 2"):
        Quantity(expr).evaluate({X: [0.5, 2.0]})


def test_digits_print_and_pickle_whole():
    digits = md1(0.5, 30).blocking_probability().evalf(50)
    assert isinstance(digits, mpmath.mpf)
    assert len(str(digits).partition("e")[0].replace(".", "")) == 50
    assert str(pickle.loads(pickle.dumps(digits))) == str(digits)


def test_a_thousand_digits():
    with mp.workdps(1010):
        assert str(md1(1, 2).blocking_probability().evalf(1000)) == mp.nstr(1 / (1 + mp.e), 1000, strip_zeros=False)


def test_results_ignore_and_keep_the_global_precisions():
    want = str(md1(0.7, 40).mean_wait().evalf(40))
    with mpmath.workdps(3), flint.ctx.workprec(7):
        assert str(md1(0.7, 40).mean_wait().evalf(40)) == want
        assert_close(md1(0.7, 40).mean_wait().enclose(40).lower, want, rel=1e-38)
        assert (mpmath.mp.dps, flint.ctx.prec) == (3, 7)


def test_threads_get_the_same_digits():
    queue, digits = md1(0.7, 40), [5, 200, 17, 90] * 4
    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(lambda n: (str(queue.mean_wait().evalf(n)), float(queue.mean_wait())), digits))
    assert got == [(str(md1(0.7, 40).mean_wait().evalf(n)), float(queue.mean_wait())) for n in digits]


def test_a_quantity_pickles_with_its_operands():
    cost = md1(RATE, 5).tail([1, 2])[1].log() + RATE
    assert pickle.loads(pickle.dumps(cost)).evaluate({RATE: 2}) == cost.evaluate({RATE: 2})


def test_display_shows_a_number_or_a_small_formula():
    assert repr(md1(0.5, 1000).blocking_probability()).endswith("e-546")
    assert md1(0.5, 30).blocking_probability()._repr_latex_() == r"$4.95447323948 \cdot 10^{-17}$"
    assert repr(md1(RATE, 1).blocking_probability()) == "lambda/(lambda + 1)"
    assert repr(md1(RATE, 150).blocking_probability()).startswith("<Quantity in lambda")
    assert [f"{Quantity(Fraction(1, 8) + nudge):.2f}" for nudge in (0, Fraction(1, 10**25))] == ["0.12", "0.13"]
    assert f"{md1(0.5, 30).blocking_probability():>10.2E} {md1(0.5, 3).blocking_probability():.1%}" == "  4.95E-17 2.7%"
    assert f"{md1(0.5, 30).blocking_probability():.15e}" == "4.954473239484831e-17"


def test_a_high_derivative_at_a_small_rate_keeps_the_terms_that_its_value_drops():
    slope = Deterministic(1).arrival_tail(2, arrival_rate=RATE).diff(RATE, 40).subs({RATE: 1e-9})
    want = (1 - sp.exp(-RATE) * (1 + RATE + RATE**2 / 2)).diff(RATE, 40).subs(RATE, sp.Rational(1, 10**9))
    assert_close(slope, want, rel=1e-15)


def test_extreme_values_keep_their_sign_and_digits():
    assert parse_law("weibull(1000, 1)").survival(10) > 0
    middle = parse_law("gamma(1e12, mean=1)").survival(1)
    assert_close(middle, 0.5 - 1 / (3 * mp.sqrt(2 * mp.pi * 10**12)), rel=1e-17)


def test_formatting_pads_no_unknown_digits():
    assert format(Quantity(sp.pi / 100).evalf(5), ".12f") == "0.031416"


def test_threads_in_floats_and_in_balls_do_not_wait_on_each_other_forever():
    def solve(trial):
        loss = Queue(arrival_rate=1, service=parse_law(f"pareto(3.{trial}, 0.3)"), capacity=80).blocking_probability()
        return float(loss.enclose(12).lower if trial % 2 else loss), float(loss)

    with ThreadPoolExecutor(4) as pool:
        for first, second in pool.map(solve, range(8), timeout=120):
            assert_close(first, second, rel=1e-9)


def test_equality_is_of_values():
    loss = Queue(arrival_rate=1, service=parse_law("exp(rate=2)"), capacity=10).blocking_probability()
    assert loss == Fraction(1, 2047)
    assert loss <= Fraction(1, 2047)
    assert loss != Fraction(1, 2047) + Fraction(1, 10**900)
    assert loss not in (None, "1/2047")
    assert parse_law("pareto(1, 1)").mean() == float("inf")
    with pytest.raises(InvalidInput, match="no value for lambda"):
        assert md1(RATE, 3).blocking_probability() == 0


def test_many_digits_of_a_small_number_take_an_exponent():
    assert str(Quantity(Fraction(1, 8 * 10**20)).evalf(90)) == "1.25" + "0" * 87 + "e-21"


def test_digits_of_a_large_model_agree_with_its_limit():
    assert_close(md1(0.5, 20_000).mean_number().evalf(40), "0.75", rel=1e-40)


def test_bounds_and_small_chains_typeset():
    bound = Bound(value=Quantity(0.25), method="Theorem 2", norm="l1")
    assert bound._repr_latex_() == r"$\|\text{error}\|_1 \le 0.25 \quad \text{by Theorem 2}$"
    assert r"e^{- \lambda}" in md1(RATE, 3).chain()._repr_latex_()


def test_the_root_of_a_long_number_near_a_square():
    low, high = 10**36 + 999998000002499999000001, 10**36 + 1000002000002500001000001
    product = Quantity(sp.sqrt(low + X - 1) * sp.sqrt(high + X - 1)).subs({X: 1})
    assert_close(product, mp.sqrt(low * high), rel=1e-40)
    assert_close(Quantity(sp.sqrt(X)).subs({X: low * high}), mp.sqrt(low * high), rel=1e-40)
