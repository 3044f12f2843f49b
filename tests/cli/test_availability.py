import math
from decimal import Decimal

import pytest

from symq.testing import assert_close

ERLANG = ("availability", "--failure-rate", "0.1", "--repair", "erlang(phases=5, mean=1)")


def test_the_table_says_back_the_model_and_fits_the_screen(run):
    outcome = run(*ERLANG)
    lines = outcome.out.splitlines()
    assert (outcome.status, outcome.err) == (0, "")
    assert lines[:2] == ["M/E5/1/1: repair Erlang(phases=5, rate=5)", "failure rate 0.1, mean repair time 1, load 0.1"]
    assert ["1", "0.921640", "0.0783595", "0.0182242"] in [line.split() for line in lines]
    assert max(map(len, lines)) <= 80


def test_json(run):
    report = run(*ERLANG, "--times", "1/2,1", "--start", "busy", "--order", "0", "--digits", "15", "--json").json
    assert report["times"] == [Decimal("0.5"), 1]
    assert_close(report["idle_probability"], ["0.47553422305200470889", "0.78359512817719663596"], rel=1e-14)
    assert_close(report["coupling_bound"][1], (1 - 0.78932107710476091058) / 1.1, rel=1e-14)
    assert report["notes"] == {}


def test_a_fresh_start_has_no_bound(run):
    report = run(*ERLANG, "--until", "2", "--start", "fresh", "--json").json
    assert len(report["times"]) == 11
    assert report["coupling_bound"] is None
    assert "fresh" in report["notes"]["coupling_bound"]


def test_certified_intervals(run):
    report = run(
        "availability", "--failure-rate", "0.5", "--repair", "det(1)", "--times", "1", "--certify", "--json"
    ).json
    (interval,) = report["idle_probability"]
    assert interval["lower"] < math.exp(-0.5) < interval["upper"]
    assert report["settling_method"] == "coupling"
    assert run("availability", "--failure-rate", "1", "--repair", "uniform(0, 1)", "--certify").status == 3


def test_a_file_with_zeros_and_its_picture(run, tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "repairs.csv").write_text("Time,Group\n0,a\n2.5,a\n0,b\n1.5,a\n")
    flags = ("--repair-file", tmp_path / "repairs.csv", "--repair-column", "Time", "--plot", tmp_path / "a.svg")
    report = run("availability", "--failure-rate", "0.01", "--times", "1,200", *flags, "--json").json
    assert_close(report["idle_probability"], [math.exp(-0.005), 1 / 1.01], rel=1e-6)
    assert report["notes"] == {"coupling_bound[1]": "the bound is below 1e-30"}
    assert "APPROX 3" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--times", "1,-2"), "--times must not be negative"),
        (("--times", "1", "--until", "2"), "not both"),
        (("--times", ",".join(["1"] * 1_001)), "limit of 1,000"),
        (("--digits", "0"), "digits"),
        (("--until", "x"), "no value for x"),
        (("--start", "down"), "--start must be one of"),
        (("--order", "2"), "--order must be one of"),
        (("--tolerance", "0"), "--tolerance must be positive"),
        (("--failure-rate", "0"), "--failure-rate must be positive"),
        (("--repair", "det(0)"), "mean repair time must be positive"),
        (("--plot", "a.doc"), "format"),
    ],
)
def test_bad_input(run, flags, words):
    outcome = run(*ERLANG, *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
