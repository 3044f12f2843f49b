"""Long columns that are read in place, against Python's own reading of each cell."""

import random
from fractions import Fraction

import numpy as np
import pytest

from symq import InvalidInput, read_law
from symq.files.reader.packed import Packed, Spans


def packed(cells):
    lengths = np.array([len(cell) for cell in cells])
    ends = np.cumsum(lengths + 1) - 1
    return Packed([Spans("\n".join(cells).encode() + b"\n", ends - lengths, ends)])


def test_each_decimal_is_the_nearest_float():
    rng = random.Random(1)
    cells = [repr(rng.lognormvariate(0, 3)) for _ in range(20_000)]
    for _ in range(20_000):
        digits = "".join(rng.choices("0123456789", k=rng.randint(1, 26)))
        point = rng.randint(1, len(digits))
        cells.append(f"{'0' * rng.randint(0, 4)}{digits[:point]}.{digits[point:]}".rstrip("."))
    values = packed(cells).decimals()
    is_read = ~np.isnan(values)
    assert is_read[:20_000].mean() > 0.99
    assert values[is_read].tolist() == [float(cell) for cell, read in zip(cells, is_read, strict=True) if read]


def test_ties_and_what_is_no_plain_decimal_are_left_unread():
    ties = [str(2**53 + 1), str(2**54 + 2), f"{2**52}.5", f"{2**51}.25"]
    assert np.isnan(packed([*ties, "1e5", "1.2.3", "1-2", "1 2", "1,5", "12:30", "1" * 30]).decimals()).all()


@pytest.mark.parametrize("delimiter", [",", "\t", "|", ";"])
def test_a_long_file_with_odd_rows(tmp_path, delimiter):
    times = [repr(time) for time in np.random.default_rng(0).gamma(0.3, 2, 60_000).tolist()]
    times[30_000], times[59_999] = "0", "0.000"
    rows = [f"{row}{delimiter}{time}" for row, time in enumerate(times)]
    rows[45_000:45_000] = ["# a pause", "", f"id{delimiter}time", f"7{delimiter}NA", f"Total{delimiter}99"]
    path = tmp_path / "log.csv"
    path.write_text("\n".join([f"id{delimiter}time", *rows]) + "\n")
    with pytest.warns(UserWarning, match="line 4500[56]") as warned:
        law = read_law(path, "time")
    assert len(warned) == 2
    assert law.samples.tolist() == list(map(float, times))
    assert law.mean().expr == sum(map(Fraction, times)) / len(times)


@pytest.mark.parametrize(("cell", "problem"), [("1.2.3", "is not a"), ("1e-999", "out of range"), ("5x5", "is not a")])
def test_a_bad_cell_far_down_is_named_with_its_line(tmp_path, cell, problem):
    path = tmp_path / "log.csv"
    path.write_text("time\n" + "1.5\n" * 5_000 + f"{cell}\n" + "2.5\n" * 5_000)
    with pytest.raises(InvalidInput, match=f"line 5002: '{cell}'.*{problem}"):
        read_law(path)
