"""The command as a process of its own, whose output may go astray."""

import os
import subprocess
import sys

import pytest

QUEUE = ["--arrival-rate", "0.5", "--service", "det(1)"]


@pytest.mark.skipif(os.name != "posix", reason="other systems report a closed pipe in other ways")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_no_refutation(unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "symq", "verify", "--claim", "mean_wait < 1", *QUEUE]
    done = subprocess.run(
        command, stdout=writing, stderr=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": unbuffered}
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
