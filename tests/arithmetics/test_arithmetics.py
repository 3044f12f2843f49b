"""Each fast primitive against the generic route, and each error estimate against the truth."""

import operator
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from symq import NoClosedForm, Quantity, parse_law
from symq.arithmetics import Numbers
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats import kernels as float_kernels
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.multiprecision import to_ball
from symq.numerics.matrices import exponential, occupation_times
from symq.numerics.roots import find_root
from symq.quantities.quantity import computed
from symq.testing import assert_close
from tests.oracles import mp

X = sp.Symbol("x", positive=True)
MODEST = st.fractions(-30, 30, max_denominator=1000)
ANY_SIZE = st.builds(lambda x, e: x * Fraction(10) ** e, MODEST, st.sampled_from([0, 0, 0, 15, -15, 400, -400]))
VECTORS = st.lists(ANY_SIZE, min_size=3, max_size=3)


def assert_floats_cover(function, *inputs):
    """The float result, with its own error estimate, meets the result in wide balls."""
    with Floats() as floats:
        result = function(*map(floats.number, inputs))
    with Balls(3000) as balls:
        truth, claimed = function(*map(balls.number, inputs)), floats.raised(result, balls)
        assert all(map(arb.overlaps, claimed.entries.flat, truth.entries.flat))
    return result


@pytest.mark.parametrize(
    "function",
    [
        operator.add,
        operator.sub,
        operator.mul,
        operator.matmul,
        lambda x, y: x / (abs(y) + 1),
        lambda x, y: (x + y - x) * y,
        lambda x, y: (x * y).cumsum() - x.dot(y),
        lambda x, y: x.cumprod() + y.max(),
        lambda x, y: abs(x).products_from(abs(y[0])) - abs(y).tail_sums_with(abs(x[1])),
        lambda x, y: x.products_from(y[0]) + y.tail_sums_with(x[1]),
        lambda x, y: abs(x).cumprod().dot(abs(y)) + abs(x[:, None] * y) @ abs(y),
        lambda x, y: (x[0] * y[0] - x[1] / (abs(y[1]) + 1) + y[2]) * x,
        lambda x, y: (abs(x[0]) + 1).log() + abs(y[0]) ** 37 * abs(x[1]).sqrt() - x[2].widened(y[1]),
        lambda x, y: x.ar.stack([x[0] - y[0], x[1] * y[1], 3]),
        lambda x, y: occupation_times(x.ar, abs(x[:, None] * y), abs(x) + 1),
        lambda x, y: x.ar.stack([*abs(x).product_sums(), *y.product_sums()]),
        lambda x, y: x.convolve(y, 6),
        lambda x, y: abs(x).renewal(9),
        lambda x, y: x.power_sums(y, 4),
        lambda x, y: (abs(x) + 1).log() * (y * y).log1p() + (x * x).sqrt(),
    ],
)
@given(VECTORS, VECTORS)
def test_float_errors_cover_the_truth_at_any_size(function, left, right):
    assert_floats_cover(function, left, right)


@given(st.lists(MODEST, min_size=1, max_size=4))
def test_float_functions_cover_the_truth(values):
    assert_floats_cover(lambda x: (x * 100).exp() * x.expm1() * x.ar.special("erfc", x), values)


@pytest.mark.parametrize("scale", [Fraction(1, 10**30), Fraction(1), Fraction(10**30)])
def test_the_tilted_renewal_is_accurate(scale):
    kernel = [scale / (d + 1) ** 3 for d in range(40)]
    assert np.max(assert_floats_cover(lambda k: k.renewal(300), kernel).error) < 1e-12


def test_the_fft_route_knows_its_error(monkeypatch):
    monkeypatch.setattr(float_kernels, "_DIRECT_WORK", 50)
    kernel = [Fraction(1, 200)] * 200
    assert np.max(assert_floats_cover(lambda k: k.renewal(400), kernel).error) < 1e-9
    assert_floats_cover(lambda k: k.convolve(k.cumprod()[:40], 200), kernel)


def test_flint_primitives_match_the_generic_routes():
    with Balls(200) as ar:
        vector, matrix = ar.number(np.arange(1, 30)) / 7, ar.number(np.arange(12).reshape(3, 4)) / 3
        pairs = [
            (vector.convolve(vector[:5], 40), Numbers._convolve(vector, vector[:5], 40)),
            (matrix @ matrix.T, Numbers._matrix_product(matrix, matrix.T)),
            (vector.cumprod(), Numbers.cumprod(vector)),
            ((vector / 5).power_sums(vector, 30), (vector / 5).powers(30) @ vector),
        ]
        for fast, generic in pairs:
            assert (fast - generic).log2().max() < -150


