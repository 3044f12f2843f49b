"""The least count that meets a target, in few trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

Point = tuple[float, float]
_LONGEST_LEAP = 1000


def least(trial: Callable[[int], tuple[bool, float]], first: int, last: int, *, step: int = 1) -> int | None:
    """The least n from first to last that meets a target which every larger n meets too, or None.

    `trial(n)` says whether n does, and gives a score that rises smoothly through 0 near the answer, or NaN. Scores
    only choose what to try next: the answer is one that meets the target beside one that does not.
    """
    low, high = first - 1, last + 1
    points: list[Point] = []
    widths = [math.inf] * 3
    n, trials = min(first + step - 1, last), 0
    while True:
        meets, score = trial(n)
        low, high = (low, n) if meets else (n, high)
        if high - low == 1:
            return high if high <= last else None
        if math.isfinite(score):
            points.append((n - first + 1, score))
        trials, reach = trials + 1, low - first + 1
        guess = _crossing(points) + first - 1 if math.isfinite(score) else math.nan
        if high > last:
            # Steps that keep falling short are made to grow, so that no score can slow the search to a crawl.
            shortest = 1 if trials < 6 else 2 ** (trials - 6)
            guess = low + max(reach, step) if math.isnan(guess) else max(guess, low + shortest)
            guess = min(guess, low + reach * _LONGEST_LEAP)
        else:
            widths.append(high - low)
            if not low - 1 < guess < high + 1 or widths[-1] > widths[-4] / 2:
                guess = (low + high) // 2
        n = min(max(math.ceil(guess), low + 1), high - 1)


def _crossing(points: Sequence[Point]) -> float:
    """Where a + b·x^p through the latest points is zero. A light tail has p = 1, and a power law p near 0."""
    if len(points) < 2:
        return math.nan
    power = _power(sorted(points[-3:])) if len(points) > 2 else 1.0
    (x0, y0), (x1, y1) = points[-2:]
    if not (y1 - y0) * (x1 - x0) > 0:
        return math.nan
    raised = 1 - y1 * (1 - (x0 / x1) ** power) / (y1 - y0)
    return x1 * math.exp(min(math.log(raised) / power, 50)) if raised > 0 else math.nan


def _power(points: Sequence[Point]) -> float:
    """The p between 0 and 2 for which three points lie on a + b·x^p."""
    (x0, y0), (x1, y1), (x2, y2) = points
    low, high = 2.0**-10, 2.0
    for _ in range(24):
        p = (low + high) / 2
        if (x2**p - x1**p) * (y1 - y0) < (x1**p - x0**p) * (y2 - y1):
            low = p
        else:
            high = p
    return low
