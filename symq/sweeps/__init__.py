"""Measures over a grid of parameters. See docs/sweeps.md."""

from symq.sweeps.table import sweep

__all__ = ["sweep"]
