"""Files of distinct times: reading them, and how the work grows with their length."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Race

from symq import Queue, read_law
from symq.text import spelling

FOLDER = tempfile.TemporaryDirectory()


@cache
def file(rows):
    times = np.random.default_rng(0).gamma(2, 0.35, rows).tolist()
    path = Path(FOLDER.name, f"{rows}.csv")
    path.write_text("ID,Times\n" + "".join(f"{row},{time!r}\n" for row, time in enumerate(times)))
    return path


def solved(rows):
    """As symq solve does it: twelve correctly rounded digits, which take balls."""

    def route(round_number):
        queue = Queue(arrival_rate=1 + round_number / 100, service=read_law(file(rows), "Times"), capacity=100)
        return spelling.number(queue.blocking_probability(), 12)

    file(rows)
    return route


RACES = [
    Race(
        "read 100,000 rows",
        "pandas read_csv",
        lambda _: read_law(file(10**5), "Times").samples,
        lambda _: pd.read_csv(file(10**5), float_precision="round_trip")["Times"].to_numpy(),
        floor=1 / 3,
        difference=lambda ours, theirs: np.abs(ours / theirs - 1).max(),
    ),
    Race(
        "read and solve M/G/1/100, 1,000,000 distinct times", "the same with 100,000", solved(10**6), solved(10**5), 0.1
    ),
]
