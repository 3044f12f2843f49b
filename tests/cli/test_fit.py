import io
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

from symq.testing import assert_close

TIMES = np.random.default_rng(1).gamma(3, 20, 100).round()


@pytest.fixture
def file(tmp_path):
    def write(text, name="times.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def times(file):
    return file("ID;Wait\n" + "".join(f"{i};{time:g} s\n" for i, time in enumerate(TIMES)))


def test_each_law_can_be_pasted_into_solve(run, times):
    report = run("fit", times, "--column", "wait", "--unit", "min", "--json").json
    assert (report["samples"], report["column"], report["unit"]) == (100, "Wait", "min")
    assert_close(report["mean"], TIMES.mean() / 60, rel=5e-6)
    assert [row["aic"] for row in report["fits"]] == sorted(row["aic"] for row in report["fits"])
    for row in report["fits"][:4]:
        solved = run("solve", "--arrival-rate", 0.5, "--service", row["law"], "--digits", 6, "--json")
        assert solved.json["mean_service_time"] == row["mean"]


def test_text_and_picture(run, times, tmp_path):
    options = ("--column", 2, "--unit", "s", "--method", "moments", "--family", "gamma,exp", "--family", "pareto")
    outcome = run("fit", times, *options, "--plot", tmp_path / "fits.svg")
    assert (outcome.status, outcome.err) == (0, "")
    assert outcome.out.startswith("100 times from column Wait, in s\n")
    assert f"1  Gamma(shape={TIMES.mean() ** 2 / TIMES.var():.6g}, " in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "1. gamma" in (tmp_path / "fits.svg").read_text()


@pytest.mark.parametrize(
    ("text", "flag", "cure"),
    [
        ("a,b\n1,2\n3,4\n", "--service", "--service-column"),
        ("a\n1,234\n", "--service", "--decimal point or --decimal comma"),
        ("1 min\n", "--service", "--unit s"),
        ("2024-03-01 10:00\n2024-03-01 10:05\n", "--service", "where a length of time is needed"),
        ("1/2/2024 10:00\n2/2/2024 10:05\n", "--arrivals", "--date-order dmy or --date-order mdy"),
        ("1\n3\n4\n8\n9\n12\n", "--arrivals", "--timestamps for instants, or --no-timestamps for gaps"),
        ("45362.5\n45362.25\n45363\n", "--arrivals", "--file-unit d"),
        ("10:15:00\n09:30:00\n", "--arrivals", "--timestamps"),
    ],
)
def test_errors_name_the_flag(run, file, text, flag, cure):
    other = ("--arrival-rate", 1) if flag == "--service" else ("--service", "exp(mean=1)")
    outcome = run("solve", f"{flag}-file", file(text), *other)
    assert (outcome.status, outcome.out) == (2, "")
    assert f"{flag}-file: " in outcome.err
    assert cure in outcome.err


def test_two_columns_of_standard_input(run, monkeypatch):
    text = "Arrived,Took\n2024-03-01 10:00,30 s\n2024-03-01 10:01,\n2024-03-01 10:04,1.5 min\n"
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    files = ("--arrivals-file", "-", "--service-file", "-", "--timestamps", "--unit", "min")
    outcome = run("derive", "load", *files, "--json")
    assert outcome.json["formula"] == "1/2"
    assert outcome.err == "symq: warning: standard input: skipped 1 empty cell, on line 3\n"


def test_headers_in_different_units_need_a_unit(run, file):
    files = ("--arrivals-file", file("Gap (min)\n2\n1\n", "gaps.csv"), "--service-file", file("Time (s)\n30\n60\n"))
    assert "give --unit" in run("derive", "load", *files).err
    assert run("derive", "load", *files, "--unit", "h", "--json").json["formula"] == "1/2"


def test_any_command_warns_of_correlation(run, file):
    path = file("\n".join(map(str, np.repeat(TIMES, 2))))
    outcome = run("solve", "--arrival-rate", 0.01, "--service-file", path, "--json")
    assert "successive times are correlated" in outcome.err
    assert outcome.json["throughput"] == Decimal("0.01")


def test_solving_from_a_file_loads_no_slow_library(file):
    arguments = ["solve", "--arrival-rate", "1", "--service-file", str(file("0.5\n0.7\n")), "--capacity", "5"]
    script = f"import sys, symq.cli, symq._public; assert not symq.cli.main({arguments}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy.stats", "pandas", "openpyxl", "matplotlib"} & set(loaded)
