import re
from pathlib import Path

import pytest
import typer

from symq.cli.app import COMMANDS, build

PAGE = Path(__file__).parents[2].joinpath("docs/command-line.md").read_text("utf-8")


def test_the_reference_has_every_flag_and_no_other():
    commands = typer.main.get_command(build()).commands.values()
    flags = {flag for command in commands for p in command.params for flag in (*p.opts, *p.secondary_opts)}
    assert {flag for flag in flags if flag.startswith("-")} == set(re.findall(r"--\w[\w-]*", PAGE)) - {"--help"}


@pytest.mark.parametrize("command", [(), *zip(COMMANDS)], ids=" ".join)
def test_help_fits_80_columns_uncut(run, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    lines = run(*command, "--help").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert not any(re.search(r"[a-z]\.\.\.$", line) for line in lines)
