"""Run the `console` blocks of the docs: a command after $, and what it prints."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```console\n\$ symq ((?:.*\\\n)*.*)\n((?s:.*?))^```", re.MULTILINE)
TRANSCRIPTS = [
    pytest.param(command, printed, id=f"{page.name}-{number}")
    for page in PAGES
    for number, (command, printed) in enumerate(BLOCK.findall(page.read_text("utf-8")))
]


@pytest.mark.parametrize(("command", "printed"), TRANSCRIPTS)
def test_the_command_prints_what_the_page_shows(run, command, printed):
    out = run(*shlex.split(command.replace("\\\n", ""))).out
    assert doctest.OutputChecker().check_output(printed, out, doctest.ELLIPSIS), out
