import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq import Deterministic, Erlang, Exponential, Gamma, HyperExponential, Mixture, Queue, Uniform, Weibull
from symq import stability as api
from symq.testing import assert_close, laws

UNIT = Exponential(rate=1)
NEAR_POISSON = Queue(arrivals=Gamma(1.01, rate=0.303), service=UNIT, servers=5)
NEAR_MM1 = Queue(arrival_rate=1, service=HyperExponential([0.5, 0.5], [1.99, 2.01]))
MM1 = Queue(arrival_rate=1, service=Exponential(rate=2))


def assert_above_the_truth(bounds, queue, reference, beta):
    for bound in bounds.values():
        if bound.value is not None:
            assert float(bound.value) >= float(api.distance(queue, reference, beta if bound.norm == "v" else 1))


@settings(max_examples=6)
@given(
    laws(Deterministic, Erlang, Gamma, Uniform, HyperExponential),
    st.sampled_from([0.001, 0.03, 1]),
    st.integers(1, 6),
    st.sampled_from([0.05, 0.15, 0.5, 0.9]),
    st.sampled_from([1.02, 1.5]),
)
def test_no_bound_on_arrivals_is_below_the_true_distance(law, share, servers, load, beta):
    poisson = Exponential(mean=law.mean().expr)
    service = Exponential(mean=law.mean().expr * servers * sp.Rational(str(load)))
    queue = Queue(arrivals=Mixture([share, 1 - Fraction(str(share))], [law, poisson]), service=service, servers=servers)
    reference = api.stand_in(queue)
    assert_above_the_truth(api.bounds(queue, reference, beta), queue, reference, beta)


@settings(max_examples=4)
@given(
    st.sampled_from([UNIT, Deterministic(1), Erlang(2, mean=1), Uniform(0, 2)]),
    st.sampled_from([Erlang(2, rate=9), Exponential(rate=3), Erlang(3, rate=10)]),
    st.sampled_from([Fraction(1, 10**5), Fraction(1, 100)]),
    st.sampled_from([1.1, 1.4]),
)
def test_no_bound_on_service_is_below_the_true_distance(arrivals, other, share, beta):
    queue = Queue(arrivals=arrivals, service=Mixture([share, 1 - share], [other, Exponential(rate=4)]))
    reference = api.stand_in(queue, rate=4)
    bounds = api.bounds(queue, reference, beta, a=0.4)
    assert bounds["sojourn"].value is not None
    assert_above_the_truth(bounds, queue, reference, beta)


def test_theorem_8_4_and_the_wider_bounds_match_independent_values():
    bounds = api.bounds(NEAR_POISSON, beta=2)
    for name, want in {
        "strong": "0.1285376448042677894724",
        "wasserstein": "0.1172757208377514681661",
        "weighted_wasserstein": "0.1557913621760995990477",
        "zolotarev": "5.500550055005500550055",
    }.items():
        assert_close(bounds[name].value, want, rel=1e-20)


def test_theorem_4_1_and_the_sojourn_bound_match_independent_values():
    bounds = api.bounds(NEAR_MM1, MM1, 1.3, 0.25)
    for name, want in {
        "strong": "0.08270688651625812994968",
        "corollary": "0.0422952414954283287483",
        "sojourn": "0.0009771336032963863061042",
        "weighted_sojourn": "0.003988300421617903290221",
    }.items():
        assert_close(bounds[name].value, want, rel=1e-20)


@pytest.mark.parametrize(("servers", "load", "beta"), [(1, 0.3, 1.2), (3, 0.7, 1.3), (12, 0.5, 1.5), (40, 0.2, 1.1)])
def test_the_constants_match_the_deviation_matrix_of_the_cut_chain(servers, load, beta):
    queue = Queue(arrivals=Erlang(2, mean=1 / Fraction(str(load)) / servers), service=UNIT, servers=servers)
    size, seen, rate = 700, 2 * servers + (150 if load > 0.6 else 20), load * servers
    busy = np.minimum(np.arange(size + 1), servers)
    # Arrivals and departures race until the next arrival.
    kernel = np.zeros((size, size))
    for i in range(size):
        n = np.arange(min(i + 1, size - 1), -1, -1)
        kernel[i, n] = np.cumprod([1, *(busy / (rate + busy))[n[:-1]]]) * rate / (rate + busy[n])
    law = np.cumprod([1, *(rate / busy[1:size])])
    law /= law.sum()
    rows = np.diff(np.linalg.inv(np.eye(size) - kernel + law), axis=0)[:seen] * busy[1 : seen + 1, None]
    constants = api.zolotarev_bound(queue).constants
    assert_close(float(constants["kappa"]), abs(rows).sum(axis=1).max(), rel=1e-6)
    second = abs(np.diff(rows, axis=0, prepend=0)).sum(axis=1) * busy[1 : seen + 1]
    assert_close(float(constants["kappa2"]), second.max(), rel=1e-6)
    if load < 0.6:  # the weights would magnify the rounding of the far states
        near = servers + 8
        weighted = abs(rows[:near, : near + 25]) @ beta ** np.arange(near + 25) / beta ** np.arange(1, near + 1)
        found = api.weighted_wasserstein_bound(queue, beta=beta).constants["kappa_beta"]
        assert_close(float(found), weighted.max(), rel=1e-3)


