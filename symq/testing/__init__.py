"""Test your own formulas and simulators against symq: Hypothesis strategies, and an assertion on relative error.

>>> assert_close(1.0000001e-40, 1e-40, rel=1e-6)
>>> assert_close(1e-30, 1e-40)
Traceback (most recent call last):
AssertionError: got 1.0e-30, want 1.0e-40: relative error 1.0e+10, over 1e-11
"""

from symq.testing.assertions import assert_close
from symq.testing.strategies import finite_queues, laws, stable_queues, stochastic_matrices

__all__ = ["assert_close", "finite_queues", "laws", "stable_queues", "stochastic_matrices"]
