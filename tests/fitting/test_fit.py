import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from symq import Deterministic, Empirical, InvalidInput, Queue, fit, parse_law, plots
from symq.fitting.ranking import FAMILIES, ranked
from symq.testing import assert_close

SIX_DIGITS = 5e-6


def drawn(frozen, size=400):
    return frozen.rvs(size, random_state=np.random.default_rng(1))


TIMES = drawn(stats.gamma(2.5, scale=0.4))


def test_likelihood_agrees_with_scipy():
    fits = fit(TIMES)
    shape, _, scale = stats.gamma.fit(TIMES, floc=0)
    assert_close([fits["gamma"].law.shape, fits["gamma"].law.rate], [shape, 1 / scale], rel=2 * SIX_DIGITS)
    sigma, _, scale = stats.lognorm.fit(TIMES, floc=0)
    assert_close([fits["lognormal"].law.mu, fits["lognormal"].law.sigma], [math.log(scale), sigma], rel=SIX_DIGITS)
    shape, _, scale = stats.pareto.fit(TIMES, floc=0)
    assert_close([fits["pareto"].law.shape, fits["pareto"].law.scale], [shape, scale], rel=2 * SIX_DIGITS)
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)  # a simplex search, good to 1e-4
    assert_close([fits["weibull"].law.shape, fits["weibull"].law.scale], [shape, scale], rel=1e-4)
    likelihoods = {k: stats.gamma(k, scale=TIMES.mean() / k).logpdf(TIMES).sum() for k in range(1, 9)}
    assert fits["erlang"].law.phases == max(likelihoods, key=likelihoods.get)


def test_scores_agree_with_scipy():
    fitted = fit(TIMES, families="Weibull")[0]
    frozen = stats.weibull_min(float(fitted.law.shape), scale=float(fitted.law.scale))
    assert_close(fitted.ks_distance, stats.kstest(TIMES, frozen.cdf).statistic)
    assert_close(fitted.aic, 4 - 2 * frozen.logpdf(TIMES).sum())
    assert fit([1, 2, 2, 3], method="moments")["det"].ks_distance == 0.25


def test_the_hyperexponential_is_a_fixed_point_of_em():
    times = np.random.default_rng(2).permutation(np.append(drawn(stats.expon(), 2500), drawn(stats.expon(0, 20), 500)))
    law = fit(times, families=["hyperexponential"])[0].law
    probs, rates = (np.array(values, dtype=float) for values in (law.probs, law.rates))
    shares = probs * rates * np.exp(-rates * times[:, None])
    shares /= shares.sum(axis=1, keepdims=True)
    assert_close([*shares.mean(axis=0), *(shares.sum(axis=0) / (times @ shares))], [*probs, *rates], rel=1e-5)
    assert_close(sorted(rates), [0.05, 1], rel=0.15)


@pytest.mark.parametrize(
    ("family", "frozen"),
    [
        ("lognormal", stats.lognorm(1.2)),
        ("weibull", stats.weibull_min(4)),
        ("gamma", stats.gamma(0.4)),
        ("pareto", stats.pareto(2.5)),
        ("uniform", stats.uniform(1, 2)),
    ],
)
def test_the_true_family_ranks_first(family, frozen):
    assert fit(drawn(frozen, 5000))[0].family == family


@pytest.mark.parametrize("frozen", [stats.gamma(5), stats.lognorm(1.2)])
def test_moments_are_matched(frozen):
    law = Empirical(drawn(frozen))
    fits = fit(law, method="moments")
    assert [f.ks_distance for f in fits] == sorted(f.ks_distance for f in fits)
    for fitted in fits:
        matched = {"deterministic": 1, "exponential": 1, "erlang": 1, "phase_type": 3}.get(fitted.family, 2)
        for n in range(1, matched + 1):
            assert_close(fitted.law.moment(n), law.moment(n), rel=4 * n * SIX_DIGITS)