def test_a_void_bound_says_which_condition_fails_and_by_how_much():
    heavy = Queue(arrivals=Erlang(2, mean=0.125), service=UNIT, servers=10)
    assert "but β0 = 0.02778" in api.strong_bound(heavy).reason
    assert "β = 9 and β0 = 5.128" in api.strong_bound(NEAR_POISSON, beta=9).reason
    assert "W* is infinite" in api.sojourn_bound(Queue(arrival_rate=0.1, service=Weibull(0.9, 1))).reason
    assert "N is infinite" in api.strong_bound(NEAR_MM1, MM1, 1.3, a=1).reason
    discrete = api.strong_bound(Queue(arrival_rate=0.5, service=Deterministic(1)), beta=1.2, a=0.25)
    assert "W0 = 2" in discrete.reason and "C1" not in discrete.constants
    assert "unlimited capacity" in api.strong_bound(Queue(arrival_rate=1, service=Deterministic(1), capacity=3)).reason
    assert "replaces the arrivals" in api.wasserstein_bound(NEAR_MM1).reason


def test_a_rare_slow_phase_is_not_taken_for_a_heavy_tail():
    slow = HyperExponential([Fraction(1, 10**30), 1 - Fraction(1, 10**30)], [1e-9, 4])
    queue = Queue(arrivals=Deterministic(1), service=slow)
    assert float(api.distance(queue)) < float(api.sojourn_bound(queue).value) < 1e-9
    queue = Queue(
        arrivals=slow, service=Mixture([1e-14, 1 - Fraction(1, 10**14)], [Erlang(2, rate=16), Exponential(rate=8)])
    )
    assert api.strong_bound(queue).value is not None


def test_the_optimiser_sees_a_perturbation_that_floats_lose():
    queue = Queue(
        arrival_rate=0.3, service=HyperExponential([1e-12, 1 - Fraction(1, 10**12)], [1, 1 + Fraction(1, 10**12)])
    )
    assert api.sojourn_bound(queue).value <= api.sojourn_bound(queue, beta=1.17).value


def test_no_beta_is_tried_where_none_can_serve():
    queue = Queue(arrival_rate=1 - Fraction(1, 10**20), service=Erlang(2, mean=1))
    assert "W0 = 0.3682 and 1 - σ = 1e-20" in api.sojourn_bound(queue).reason


def test_arrivals_of_infinite_mean_void_the_wasserstein_bounds():
    queue = Queue(arrivals=symq.Pareto(0.9, 1), service=UNIT, servers=2)
    bounds = api.bounds(queue, api.stand_in(queue, rate=1))
    assert bounds["wasserstein"].reason.endswith("E[T] is infinite")
    assert bounds["weighted_wasserstein"].reason.endswith("but η = inf")


def test_the_optimiser_settles_on_rational_parameters_that_give_the_same_bound():
    found = api.strong_bound(NEAR_MM1, MM1)
    beta, a = (found.constants[name].expr for name in ("beta", "a"))
    assert beta.is_Rational and a.is_Rational
    assert float(api.strong_bound(NEAR_MM1, MM1, beta, a).value) == float(found.value)
    assert_close(float(found.value), "0.05131249058918022648943", rel=1e-4)


def test_the_best_bound_is_the_least_and_never_above_two():
    best = api.best_bound(NEAR_POISSON)
    assert (
        best.norm == "l1"
        and float(api.distance(NEAR_POISSON)) < float(best.value) <= float("0.1123337480453837125496") * 1.0001
    )
    assert float(api.best_bound(Queue(arrival_rate=1, service=Deterministic(1), servers=3)).value) == 2
    assert float(api.best_bound(MM1).value) == 0


@pytest.mark.parametrize("digits", [3, 15])
def test_enclosures_hold_the_value_at_twice_the_digits(digits):
    for bound in (api.weighted_wasserstein_bound(NEAR_POISSON, beta=2), api.strong_bound(NEAR_MM1, MM1, 1.3, 0.25)):
        value = pickle.loads(pickle.dumps(bound.value))
        interval = value.enclose(digits)
        assert interval.lower <= value.evalf(2 * digits + 4) <= interval.upper


