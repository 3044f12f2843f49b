"""Numbers of twice the precision of a float, each as the sum of two."""

from bisect import bisect_left
from operator import sub

import numpy as np

_SPLITTER = 2.0**27 + 1
POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])
"""Those that are exact as floats."""
_AT_ONCE = 8_192  # entries, which then stay in the cache


def exact_product(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded products and what rounding took from them (Dekker, 1971), far from overflow and underflow."""
    (a, b), (c, d), rounded = _halves(left), _halves(right), left * right
    return rounded, ((a * c - rounded) + a * d + b * c) + b * d


def shortest_decimals(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The digits of each float's `repr` as an integer, its decimal places, and a mask of where those are sure.

    It is the nearest decimal of 15, 16 or 17 digits, whichever first lies within half a unit of the float's last bit.
    """
    is_sure = (values > 1e-5) & (values < 1e14) & (np.frexp(values)[0] != 0.5)  # below a power of 2 the unit halves
    values = np.where(is_sure, values, 1.5)
    digits, places = np.zeros(len(values), dtype=np.int64), 14 - np.floor(np.log10(values)).astype(int)
    (left,) = np.nonzero(is_sure)
    for length in (15, 16, 17):
        power = POWERS_OF_TEN[places[left]]
        scaled, rest = exact_product(values[left], power)
        rest += scaled - (whole := np.rint(scaled))
        digits[left] = whole.astype(np.int64) + np.rint(rest).astype(np.int64)
        miss, allowed = np.abs(rest - np.rint(rest)), np.spacing(values[left]) / 2 * power
        is_clear = (np.abs(miss - allowed) > 1e-9) & (miss < 0.5 - 1e-9)
        is_sure[left] &= is_clear & (10.0 ** (length - 1) < scaled) & (scaled < 10.0**length)
        left = left[miss > allowed]
        places[left] += 1
    is_sure[left] = False
    return digits, places, is_sure


def pairs(integers: list[int]) -> np.ndarray:
    """The nearest floats, and in a second row the nearest floats to what they lack."""
    nearest = list(map(float, integers))
    return np.array([nearest, list(map(float, map(sub, integers, map(int, nearest))))])


def power_sums(shares: np.ndarray, counts: np.ndarray, starts: list[int], orders: int) -> np.ndarray:
    """Σ count·share**k over each group, for pairs from 0 to 1 and whole counts. Group i begins at starts[i].

    The result has three tables, with a row for each k: the sum as a pair, and a bound on its error. Each product is
    off by under 2**-102 of its count. The larger parts lie on a grid and add exactly, and the others are below 2**-50
    of the group's count, of which adding n loses under n²·2**-103.
    """
    found, groups = np.empty((3, orders, len(starts) - 1)), 0
    while groups < len(starts) - 1:
        first, groups = groups, max(groups + 1, bisect_left(starts, starts[groups] + _AT_ONCE, hi=len(starts) - 1))
        own, places = slice(starts[first], starts[groups]), np.array(starts[first : groups + 1]) - starts[first]
        (share, share_rest), high, low, sizes = shares[:, own], counts[own], 0.0, np.diff(places)
        totals = np.add.reduceat(high, places[:-1])
        grid = np.repeat(np.ldexp(1.0, np.frexp(totals)[1]), sizes)
        with np.errstate(under="ignore"):
            for k in range(orders):
                large = (high + grid) - grid
                found[:2, k, first:groups] = np.add.reduceat([large, (high - large) + low], places[:-1], axis=1)
                found[2, k, first:groups] = totals * (sizes**2.0 + k + 1) * 2.0**-101
                rounded, lost = exact_product(high, share)
                lost += high * share_rest + low * share
                high = rounded + lost
                low = lost - (high - rounded)
    return found


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scaled = values * _SPLITTER
    high = scaled - (scaled - values)
    return high, values - high
