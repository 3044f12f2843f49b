import mpmath
import numpy as np
import pytest
import sympy as sp

from symq import (
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    HyperExponential,
    InvalidInput,
    LimitExceeded,
    LogNormal,
    Mixture,
    Pareto,
    PhaseType,
    Queue,
    Uniform,
    UnsupportedModel,
)
from symq.sensitivity import blocking_approximation, blocking_bound, elasticities
from symq.testing import assert_close

theta = sp.Symbol("theta", positive=True)
R = sp.Rational


def poisson(service, rate=0.5, capacity=4):
    return Queue(arrival_rate=rate, service=service, capacity=capacity)


def served(arrivals, mean=1):
    return Queue(arrivals=arrivals, service=Exponential(mean=mean), servers=2)


@pytest.mark.parametrize(
    "parameter, queue",
    [
        ("arrival_rate", lambda c: poisson(Deterministic(1), c / 2)),
        ("arrival_rate", lambda c: served(Empirical([1 / c, 2 / c]))),
        ("arrival_rate", lambda c: served(Mixture([0.5, 0.5], [Uniform(1 / c, 2 / c), Exponential(rate=c)]))),
        ("mean_service_time", lambda c: poisson(Empirical([c, 2 * c]))),
        ("mean_service_time", lambda c: served(Empirical([1, 2]), c)),
        ("mean_service_time", lambda c: poisson(LogNormal(sp.log(c), 0.5), capacity=None)),
        ("arrivals.shape", lambda c: served(Gamma(2 * c, rate=1))),
        ("service.shape", lambda c: poisson(Gamma(c, rate=2))),
        ("service.probs[0]", lambda c: poisson(HyperExponential([c / 4, 1 - c / 4], [1, 3]))),
        ("service.laws[1].value", lambda c: poisson(Mixture([0.5, 0.5], [Empirical([1]), Deterministic(2 * c)]))),
        ("service.generator[0][1]", lambda c: poisson(PhaseType([1, 0], [[-2 - c, c], [0, -1]]))),
        ("service.exit_rates[0]", lambda c: poisson(PhaseType([1, 0], [[-2 * c - 1, 1], [0, -1]]))),
    ],
)
def test_elasticities_against_a_small_change(parameter, queue):
    found, step = elasticities(queue(R(1)))[parameter], R(1, 10**8)
    for measure in ("throughput", "mean_number", "mean_wait"):
        with mpmath.workdps(30):
            low, high = (mpmath.log(getattr(queue(1 + side * step), measure)().evalf(30)) for side in (-1, 1))
            assert_close(float(found[measure]), (high - low) * step.q / 2)


def test_what_is_zero_or_infinite_has_no_elasticity():
    found = elasticities(poisson(Pareto(1.5, 0.2), capacity=None))["service.scale"]
    assert found["blocking_probability"] is found["mean_wait"] is None
    assert_close(found["wait_probability"], 1)


def test_refusals():
    with pytest.raises(InvalidInput, match="value for theta"):
        elasticities(poisson(Deterministic(theta)))
    with pytest.raises(LimitExceeded, match="parameters"):
        elasticities(poisson(HyperExponential([1 / 40] * 40, range(1, 41))))
    with pytest.raises(UnsupportedModel, match="M/G/1/N"):
        blocking_approximation(poisson(Deterministic(theta), capacity=None), theta, at=1, order=2)


def test_the_approximation_gives_a_cell_of_table_1():
    queue = poisson(Deterministic(theta), 1, 5)
    ratio = blocking_approximation(queue, theta, at=0.5, order=2) / queue.blocking_probability()
    assert_close(abs(ratio - 1).subs({theta: 0.6}), "0.06337328750310025752831", rel=1e-20)


@pytest.mark.parametrize("service, at", [(Deterministic(theta), 0.5), (Gamma(2.5, mean=theta), 1.5)])
def test_lemma_2_holds(service, at):
    queue = poisson(service, 1, 5)
    error = queue.blocking_probability() - blocking_approximation(queue, theta, at=at, order=2)
    largest = np.abs(error.evaluate({theta: at + np.linspace(-0.1, 0.1, 6)})).max()
    assert 1 <= float(blocking_bound(queue, theta, at=at, order=2, radius=0.1).value) / largest < 1.5


def test_lemma_2_is_void_for_a_poor_polynomial():
    bound = blocking_bound(poisson(Deterministic(theta), 1, 10), theta, at=1, order=6, radius=0.9)
    assert bound.value is None
    assert "must be below w = 1" in bound.reason
