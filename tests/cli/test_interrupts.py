import signal
import time
from contextlib import suppress

import pytest

from symq.cli import interrupts

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="the system has no timer signal")


@pytest.fixture(autouse=True)
def as_in_a_terminal(monkeypatch):
    monkeypatch.setattr(interrupts, "_AGAIN_SECONDS", 0.01)
    before = signal.signal(signal.SIGINT, signal.default_int_handler), signal.getsignal(signal.SIGALRM)
    yield
    signal.signal(signal.SIGINT, before[0])
    signal.signal(signal.SIGALRM, before[1])


def test_an_interrupt_that_is_dropped_comes_again():
    def work():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        time.sleep(30)

    with pytest.raises(KeyboardInterrupt), interrupts.heeded(at_once=False):
        work()


def test_cleaning_up_after_an_interrupt_is_left_to_finish():
    finished = []

    def work():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            time.sleep(0.1)
            finished.append(True)

    with pytest.raises(KeyboardInterrupt), interrupts.heeded(at_once=False):
        work()
    assert finished