def test_symbolic_constants_are_the_papers_formulas():
    lam, mu, beta, a = sp.symbols("lambda mu beta a", positive=True)
    queue = Queue(arrivals=Erlang(2, rate=2 * lam), service=Exponential(rate=mu), servers=2)
    constants = api.strong_bound(queue, beta=beta).constants
    assert sp.cancel(constants["beta0"].expr - 2 * mu**2 / (lam * (lam + mu))) == 0
    assert sp.cancel(constants["c0"].expr.subs(beta, 1)) == 1
    assert constants["kernel_bound"].expr.has(sp.Integral)
    constants = api.strong_bound(Queue(arrival_rate=lam, service=Erlang(2, rate=2 * mu)), beta=beta, a=a).constants
    assert sp.cancel(constants["C"].expr - 1 - beta * (mu - lam) / (mu - beta * lam)) == 0
    assert sp.cancel(constants["M"].expr - lam / (lam - a) ** 2) == 0
    assert constants["C1"].expr.free_symbols == {lam, mu, beta, a}


def test_a_symbolic_bound_checks_its_conditions_and_has_derivatives():
    beta = sp.Symbol("beta")
    value = api.strong_bound(NEAR_POISSON, beta=beta).value
    step = Fraction(1, 10**8)
    slope = (value.subs({beta: 2 + step}) - value.subs({beta: 2 - step})) / (2 * step)
    assert_close(float(value.diff(beta).subs({beta: 2})), slope)
    with pytest.raises(symq.InvalidInput, match="void at these values: it needs cΔ < 1 - ρ"):
        float(value.subs({beta: 5}))


def test_the_largest_perturbation_is_where_the_bound_turns_void():
    reach = api.largest_perturbation(NEAR_POISSON, beta=2)
    for factor, void in ((0.999, False), (1.001, True)):
        poisson = Exponential(rate=0.3)
        whole = api.strong_bound(NEAR_POISSON._replace(arrivals=Erlang(2, rate=0.6)), beta=2).constants[reach.distance]
        share = Fraction(factor * float(reach.limit / whole))
        mixed = NEAR_POISSON._replace(arrivals=Mixture([share, 1 - share], [Erlang(2, rate=0.6), poisson]))
        assert (api.strong_bound(mixed, beta=2).value is None) == void
    general = api.largest_perturbation(NEAR_MM1, MM1, beta=1.3, a=0.25).limit
    assert 0.99 < float(general / api.strong_bound(NEAR_MM1, MM1, 1.3, 0.25).constants["W_star_limit"]) < 1
    assert float(api.largest_perturbation(NEAR_POISSON, method="wasserstein").limit) == np.inf
    assert float(api.largest_perturbation(Queue(arrival_rate=8, service=UNIT, servers=10)).limit) == 0


def test_ranges_hold_the_true_values():
    found = NEAR_POISSON.probability(range(60), at="arrival").evaluate()
    for span, truth in (
        (api.probability_range(NEAR_POISSON, 0), found[0]),
        (api.tail_range(NEAR_POISSON, 4), found[5:].sum()),
        (api.mean_range(NEAR_POISSON), found @ np.arange(60)),
    ):
        assert float(span.lower) <= truth <= float(span.upper) < truth + 0.1
    unbounded = api.mean_range(Queue(arrivals=Deterministic(1), service=Weibull(0.9, 0.25)))
    assert float(unbounded.upper) == np.inf and "W* is infinite" in repr(unbounded)


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (3, None), (3, 7)])
def test_the_mean_range_is_about_the_mean_that_arrivals_find_in_the_stand_in(servers, capacity):
    queue = Queue(arrivals=Deterministic(1), service=Erlang(2, mean=servers / 2), servers=servers, capacity=capacity)
    found = api.stand_in(queue).probability(range(60), at="arrival").evaluate()
    assert_close(float(api.mean_range(queue).reference), found @ np.arange(60))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.distance(NEAR_MM1, NEAR_POISSON), "servers and capacity"),
        (lambda: api.distance(NEAR_MM1, Queue(arrival_rate=0.5, service=UNIT)), "one law only"),
        (lambda: api.distance(MM1, NEAR_MM1), "must be Exponential"),
        (lambda: api.distance(NEAR_MM1, api.stand_in(NEAR_MM1, rate=1)), "the reference is unstable"),
        (lambda: api.best_bound(Queue(arrival_rate=1, service=Deterministic(1))), "the queue is unstable"),
        (lambda: api.strong_bound(NEAR_POISSON, beta=0.5), "at least 1"),
        (lambda: api.strong_bound(NEAR_POISSON, a=1), "leave it out"),
        (lambda: api.strong_bound(Queue(arrival_rate=sp.Symbol("r"), service=UNIT)), "give beta"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(symq.InvalidInput, match=message):
        call()
