import pytest
import sympy as sp
from matplotlib.figure import Figure

from symq import Quantity, plots
from symq.testing import assert_close

MD15 = ("--arrival-rate", 1, "--service", "det(theta)", "--capacity", 5)
LOSS = ("taylor", "blocking_probability", *MD15)


def test_json(run):
    report = run(*LOSS, "--at", 1, "--order", 2, "--radius", 0.1, "--digits", 20, "--json").json
    assert [report[key] for key in ("model", "symbol", "at", "order", "load")] == ["M/D/1/5", "theta", 1, 2, 1]
    assert_close(report["coefficients"][2], "0.3614889849242574019479", rel=1e-19)
    assert report["polynomial"].endswith("+ 0.36148898492425740195*(theta - 1)**2")
    assert_close(report["remainder_estimate"]["high"], report["remainder"]["high"], rel=1e-3)
    assert "remainder_bound" not in report


def test_certify_proves_the_coefficients_and_the_error(run):
    report = run(*LOSS, "--at", 1, "--tolerance", "1e-6", "--radius", 0.1, "--certify", "--json").json
    assert report["order"] == 5
    assert report["coefficients"][0]["lower"] < 0.1034489412524436 < report["coefficients"][0]["upper"]
    assert max(map(abs, report["remainder"].values())) <= report["remainder_bound"] <= 1e-6


def test_text_fits_a_terminal_and_labels_the_estimate(run):
    outcome = run("taylor", "log(tail(2))", *MD15, "--at", "1/2", "--order", 5, "--radius", 0.1)
    assert outcome.out.startswith("M/D/1/5")
    assert "estimated" in outcome.out
    assert "proved" not in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_latex(run):
    outcome = run(*LOSS, "--at", 1, "--order", 1, "--digits", 3, "--format", "latex")
    assert outcome.out == "0.103 + 0.433\\,\\left(\\theta - 1\\right)\n"


def test_a_symbol_in_the_measure(run):
    queue = ("--arrival-rate", 1, "--service", "exp(rate=2)")
    report = run("taylor", "wait_tail(t)", *queue, "--symbol", "t", "--at", 1, "--order", 1, "--json").json
    assert_close(report["coefficients"], [sp.exp(-1) / 2, -sp.exp(-1) / 2])


def test_plot(run, tmp_path):
    assert run(*LOSS, "--at", 1, "--radius", 0.2, "--plot", tmp_path / "loss.svg").status == 0
    assert (tmp_path / "loss.svg").read_text().startswith("<?xml")


def test_the_pictures_show_the_right_curves():
    x = sp.Symbol("x")
    expansion = Quantity(x**3).taylor(x, 1, 2)
    left, right = Figure().subplots(1, 2)
    exact, polynomial, _ = plots.taylor_polynomial(expansion, 0.5, ax=left).lines
    assert_close([exact.get_ydata()[-1], polynomial.get_ydata()[-1]], [3.375, 3.25])
    assert_close([line.get_ydata()[0] for line in plots.taylor_error(expansion, 0.5, ax=right).lines], 0.125)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (LOSS, "give --at"),
        ((*LOSS, "--at", "a"), "--at must be a number"),
        ((*LOSS, "--at", 1, "--tolerance", 0.1), "needs --radius"),
        ((*LOSS, "--at", 1, "--plot", "x.png"), "needs --radius"),
        ((*LOSS, "--at", 1, "--order", 2, "--tolerance", 0.1), "not both"),
        ((*LOSS, "--at", 1, "--radius", 2), "reaches theta = -1"),
        ((*LOSS, "--at", 1, "--symbol", "t"), "one symbol only"),
        (("taylor", "mean_wiat", *MD15, "--at", 1), "mean_wait"),
        (("taylor", "mean_wait", "--arrival-rate", 1, "--service", "det(0.5)", "--at", 1), "as a name"),
    ],
)
def test_bad_input(run, arguments, message):
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_sensitivity(run):
    command = ("solve", "--arrival-rate", 0.8, "--service", "gamma(2, rate=2)", "--sensitivity")
    report = run(*command, "--json").json
    assert list(report["elasticities"]) == ["arrival_rate", "mean_service_time", "service.shape", "service.rate"]
    assert [row["mean_wait"] for row in report["elasticities"].values()][::3] == [5, -6]
    assert "zero" in report["notes"]["elasticities.arrival_rate.blocking_probability"]
    text = run(*command).out
    assert "elasticity to" in text
    assert max(map(len, text.splitlines())) <= 80
