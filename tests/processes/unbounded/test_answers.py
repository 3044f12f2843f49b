import math
import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq import InvalidInput, LimitExceeded, NoClosedForm, NotCertifiable, Process, Rule, UnstableQueue
from symq.processes.unbounded import solver
from tests.processes.unbounded.models import R, between, k, m, n, retrial, tandem, walk

x = sp.Symbol("x", positive=True)
rates = st.integers(1, 6).map(lambda top: R(top, 2))


@pytest.fixture(autouse=True)
def by_cuts(monkeypatch):
    """Repeating rules have a solver of their own, and closed forms against which to try this one."""
    monkeypatch.setattr(solver, "repeating", lambda _: None)


def assert_encloses(quantity, exact, digits=15):
    found = quantity.enclose(digits)
    assert exact in found
    assert found.upper - found.lower <= abs(found.upper) * 10.0**-digits
    assert float(quantity) == pytest.approx(float(exact), rel=1e-11, abs=0)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(1, 7), rates)
def test_retrials_enclose_their_closed_form(tenths, retry):
    load = R(tenths, 10)
    assert_encloses(retrial(load, 1, retry).mean(n), load**2 / (1 - load) * (1 + 1 / retry))


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.lists(rates, min_size=6, max_size=6), st.integers(1, 3), st.integers(1, 2), st.booleans())
def test_an_enclosure_holds_the_value_of_a_far_larger_cut(values, jump, power, resets):
    a, b, c, d, e, f = values
    rules = [
        Rule({n: n + jump}, rate=a + b * k),
        Rule({n: n - 1}, rate=c * n**power + d * k, when=n > 0),
        Rule({k: 1 - k}, rate=e + f * n * k),
        *[Rule({n: 2}, rate=R(1, 9), when=n > 4)] * resets,
    ]
    process = Process(variables={n: (0, None), k: (0, 1)}, rules=rules)
    for ask in (lambda p: p.mean(n**2 - k), lambda p: p.hitting_time((n > 5) & (k > 0))):
        assert ask(process.truncated(200)).evalf(30) in ask(process).enclose(8)


def test_tiny_tails_and_fast_growing_values():
    tail = 1 - sp.exp(-1) * sum(1 / sp.factorial(i) for i in range(70))
    assert_encloses(walk(1, n).probability(n > 69), R(str(tail.evalf(40, maxn=400))))
    assert_encloses(walk(1, n).mean(2**n), sp.E, 40)
    assert_encloses(walk(1, 2).mean(R(3, 2) ** n), 2)


@pytest.mark.parametrize(
    ("process", "mean"),
    [
        (walk(2 / (n + 1), 1), 2),
        (walk(sp.sqrt(2), sp.pi * n), sp.sqrt(2) / sp.pi),
        (walk(300, n), 300),
        (walk(3 - n, n), R(3, 2)),
        (Process(variables={n: (0, None)}, rules=[Rule({n: n + 2}, rate=1), Rule({n: n - 2}, rate=n, when=n > 0)]), 1),
        (Process(variables={n: (0, None)}, rules=[Rule({n: n + 1}, rate=3), Rule({n: 0}, rate=2)]), R(3, 2)),
    ],
)
def test_rates_and_jumps_of_many_forms(process, mean):
    assert_encloses(process.mean(n), mean)


def test_a_counter_that_is_halved():
    rules = [Rule({n: n + 1}, rate=1), Rule({n: sp.ceiling(n / 2)}, rate=n / 10)]
    process = Process(variables={n: (1, None)}, rules=rules)
    assert process.truncated(120).mean(n).evalf(25) in process.mean(n).enclose()


def test_several_closed_classes_are_weighed_by_their_chances():
    rules = [Rule({n: n + 1}, rate=1 + k), Rule({n: n - 1}, rate=n)]
    rules += [Rule({k: 1}, rate=1, when=k < 1), Rule({k: 2}, rate=3, when=k < 1)]
    assert_encloses(Process(variables={n: (0, None), k: (0, 2)}, rules=rules).mean(n), R(11, 4))


def test_two_counters_have_proofs():
    line = tandem(1, 4, 3)
    assert_encloses(line.mean(n + m), R(5, 6))
    assert_encloses(line.probability((n > 9) & (m > 9)), R(1, 12**10), 10)
    assert line.truncated(40).hitting_time(m > 3).evalf(20) in line.hitting_time(m > 3).enclose(8)


def test_discrete_time():
    rules = [Rule({n: n + 1}, probability=R(1, 3)), Rule({n: n - 1}, probability=n / (2 * n + 2))]
    process = Process(variables={n: (0, None)}, rules=rules)
    assert_encloses(process.mean(n), 4)
    assert process.mean(n, t=3).expr == process.truncated(9).mean(n, t=3).expr
    assert float(process.probability(n > 3, t=3)) == 0


def test_times_need_no_stability():
    assert_encloses(walk(2 * n, n, 3).mean(n, t=R(1, 2)), 3 * sp.exp(R(1, 2)), 10)
    assert_encloses(walk(3, 0).check("P=? [F<=2 n>0]"), 1 - sp.exp(-6))
    assert walk(3, n).mean(n, t=[0, 1]).evaluate() == pytest.approx([0, 3 - 3 / math.e], rel=1e-11)
    window = "P=? [n<9 U[1,2] n>5]"
    assert walk(3, n).truncated(30).check(window).evalf(20) in walk(3, n).check(window).enclose(12)


