"""The commands, and what becomes of their errors."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

import symq
from symq.cli.interrupts import heeded
from symq.cli.terminal import wrap
from symq.cli.waiting import clock
from symq.errors import InvalidInput, SymqError
from symq.text.escaping import printable

COMMANDS = (
    "solve",
    "derive",
    "truncate",
    "taylor",
    "availability",
    "evolve",
    "compare",
    "size",
    "sweep",
    "model",
    "fit",
    "replay",
    "verify",
)
DONE, BAD_INPUT, NO_METHOD, INTERRUPTED, CLOSED_PIPE = 0, 2, 3, 130, 141


def _version(asked: bool) -> None:
    if asked:
        print(f"symq {symq.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Derive and verify results about queues. Every digit printed is right.

    \b
    Examples:
      symq solve --arrival-rate 0.5 --service "det(1)" --capacity 30
      symq derive mean_wait --arrival-rate lambda --service "exp(rate=mu)"

    Exit status: 0 done, 1 claim refuted, 2 bad input, 3 no method or undecided.
    """


def build(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The application with these commands. Each is the function of its name, in the module of its name."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(context_settings={"help_option_names": ["--help", "-h"]})(_overview)
    for name in commands:
        app.command(name)(getattr(import_module(f"symq.cli.{name}"), name))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of this process, and return its exit status."""
    try:
        return _as_process(sys.argv[1:]) if arguments is None else _run(list(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED


def _as_process(arguments: list[str]) -> int:
    """Run the process's own command, with the collector kept from scanning the many objects that imports make."""
    gc.disable()
    if len(arguments) > 1 and not {"--help", "-h"} & set(arguments):
        import_module("symq.queues")
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    with heeded(at_once=_derives(arguments) and bool(sys.stderr and sys.stderr.isatty())):
        status = _run(arguments)
    gc.freeze()
    return status


def _derives(arguments: list[str]) -> bool:
    """Whether the command works on formulas, and writes no file."""
    flags = {argument.partition("=")[0] for argument in arguments}
    return arguments[:1] in (["derive"], ["verify"]) or ("--format" in flags and not flags & {"--plot", "--diagram"})


def _run(arguments: list[str]) -> int:
    arguments = arguments or ["--help"]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), clock():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            app = build(arguments[:1] if arguments[0] in COMMANDS else COMMANDS)
            status = int(app(arguments, prog_name="symq", standalone_mode=False) or DONE)
            print(end="", flush=True)
            return status
    except SymqError as error:
        tell(f"error: {error}")
        return BAD_INPUT if isinstance(error, InvalidInput) else NO_METHOD
    except typer.Abort:
        return INTERRUPTED
    except (BrokenPipeError, SystemExit):  # Typer meets a closed pipe by exiting with 1, which here means refuted
        _drop_output()
        return CLOSED_PIPE
    except OSError as error:
        tell(f"error: cannot write the output: {error.strerror}")
        _drop_output()
        return BAD_INPUT
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors
            raise
        tell(f"error: {error.format_message().rstrip('.')}; see --help")
        return BAD_INPUT


def _drop_output() -> None:
    """Discard what is left to print, or Python would try to write it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(message: Any) -> None:
    """Print one line on standard error, which a terminal gets in pieces that fit."""
    line = printable(" ".join(f"symq: {message}".split()))
    print(*(wrap(line, "  ") if sys.stderr.isatty() else [line]), sep="\n", file=sys.stderr)