def test_many_points_at_once_match_one_at_a_time():
    points = np.array([1e-9, 0.3, 2, 800])
    with Floats({X: points}, hasty=True) as ar:
        together = ar.number(X).powers(6).renewal(30)
    for i, point in enumerate(points):
        with Floats() as ar:
            assert_close(together.point(i).approx(), ar.number(point).powers(6).renewal(30).approx())


def lambert(ar, value):
    return find_root(ar, lambda ar, w: w * w.exp() - ar.number(value), Fraction(1, 10**30), 100, equation="w·e^w = x")


@pytest.mark.parametrize("value", ["1e-20", "2", "1e20"])
def test_a_root_in_every_view(value):
    root, want = computed(lambert, X), mp.lambertw(mp.mpf(value))
    assert_close(root.evaluate({X: float(value)}), want)
    assert want in root.subs({X: float(value)}).enclose(25)
    assert_close(root.diff(X).subs({X: float(value)}), want / (mp.mpf(value) * (1 + want)), rel=1e-30)
    with pytest.raises(NoClosedForm, match="w·e"):
        root.expr  # noqa: B018


def test_matrix_functions_keep_tiny_entries():
    tiny = Fraction(1, 10**25)
    rates, exits = [[0, 1, 0], [1, 0, tiny], [0, 2, 0]], [0, 0, tiny]
    inverse = (sp.diag(*(sum(row) + out for row, out in zip(rates, exits, strict=True))) - sp.Matrix(rates)).inv()
    with Floats() as ar:
        assert_close(occupation_times(ar, ar.number(rates), ar.number(exits)).approx(), inverse.tolist(), rel=1e-14)
        want = mp.expm(mp.matrix([[mp.mpf(r.numerator) / r.denominator * 9 for r in row] for row in rates]))
        assert_close(exponential(ar, ar.number(rates) * 9).approx(), want.tolist())


@pytest.mark.parametrize(
    "text", ["det(x)", "gamma(x, rate=3)", "uniform(x, 2)", "weibull(x, 1)", "lognormal(0, x)", "pareto(3*x, 1)"]
)
@pytest.mark.parametrize("order", [0, 2])
def test_balls_hold_the_truth_at_precisions_low_enough_to_expose_a_missing_error_term(text, order):
    tail = parse_law(text).arrival_tail(3, arrival_rate=1).diff("x", order).subs({"x": 0.7})
    truth = to_ball(tail.evalf(30))
    for bits, aim in ((24, 24), (200, 8), (200, 24)):
        with Balls(bits, proves=True) as ar:
            ar.bits = aim  # with bits to spare, the radius holds the method's own error and little else
            assert tail._node.compute(ar).entries[()].overlaps(truth * arb(1, 1e-29))


def test_balls_bound_the_part_of_a_kernel_that_they_leave_out():
    with Balls(300) as ar:
        kernel = ar.number(Fraction(1, 3)).powers(601)[1:]
        whole = Numbers._renewal(kernel, 700)
        ar.bits = 1  # so that what is left out is far above the rounding
        cut = kernel.renewal(700)
    assert all(map(arb.contains, cut.entries[100:], whole.entries[100:]))
    assert cut.entries[-1].rel_accuracy_bits() > 16


@pytest.mark.parametrize("name", ["lowergamma", "uppergamma"])
@pytest.mark.parametrize("shape", ["1/50", "1/2", "1", "1001/1000", "10/7", "3", "16", "333/2", "900"])
def test_incomplete_gamma_functions_at_many_arguments_cover_the_truth(name, shape):
    shape = Fraction(shape)
    points = np.concatenate([[1e-290, 1e13], np.geomspace(1e-9, 1e4, 40), float(shape + 1) * np.linspace(0.7, 1.3, 25)])
    found = assert_floats_cover(lambda a, x: x.ar.special(name, a, x), shape, points)
    assert np.max(found.error[(points > 1e-10) & (points < 10 * (shape + 1))]) < 1e-12 * (1 + shape / 10)


def test_special_functions_far_out_agree_with_mpmath():
    x = sp.Symbol("x", positive=True)
    points = [-3.0, 1e-9, 0.5, 7.25, 25.9]
    assert_close(
        Quantity(sp.erfc(x - 4)).evaluate({x: np.add(points, 4)}), [mp.erfc(mp.mpf(str(p + 4)) - 4) for p in points]
    )
    third = sp.Rational(1, 3)
    assert_close(Quantity(sp.uppergamma(third, x)).subs({x: 10**12}), mp.gammainc(mp.mpf(1) / 3, 10**12), rel=1e-30)
    assert_close(Quantity(sp.lowergamma(third, x)).subs({x: 10**12}), mp.gamma(mp.mpf(1) / 3), rel=1e-30)
