"""Ctrl-C, for a process that spends long stretches in compiled code."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_AGAIN_SECONDS = 0.5


@contextmanager
def heeded(*, at_once: bool) -> Iterator[None]:
    """Make sure that Ctrl-C ends the block, unless the process was started with Ctrl-C ignored.

    Compiled code may drop a KeyboardInterrupt, so it is raised again until it is seen to be on its way out. `at_once`
    lets the system end the process, for work that writes no file and whose single steps can take many seconds.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler or not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL if at_once else _interrupt)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(*_: object) -> None:
    signal.signal(signal.SIGALRM, _again)
    signal.setitimer(signal.ITIMER_REAL, _AGAIN_SECONDS)
    raise KeyboardInterrupt


def _again(*_: object) -> None:
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    if error is None:
        _interrupt()
