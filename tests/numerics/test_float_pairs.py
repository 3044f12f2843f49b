import random
from fractions import Fraction
from itertools import pairwise

import numpy as np

from symq.numerics import float_pairs


def test_power_sums_lie_within_their_bounds_of_the_exact_ones(monkeypatch):
    monkeypatch.setattr(float_pairs, "_AT_ONCE", 100)
    rng, starts = random.Random(0), [0, 1, 40, 41, 300, 330]
    integers = [rng.getrandbits(rng.choice([3, 60, 120, 120])) for _ in range(330)]
    counts = [rng.choice([1, 1, 7, 10**12]) for _ in integers]
    found = float_pairs.power_sums(float_pairs.pairs(integers) / 2.0**120, np.array(counts, float), starts, 30)
    for group, (start, stop) in enumerate(pairwise(starts)):
        for k in range(30):
            exact = Fraction(sum(counts[i] * integers[i] ** k for i in range(start, stop)), 2 ** (120 * k))
            large, small, radius = map(Fraction, found[:, k, group])
            assert abs(large + small - exact) <= radius < sum(counts[start:stop]) * Fraction(1, 2**80)


def test_shortest_decimals_are_those_that_python_prints():
    rng = np.random.default_rng(0)
    spread, tens = rng.lognormal(3, 6, 30_000), 10.0 ** np.arange(-7, 17)
    edges = [0, *tens, *np.nextafter(tens, 0), *np.nextafter(tens, np.inf), *2.0 ** np.arange(-20, 50), 0.1 + 0.2]
    values = np.concatenate([spread, spread[:3_000].round(3), rng.integers(1, 2**53, 3_000) / 2.0**12, edges])
    digits, places, is_sure = float_pairs.shortest_decimals(values)
    assert is_sure[:30_000].mean() > 0.97
    for value, whole, count in zip(*(part[is_sure].tolist() for part in (values, digits, places)), strict=True):
        assert Fraction(repr(value)) == Fraction(whole, 10**count)
