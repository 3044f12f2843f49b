"""GI/G/1 and GI/D/s against reference values, the older solvers, and each other's methods."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from symq import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    LogNormal,
    Mixture,
    NoClosedForm,
    NotCertifiable,
    Pareto,
    PrecisionError,
    Queue,
    Shifted,
    Triangular,
    Uniform,
    UnstableQueue,
    UnsupportedModel,
    Weibull,
    sizing,
    stability,
    sweep,
)
from symq.queues.gig1 import cauchy, grids
from symq.queues.gig1.planes import plane
from symq.queues.gig1.solver import GIG1
from symq.queues.gig1.walk import Ask
from symq.testing import assert_close
from symq.text import spelling

BURSTY = HyperExponential([0.5, 0.5], [3, 0.2])
LATTICE = Queue(arrivals=Empirical([0, 0.5, 2, 3.5, 6]), service=Empirical([0.5, 1, 1, 2.5]))
PHASED = Queue(arrivals=Erlang(2, rate=1.2), service=LogNormal(-0.25, 1))
GAMMAS = Queue(arrivals=Gamma(0.5, rate=0.25), service=Gamma(2.5, rate=2.5))
UNIFORMS = Queue(arrivals=Uniform(0, 3), service=Uniform(0, 2))
REFERENCES = [
    (GAMMAS, "0.6525265037257236141688", "1.453291769434148551390", False),
    (
        Queue(arrivals=Deterministic(25), service=Gamma(3.5, rate=3.5)),
        "2.213701943001555400997e-34",
        "6.506541244565104175597e-35",
        False,
    ),
    (LATTICE, "0.5094630515221930350977", "1.098197467535415733722", True),
    (PHASED, "0.7016720833587136865141", "4.582810282883501094996", True),
    (
        Queue(arrival_rate=100, service=Deterministic(1), servers=200),
        "9.343150072988390331492e-19",
        "9.079113259684451894149e-21",
        True,
    ),
]


@pytest.mark.parametrize(("queue", "probability", "mean", "proved"), REFERENCES)
def test_reference_values(queue, probability, mean, proved):
    for quantity, want in ((queue.wait_probability(), probability), (queue.mean_wait(), mean)):
        assert_close(float(quantity), float(want), rel=1e-9)
        with mpmath.workdps(30):
            digits = quantity.enclose(20).lower if proved else quantity.evalf(20)
            assert abs(digits / mpmath.mpf(want) - 1) < 1e-19


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (Exponential(rate=0.5), Weibull(0.5, 0.4)),
        (Exponential(rate=0.5), Triangular(0, 1, 2)),
        (Exponential(rate=1), Pareto(2.5, 0.3)),
        (Exponential(rate=0.9999), Gamma(0.5, mean=1)),
        (Empirical(np.random.default_rng(1).exponential(2, 900).round(5)), Erlang(2, mean=1)),
        (Shifted(LogNormal(0, 1), 0.2), Mixture([0.5, 0.5], [Erlang(3, mean=1), Exponential(mean=1)])),
        (Pareto(1.5, 1), Erlang(2, mean=1)),
    ],
)
def test_the_older_solvers_agree(arrivals, service):
    queue, times = Queue(arrivals=arrivals, service=service), ((sp.Rational(23, 10),), ())
    for measure, args in (("wait_probability", ()), ("mean_wait", ()), ("wait_tail", times), ("sojourn_tail", times)):
        assert_close(*(float(getattr(solver, measure)(*args)) for solver in (GIG1(queue), queue._solver)), rel=1e-9)


def test_quantiles_and_the_number_found_agree_with_the_older_solver():
    queue, levels = Queue(arrivals=Uniform(1, 2), service=Erlang(2, mean=1)), ((sp.Rational(19, 20),), ())
    found = ((0, 1, 4), (3,), "arrival")
    for measure, args in (("wait_quantile", levels), ("sojourn_quantile", levels), ("probability", found)):
        assert_close(*(getattr(solver, measure)(*args).evaluate() for solver in (GIG1(queue), queue._solver)), rel=1e-9)


def test_a_lattice_agrees_with_lindleys_recursion():
    gaps, services, law = np.bincount([0, 1, 4, 7, 12]) / 5, np.bincount([1, 2, 2, 5]) / 4, np.ones(1)
    for _ in range(600):
        moved = np.convolve(np.convolve(law, services), gaps[::-1])
        law = np.append(moved[:13].sum(), moved[13:300])
    sojourns = np.convolve(law, services)
    assert_close(LATTICE.wait_tail([0.4, 2, 20]).evaluate(), [law[k + 1 :].sum() for k in (0, 4, 40)], rel=1e-9)
    assert_close(float(LATTICE.sojourn_tail(3).enclose(12).upper), sojourns[7:].sum(), rel=1e-10)
    assert float(LATTICE.wait_quantile(0.95)) == np.searchsorted(law.cumsum(), 0.95) / 2
    assert float(LATTICE.sojourn_quantile(0.5)) == np.searchsorted(sojourns.cumsum(), 0.5) / 2


def test_several_constant_servers_are_one_with_longer_gaps():
    many = Queue(arrival_rate=2.4, service=Deterministic(1), servers=3)
    nearly = Queue(arrivals=Gamma(1 + Fraction(1, 10**12), rate=2.4), service=Deterministic(1), servers=3)
    one = Queue(arrivals=Erlang(3, rate=2.4), service=Deterministic(1))
    for queue in (nearly, one):
        assert_close(float(queue.mean_wait()), float(many.mean_wait()), rel=1e-9)
        assert_close(float(queue.wait_tail(1.3)), float(many.wait_tail(1.3)), rel=1e-9)
    assert_close(float(many.wait_tail(float(many.wait_quantile(0.99)))), 0.01, rel=1e-8)
    assert_close(float(many.tail(2)), float(many.wait_probability()), rel=1e-9)
    assert float(many.sojourn_tail(0.5)) == 1


def test_grids_cover_what_the_contour_gives():
    queue = Queue(arrivals=Erlang(2, mean=1.5), service=Uniform(0, 2))
    for ask, want in (
        (Ask("probability"), queue.wait_probability()),
        (Ask("mean"), queue.mean_wait()),
        (Ask("wait", sp.Rational(13, 10)), queue.wait_tail(1.3)),
    ):
        ball = grids.answer(queue, ask)
        assert abs(float(ball) - float(want)) <= float(ball.rad()) < 1e-5 * float(want)


def test_a_method_with_few_digits_prints_those_and_refuses_more():
    with pytest.raises(PrecisionError, match=r"only \d+ digits .* the mean wait is about 0.602375"):
        UNIFORMS.mean_wait().evalf(30)
    shown = str(spelling.number(UNIFORMS.mean_wait(), 30))
    assert shown.startswith("0.602375")
    assert len(shown) < 16


@pytest.mark.parametrize(
    ("queue", "width"), [(Queue(arrivals=Weibull(2, 2), service=LogNormal(0, 0.5)), 0.03), (LATTICE, 1e-3)]
)
def test_the_range_holds_the_mean_and_improves_on_kingman(queue, width):
    lower, upper = map(float, queue.mean_wait_range())
    gaps, service = queue.arrivals, queue.service
    assert lower <= float(queue.mean_wait()) <= upper < lower * (1 + width)
    assert upper <= float((gaps.variance() + service.variance()) / (2 * (gaps.mean() - service.mean())))


def test_the_range_near_load_1_and_with_no_variance():
    for queue in (
        Queue(arrival_rate=0.9999, service=Uniform(0, 2)),
        Queue(arrivals=Pareto(1.5, 1), service=Erlang(2, mean=1)),
    ):
        lower, upper = map(float, queue.mean_wait_range())
        assert 0 < lower <= float(queue.mean_wait()) <= upper < math.inf


def test_the_laws_ends_settle_some_queues():
    calm = Queue(arrivals=Uniform(2, 3), service=Uniform(0, 2))
    assert (calm.mean_wait().expr, calm.wait_quantile(0.99).expr, float(calm.sojourn_tail(1))) == (0, 0, 0.5)
    assert float(Queue(arrivals=Gamma(1.5, mean=9), service=Pareto(1.5, 1)).mean_wait()) == math.inf


def test_derivatives_by_two_routes():
    rate = sp.Symbol("rate", positive=True)
    slopes = (
        float(Queue(arrivals=gaps, service=Gamma(2.5, mean=1)).mean_wait().diff(rate).subs({rate: 1.2}))
        for gaps in (Erlang(2, rate=rate), Gamma(2 + Fraction(1, 10**12), rate=rate))
    )
    assert_close(*slopes, rel=1e-9)


def test_sizing_sweeps_and_distance():
    queue = Queue(arrival_rate=8, service=Deterministic(1), servers=10)
    assert sizing.servers(queue, mean_wait=0.11) == 10
    assert_close(sweep(queue, "mean_wait", {"servers": [10]})["mean_wait"][0], 0.10982778971260465, rel=1e-9)
    nearly, phased = (
        Queue(arrivals=Uniform(1, 2), service=Gamma(shape, mean=1)) for shape in (2 + Fraction(1, 10**12), 2)
    )
    assert_close(float(stability.distance(nearly)), float(stability.distance(phased)), rel=1e-9)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: GAMMAS.mean_wait().expr, NoClosedForm, "Lindley"),
        (lambda: GAMMAS.mean_wait().enclose(5), NotCertifiable, "mean_wait_range"),
        (lambda: GAMMAS.tail(3), UnsupportedModel, 'at="arrival"'),
        (lambda: float(stability.distance(GAMMAS, beta=1.1)), UnsupportedModel, "beta = 1"),
        (lambda: Queue(arrivals=Uniform(0, 1), service=Uniform(0, 2)).mean_wait_range(), UnstableQueue, "load"),
        (lambda: GAMMAS._replace(servers=2).mean_wait_range(), UnsupportedModel, "GI/G/1"),
    ],
)
def test_refusals(ask, error, message):
    with pytest.raises(error, match=message):
        ask()


def test_the_equation_of_several_servers_is_in_their_sum_of_gaps():
    with pytest.raises(NoClosedForm, match="the sum T of 3 gaps"):
        _ = Queue(arrival_rate=2, service=Deterministic(1), servers=3).mean_wait().expr


def test_a_proof_with_phases_of_very_unequal_rates():
    wait = Queue(arrivals=HyperExponential([0.5, 0.5], [300, 0.3]), service=Gamma(0.5, mean=1)).mean_wait()
    assert_close(wait.enclose(15).lower, wait.evalf(15), rel=1e-14)


def test_a_few_places_can_be_formatted_where_the_method_has_few_digits():
    assert f"{Queue(arrivals=Uniform(0, 3), service=Uniform(0, 2)).mean_wait():.4f}" == "0.6024"


@pytest.mark.parametrize("bits", [None, 80])
def test_cauchy_sums_by_series_match_the_plain_sums(bits):
    rng = np.random.default_rng(0)
    nodes, points = np.exp(np.linspace(-30, 30, 400) + 1.9j), -0.3 + 1j * np.linspace(0.01, 300, 150)
    weights = (rng.normal(size=400) + 1j) * np.minimum(np.abs(nodes), 1)
    with plane(bits) as on:
        points, nodes, weights = map(on.array, (points, nodes, weights))
        found, plain = cauchy.sums(on, points, nodes, weights), (1 / np.subtract.outer(points, nodes)) @ weights
        assert (on.log2(on.centres(found - plain)) - on.log2(plain)).max() < 8 - on.precision


def spitzer_sums(gap, service, terms):
    """P(W = 0) and the mean wait for uniform laws from 0 to these whole numbers, by inclusion and exclusion."""
    log_idle = mean = Fraction(0)
    for n in range(1, terms + 1):
        corners = [
            ((-1) ** (i + j) * math.comb(n, i) * math.comb(n, j), height)
            for i in range(n)
            for j in range(n + 1)
            if (height := (n - i) * service - j * gap) > 0
        ]
        scale = n * math.factorial(2 * n) * (gap * service) ** n
        log_idle -= Fraction(sum(ways * height ** (2 * n) for ways, height in corners), scale)
        mean += Fraction(sum(ways * height ** (2 * n + 1) for ways, height in corners), scale * (2 * n + 1))
    return math.exp(log_idle), float(mean)


def test_two_uniform_laws_have_floats_that_agree_with_spitzers_sums():
    queue, (idle, mean) = Queue(arrivals=Uniform(0, 4), service=Uniform(0, 2)), spitzer_sums(4, 2, 85)
    assert_close([float(queue.wait_probability()), float(queue.mean_wait())], [1 - idle, mean], rel=1e-9)