@pytest.mark.parametrize(
    ("times", "matched"),
    [([0, 0, 0, 5], 2), ([0, 2], 2), ([0, 3, 3], 2), ([8, 10, 13], 2), ([100, 101], 1), ([2, 2], 1)],
)
def test_a_phase_type_match_always_exists(times, matched):
    law = fit(times, families=["phase_type"])[0].law
    assert law._phases is not None
    for n in range(1, matched + 1):
        assert_close(law.moment(n), Empirical(times).moment(n), rel=4 * n * SIX_DIGITS)


def test_the_phase_type_match_lets_measured_times_into_gi_ph_1():
    law = fit(TIMES)["phase_type"].law
    wait, waits = 0.0, []
    for service in np.random.default_rng(3).choice(TIMES, 200_000).tolist():
        waits.append(wait := max(wait + service - 1.5, 0))
    assert_close(Queue(arrivals=Deterministic(1.5), service=law).mean_wait(), np.mean(waits), rel=0.05)


def test_zeros_are_an_atom():
    times = np.random.default_rng(4).permutation(np.append(TIMES, np.zeros(100)))
    with_zeros, without = fit(times)["gamma"], fit(TIMES)["gamma"]
    assert with_zeros.law._components == ((Fraction(1, 5), Deterministic(0)), (Fraction(4, 5), without.law))
    assert_close(with_zeros.log_likelihood, without.log_likelihood + 100 * math.log(0.2) + 400 * math.log(0.8))


def test_equal_times():
    fits = fit([2.5] * 30)
    assert fits[0].law == Deterministic(2.5)
    with pytest.raises(InvalidInput, match="no gamma fit: the times are equal"):
        fits["gamma"]


@given(
    st.lists(st.sampled_from([0.0, 1.0, 1 + 1e-9, 1.001]) | st.floats(1e-12, 1e12), min_size=2, max_size=30).filter(
        any
    ),
    st.sampled_from(["likelihood", "moments"]),
)
def test_any_times_give_laws_that_read_back(times, method):
    fits = ranked(Empirical(times), method, None)
    assert {fitted.family for fitted in fits} | set(fits.skipped) == set(FAMILIES)
    for fitted in fits:
        assert parse_law(repr(fitted.law)) == fitted.law
        assert 0 <= fitted.ks_distance <= 1 + 1e-12


def test_correlated_times_are_reported():
    smooth = np.convolve(TIMES, [1, 1], "valid")
    with pytest.warns(UserWarning, match="correlated .* longer"):
        fits = fit(smooth, families=["exp"])
    assert_close(fits.correlation, stats.spearmanr(smooth[:-1], smooth[1:]).statistic, rel=0.02)
    with pytest.warns(UserWarning, match="sorted"):
        fit(np.sort(TIMES), families=["exp"])


def test_a_series_is_samples():
    assert fit(pd.Series(TIMES, index=range(400, 0, -1)), families=["gamma"])[0] == fit(TIMES)["gamma"]


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1], {}, "at least two"),
        ([0, 0], {}, "not 0"),
        ([1e-200, 1], {}, "change their unit"),
        ("times.csv", {}, "read_law"),
        (Deterministic(1), {}, "measured times"),
        ([1, 2], {"method": "mle"}, "likelihood"),
        ([1, 2], {"families": ["normal"]}, "no family 'normal'"),
        ([1, 2], {"families": []}, "must list"),
        ([1, 2], {"families": ["hyperexponential"]}, "is the exponential"),
    ],
)
def test_bad_input(samples, options, message):
    with pytest.raises(InvalidInput, match=message):
        fit(samples, **options)


def test_pictures_show_the_data_and_the_best_laws():
    fits = fit(TIMES)
    left, right = Figure().subplots(1, 2)
    measured, best, _ = plots.fit_tail(fits, ax=right, best=2).lines
    assert measured.get_xydata()[-1].tolist() == [TIMES.max(), 0]
    time, share = best.get_xydata()[300]
    assert_close(share, fits[0].law.survival(time), rel=1e-9)
    assert_close(np.trapezoid(*plots.fit_density(fits, ax=left).lines[0].get_data()[::-1]), 0.99, rel=0.02)
