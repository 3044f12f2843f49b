"""Gauss-Legendre rules for families of peaked integrands, each to relative accuracy.

The panels are planned in plain floats from the logarithm of the integrand, so its size does not matter. A panel is
accepted when the integrand's growth on an ellipse around it puts the classical error bound below the target
(Trefethen, 2008). The ellipse is only sampled, so `gauss_rule` gives an estimate; `ProvedRule` leads to a proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.multiprecision import Multiprecision
from symq.errors import PrecisionError

LogIntegrand = Callable[[np.ndarray], np.ndarray]
"""Maps complex points of shape (1 or rows, n) to log|f|, or more, of shape (rows, n). Each row has one peak."""

FAR = 1e14
_ELLIPSE = 4.0
_PROVED_ELLIPSE, _ARCS = 3, 16  # smaller, so that boxes along it stay inside the ellipse that was sampled
_CIRCLE = np.exp(1j * np.linspace(0, np.pi, 17))
_BOUNDARY = (_ELLIPSE * _CIRCLE + 1 / (_ELLIPSE * _CIRCLE)) / 2
_REACH = 2.0 ** np.arange(-60, 48)
_PANELS = 2_000


def steady_exp(z: np.ndarray) -> np.ndarray:
    """exp for planning: its phase stops at π, so a sample cannot miss where exp(-exp(z)) blows up."""
    return np.exp(z.real + 1j * np.minimum(np.maximum(z.imag, -np.pi), np.pi) if np.iscomplexobj(z) else z)


def in_flint(ar: Arithmetic, function: Callable[..., Numbers], *inputs: OwnNumbers) -> Numbers:
    """function(ar, *inputs). mpmath is slow at each node, so balls do its work, and their radius stays as noise."""
    if not isinstance(ar, Multiprecision):
        return function(ar, *inputs)
    with Balls(ar.bits) as balls:
        balls.point = ar.point
        return ar.narrowed(function(balls, *(balls.narrowed(x._in_flint()) for x in inputs)))


def afford_integrals(ar: Arithmetic, count: int) -> None:
    """Refuse so many integrals if they would take too long. A rule has more nodes at a higher precision."""
    ar.afford((50_000 + 300 * count) * (1 + ar.plain.bits / 500) ** 1.5, f"the quadrature of {count:,} integrals")


def gauss_rule(
    ar: Arithmetic, log_integrand: LogIntegrand, low: float = -FAR, high: float = FAR
) -> tuple[Numbers, Numbers]:
    """Nodes and weights that integrate every row over [low, high]."""
    ar.estimate("the error of the quadrature is estimated, not bounded")
    degree = _degree(ar)
    return panel_rule(ar, plan_panels(log_integrand, low, high, ar.bits + 4, degree), degree)


@dataclass(frozen=True)
class ProvedRule:
    """A rule whose error the caller bounds, from the size of an entire integrand on boxes around each panel."""

    edges: np.ndarray
    degree: int

    @classmethod
    def planned(cls, ar: Arithmetic, log_integrand: LogIntegrand, low: float = -FAR, high: float = FAR) -> ProvedRule:
        edges = plan_panels(log_integrand, low, high, ar.bits + 4, _degree(ar))
        return cls(edges, math.ceil(_degree(ar) * math.log(_ELLIPSE, _PROVED_ELLIPSE)))

    @property
    def panels(self) -> int:
        return len(self.edges) - 1

    def nodes_and_weights(self, ar: Arithmetic) -> tuple[Numbers, Numbers]:
        return panel_rule(ar, self.edges, self.degree)

    def boxes(self, ar: Arithmetic) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """Boxes that cover the upper half of each panel's ellipse, with the panel as the faster index.

        Each has the centre and radius of its real parts, a ball of its imaginary parts, and a factor. A panel's error
        is at most the factor times the integrand's largest size on its boxes.
        """
        rho, pi = _PROVED_ELLIPSE, ar.number(sp.pi)
        angles = (ar.number(np.arange(1, 2 * _ARCS, 2)[:, None]) * pi / (2 * _ARCS)).widened(pi / (2 * _ARCS))
        corners = ar.special("cos", ar.number(np.arange(_ARCS + 1)[:, None]) * pi / _ARCS) * Fraction(
            rho**2 + 1, 2 * rho
        )
        left, right = ar.number(self.edges[:-1]), ar.number(self.edges[1:])
        half = (right - left) / 2
        centre = (left + right) / 2 + half * (corners[:-1] + corners[1:]) / 2
        radius = half * (corners[:-1] - corners[1:]) / 2
        imaginary = half * ar.special("sin", angles) * Fraction(rho**2 - 1, 2 * rho)
        factor = (half * Fraction(64, 15 * (rho - 1) * rho ** (2 * self.degree - 1))).broadcast_to(centre.shape)
        return centre.reshape((-1,)), radius.reshape((-1,)), imaginary.reshape((-1,)), factor.reshape((-1,))


def _degree(ar: Arithmetic) -> int:
    return math.ceil(0.3 * ar.bits) + 6


def panel_rule(ar: Arithmetic, edges: np.ndarray, degree: int) -> tuple[Numbers, Numbers]:
    """The composite rule of this degree between these edges."""
    bits = ar.plain.bits + 16
    if isinstance(ar.plain, Floats):  # the nearest floats, within a rounding each
        table = ar.decimals(_rounded_legendre(degree, bits))
    else:
        table = ar.number(list(_legendre(degree, bits))).widened(ar.number(Fraction(1, 2**bits)))
    roots, weights = table[:degree], table[degree:]
    left, right = ar.number(edges[:-1, None]), ar.number(edges[1:, None])
    half = (right - left) / 2
    return ((left + right) / 2 + half * roots).reshape((-1,)), (half * weights).reshape((-1,))


def plan_panels(log_integrand: LogIntegrand, low: float, high: float, bits: int, degree: int) -> np.ndarray:
    """The edges of panels that cover all but a negligible part of each row."""

    def sizes(points: np.ndarray) -> np.ndarray:
        values = log_integrand(points).real
        return np.fmin(values, np.inf) if points.dtype == complex else np.fmax(values, -np.inf)  # in place of NaN

    with np.errstate(all="ignore"):
        peaks = _peaks(sizes, low, high)
        heights = sizes(peaks)
        ends, widths = [], []
        for direction in (-1, 1):
            points = np.minimum(np.maximum(peaks + direction * _REACH, low), high)
            drops = heights - sizes(points)
            drops[:, -1] = np.inf
            rows = np.arange(len(drops))
            ends.append(points[rows, (drops > bits * math.log(2) + 8).argmax(axis=1)])
            widths.append(np.abs(points[rows, (drops > 1).argmax(axis=1)] - peaks[:, 0]))
        allowed = (
            heights + np.log(np.maximum(*widths)[:, None] / 8) + (2 * degree * math.log(_ELLIPSE) - bits * math.log(2))
        )
        left, right = ends[0].min(keepdims=True), ends[1].max(keepdims=True)
        edges = [right]
        while len(left):
            centre, half = (left + right) / 2, (right - left) / 2
            growth = sizes((centre[:, None] + half[:, None] * _BOUNDARY).reshape(1, -1))
            fine = (growth.reshape(len(heights), len(left), -1).max(axis=2) + np.log(half) <= allowed).all(axis=0)
            edges.append(left[fine])
            if sum(map(len, edges)) + len(left) > _PANELS or not ((left < centre) & (centre < right))[~fine].all():
                raise PrecisionError("the integrand is too sharp for quadrature; the law's parameters are too extreme")
            left, right = np.concatenate([left[~fine], centre[~fine]]), np.concatenate([centre[~fine], right[~fine]])
    return np.sort(np.concatenate(edges))


def _peaks(sizes: LogIntegrand, low: float, high: float) -> np.ndarray:
    """Each row's maximum, by zooming in on a grid."""
    fractions = np.arange(65) / 64
    grid = np.sinh(np.arcsinh(low) + (np.arcsinh(high) - np.arcsinh(low)) * fractions)[None]
    grid[0, [0, -1]] = low, high
    for _ in range(24):
        values = sizes(grid)
        grid = np.broadcast_to(grid, values.shape)
        rows, best = np.arange(len(values)), values.argmax(axis=1)
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, 64)
        peaks = grid[rows, best][:, None]
        if (values[rows, best] - np.minimum(values[rows, before], values[rows, after]) < 0.1).all():
            break
        grid = grid[rows, before][:, None] * (1 - fractions) + grid[rows, after][:, None] * fractions
    return peaks


@lru_cache(maxsize=16)
def _legendre(degree: int, bits: int) -> tuple[Fraction, ...]:
    """The nodes of the Gauss-Legendre rule, followed by its weights, each within 2**-bits."""
    with Balls(bits + 32):
        pairs = [arb.legendre_p_root(degree, k, weight=True) for k in range(degree)]
    parts = [ball.mid().man_exp() for column in zip(*pairs, strict=True) for ball in column]
    return tuple(int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in parts)


@lru_cache(maxsize=4)
def _rounded_legendre(degree: int, bits: int) -> np.ndarray:
    return np.array(_legendre(degree, bits), dtype=float)
