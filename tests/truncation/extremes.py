"""What the campaigns on truncation and on stability share."""

from functools import wraps

from hypothesis import event, settings

from symq import LimitExceeded, LogNormal, Pareto, PrecisionError, UnsupportedModel, Weibull
from symq.testing import assert_close

FEW = settings(max_examples=settings().max_examples // 5)
"""Each case applies a whole theorem, so there are fewer than in other campaigns."""


def may_refuse(test):
    """A limit may be named. Any other error is a fault, since the input is valid."""

    @wraps(test)
    def tolerant(*args, **kwargs):
        try:
            test(*args, **kwargs)
        except (LimitExceeded, PrecisionError, UnsupportedModel) as error:
            event(f"refused: {type(error).__name__}")

    return tolerant


def is_heavy(law):
    parts = (part for _, part in law._components)
    return any(isinstance(part, Pareto | LogNormal) or (isinstance(part, Weibull) and part.shape < 1) for part in parts)


def assert_views_agree(quantity):
    digits = quantity.evalf(14)
    if 2.3e-308 < digits < 1e308:
        assert_close(float(quantity), digits, rel=1e-9 if quantity._node.method.approximate else 1e-11)
    interval = quantity.enclose(6)
    assert interval.lower <= digits * (1 + 1e-13) and digits * (1 - 1e-13) <= interval.upper
    return digits