def test_first_passage_on_each_side_of_stability():
    assert_encloses(walk(1, 2, 5).hitting_time("n=0"), 5)
    assert_encloses(walk(3, 2, 5).hitting_probability("n=0"), R(2, 3) ** 5)
    assert_encloses(walk(2 * n, n, 3).check("P=? [G n>0]"), R(7, 8))
    assert walk(2, 2, 5).hitting_probability("n=0").expr == 1
    for process in (walk(3, 2, 5), walk(2, 2, 5), walk(n, n, 3)):
        assert float(process.hitting_time("n=0")) == math.inf


def test_a_process_that_can_rest_is_not_taken_to_hit_surely():
    rules = [Rule({n: n - 1}, rate=n, when=k < 1), Rule({n: n + 1}, rate=n, when=k < 1), Rule({k: 1}, rate=n * (1 - k))]
    process = Process(variables={n: (0, None), k: (0, 1)}, rules=rules, start={n: 1})
    assert_encloses(process.hitting_probability("n=0"), (3 - sp.sqrt(5)) / 2)


def test_a_critical_branching_process_dies_out():
    assert float(walk(n, n, 3).probability("n=0")) == 1


def test_formulas_where_the_question_is_finite():
    assert sp.simplify(walk(x, n).hitting_time(n > 1).expr - (2 * x + 1) / x**2) == 0
    with pytest.raises(NoClosedForm, match="π·Q = 0"):
        _ = walk(x, n).mean(n).expr


def test_derivatives_are_right_and_claim_no_proof():
    slope = walk(x, n).mean(n**2).diff(x).subs({x: 3})
    assert float(slope) == pytest.approx(7, rel=1e-11)
    assert float(walk(x * n, n, 1).hitting_probability("n=0").diff(x).subs({x: 2})) == pytest.approx(-0.25, rel=1e-11)
    with pytest.raises(NotCertifiable, match="derivative rests on cuts"):
        slope.enclose()


def test_a_quantity_pickles():
    assert float(pickle.loads(pickle.dumps(walk(x, n).mean(n))).subs({x: 2})) == pytest.approx(2, rel=1e-11)


def test_a_second_well_far_out_is_found():
    proved = walk(between(100, 300, 4, 1), 2 + n / 10**6)
    assert proved.truncated(700).mean(n).evalf(20) in proved.mean(n).enclose(10)
    rough = walk(between(100, 300, 4, 1), 2 + sp.sqrt(n) / 10**6)
    with pytest.warns(UserWarning, match="unproved"):
        assert float(rough.mean(n)) == pytest.approx(float(rough.truncated(700).mean(n)), rel=1e-11)
    with pytest.raises(NotCertifiable, match="rests on cuts that agree"):
        rough.mean(n).enclose()


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (walk(1 + n**2 / 200, n), "explodes"),
        (retrial(1, 1, 1), "is 0 or more"),
        (retrial(1 + R(1, 10**12), 1, 1), "is 1e-12 or more"),
        (walk(between(-1, 100, 1, 2 + R(1, 10**6)), 2 + 1 / sp.sqrt(n + 1)), "seems to have no long run"),
    ],
)
def test_no_long_run_is_an_error(process, words):
    with pytest.raises(UnstableQueue, match=words):
        float(process.probability(n < 1))


def test_a_cut_past_the_limit_is_refused():
    with pytest.raises(LimitExceeded, match="needs a cut of about"):
        float(walk(5 * 10**6, n).mean(n))


def test_rules_are_checked_beyond_the_cut():
    with pytest.raises(InvalidInput, match=r"\(n=1001\), the rate is -0.5"):
        float(walk(R(2001, 2) - n, 5000).mean(n))
    rules = [Rule({n: n + 1}, rate=1), Rule({n: n - 1}, rate=n), Rule({n: n - 600}, rate=1, when=n > 500)]
    with pytest.raises(InvalidInput, match=r"\(n=501\), n would become -99"):
        float(Process(variables={n: (0, None)}, rules=rules).probability(n > 1, t=1))


def test_the_command_says_which_answers_are_unproved(run, tmp_path):
    rules = "[] true -> 1 : (n'=n+1); [] n>0 -> 2*pow(n, 0.5) : (n'=n-1);"
    (path := tmp_path / "root.prism").write_text(f"ctmc module q n : int init 0; {rules} endmodule")
    outcome = run("model", path, "--mean", "n", "--hitting-time", "n>2", "--json")
    assert list(outcome.json["unproved"]) == ["mean(n)"]
    assert "mean(n): unproved" in outcome.err


def test_a_value_that_is_not_real_far_out_is_refused():
    with pytest.raises(InvalidInput, match="not a real number"):
        float(walk(1, 2).mean(sp.sqrt(700 - n)))


@pytest.mark.parametrize("view", [float, lambda value: value.evalf(20), lambda value: value.expr])
def test_an_infinite_time_does_not_cancel_against_itself(view):
    never = walk(2, 1).hitting_time(n < 0)
    with pytest.raises(InvalidInput, match="undefined"):
        view(never - never)
