"""Products of floats with no rounding error, each as the sum of two floats."""

import numpy as np

_SPLITTER = 2.0**27 + 1


def exact_product(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded products and what rounding took from them (Dekker, 1971), far from overflow and underflow."""
    (a, b), (c, d), rounded = _halves(left), _halves(right), left * right
    return rounded, ((a * c - rounded) + a * d + b * c) + b * d


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scaled = values * _SPLITTER
    high = scaled - (scaled - values)
    return high, values - high
