import pytest

from symq.testing import assert_close

LINK = ("solve", "--arrival-rate", 0.8, "--service", "det(1)")
USUAL = ["wait_quantile(0.5)", "wait_quantile(0.95)", "wait_quantile(0.99)"]


def waits(outcome):
    return {key: value for key, value in outcome.json.items() if "(" in key}


def test_three_percentiles_come_unasked(run):
    found = waits(run(*LINK, "--json", "--digits", 20))
    assert list(found) == USUAL
    assert_close(found["wait_quantile(0.99)"], "10.35588679199495287018311", rel=1e-19)


def test_flags_choose_the_rows(run):
    found = waits(run(*LINK, "--percentile", "90,99.9%", "--wait-tail", 0, "--wait-tail", "1/3", "--json"))
    assert list(found) == ["wait_quantile(0.9)", "wait_quantile(0.999)", "wait_tail(0)", "wait_tail(1/3)"]
    assert_close(found["wait_tail(0)"], "0.8")


def test_inversion_shows_eight_digits_and_no_proof(run):
    gamma = ("solve", "--arrival-rate", 1, "--service", "gamma(0.5, rate=1)", "--json")
    assert str(waits(run(*gamma, "--percentile", 50, "--wait-tail", 10))["wait_tail(10)"]) == "0.00092573876"
    assert waits(run(*gamma, "--certify")) == {}


def test_slow_methods_wait_to_be_asked(run):
    assert (
        waits(run("solve", "--arrival-rate", 1, "--service", "gamma(0.5, rate=1)", "--capacity", 20000, "--json")) == {}
    )


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [
        ("--percentile", 100, "below 100"),
        ("--percentile", 0.99, "write 99"),
        ("--percentile", "p", "must be a number"),
        ("--wait-tail", -1, "not be negative"),
    ],
)
def test_bad_values_are_explained(run, flag, value, said):
    outcome = run(*LINK, flag, value)
    assert outcome.status == 2
    assert said in outcome.err
