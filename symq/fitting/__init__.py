"""Laws fitted to measured times."""

from symq.fitting.ranking import Fit, Fits, fit

__all__ = ["Fit", "Fits", "fit"]
