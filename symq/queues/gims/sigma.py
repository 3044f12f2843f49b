"""σ, the ratio of the geometric tail of GI/M/s: the root in (0, 1) of σ = H*(sμ(1 - σ)).

H* is the Laplace transform of the time between arrivals. In x = 1 - σ the equation is x/(1 - H*(sμx)) = 1, whose left
side rises from the load, and which no longer has the false root σ = 1.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.exact import Exact
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.multiprecision import Multiprecision
from symq.arithmetics.tracking import tracked
from symq.laws.gamma import GammaFamily
from symq.numerics.quadrature import afford_integrals
from symq.numerics.roots import Function, find_root
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.gims.sigma_formulas import EQUATION, exact_sigma

_SECANT_STEPS = 30
_CANCELLED_BITS = 40
_SEARCH_INTEGRALS = 500  # as many that share a rule cost what the search does
_QUARTER = sp.Rational(1, 4)


def service_rate(ar: Arithmetic, queue: Description) -> Numbers:
    """μ, the service rate of one server."""
    return ar.number(queue._service_rate)


@shared
def sigma(ar: Arithmetic, queue: Description) -> tuple[Numbers, Numbers]:
    """σ and 1 - σ of a stable GI/M/s queue, each to relative accuracy."""
    law, load = queue.arrivals, queue._load
    if queue._is_poisson or ar.is_exact:
        return _with_complement(ar, exact_sigma(ar, queue) if isinstance(ar, Exact) else load)
    if isinstance(law, GammaFamily) and law._kendall == "E2":
        return _of_two_phases(*(part * 2 for part in _with_complement(ar, load)))
    if law._integrated:
        afford_integrals(ar, queue.servers + _SEARCH_INTEGRALS)
    if law._integrated and isinstance(ar, Multiprecision):  # a search that cannot see its noise takes many dear steps
        with tracked(ar, ar.bits) as balls:
            ratio, rest = sigma(balls, queue)
            return ar.narrowed(ratio), ar.narrowed(rest)
    full_rate = queue._full_rate

    def balance(ar: Arithmetic, x: Numbers) -> Numbers:
        ended = 1 - law._transform(ar, x * full_rate)
        if (
            law._integrated and not ar.proves and ended.point_log2().min() < -_CANCELLED_BITS
        ):  # cheaper than guard digits
            ended = law._counts(ar, x * full_rate, 1).last_tail
        return x / ended - 1

    if (complement := _by_secants(ar, balance, load) if isinstance(ar, Floats) else None) is None:
        complement = find_root(ar, balance, _below_root(ar.plain, balance, load), 2, equation=EQUATION)
    return law._transform(ar, complement * full_rate), complement


def _with_complement(ar: Arithmetic, value: sp.Expr) -> tuple[Numbers, Numbers]:
    """The value and 1 - value, which is subtracted exactly."""
    if isinstance(value, sp.Rational):
        return ar.rational(value.p, value.q), ar.rational(value.q - value.p, value.q)
    return ar.number(value), ar.number(1 - value)


def _of_two_phases(product: Numbers, shortfall: Numbers) -> tuple[Numbers, Numbers]:
    """σ and 1 - σ for Erlang-2 gaps, from the product 2ρ and the shortfall 2 - 2ρ, with no subtraction.

    With u = √σ, the product is u(1 + u) and the shortfall is (1 - u)(2 + u).
    """
    one_more = (product + _QUARTER).sqrt() + sp.S.Half
    return (product / one_more) ** 2, shortfall * one_more / (one_more + 1)


def _below_root(ar: Arithmetic, balance: Function, load: sp.Expr) -> Numbers:
    """A point below 1 - σ, to bracket it. With a heavy tail that may be far below 1 - load."""
    low, fall = (ar.number(1 - load) / 2).midpoint(), 2
    while (sign := float(balance(ar, low).signs())) != -1:
        if fall > 16 * ar.bits or (math.isnan(sign) and fall > 2):
            raise Unresolved
        low, fall = (low * Fraction(1, 2**fall)).midpoint(), 2 * fall
    return low


def _by_secants(ar: Floats, balance: Function, load: sp.Expr) -> OwnNumbers:
    """The root at all parameter points at once, in a few steps, since the balance is nearly straight.

    The error is a radius over which the sign is seen to change, and infinite at a point where it is not.
    """

    def at(x: np.ndarray) -> OwnNumbers:
        return balance(ar, FloatNumbers(ar, x, 0.0, True))

    x, previous, f_previous, slope = np.ones(1), np.zeros(1), ar.number(load - 1).in_range(), np.ones(1)  # type: ignore[attr-defined]
    for _ in range(_SECANT_STEPS):
        value = at(x)
        with np.errstate(all="ignore"):
            f = value.in_range()
            noise = np.abs(f) * value.error
            clear = np.abs(f - f_previous) > 1_000 * noise
            slope = np.where(clear, (f - f_previous) / (x - previous), slope)
            step, radius = f / slope, 2 * (np.abs(f) + noise) / np.abs(slope) + x * 2.0**-52
            if not (np.abs(f) > noise).any():
                break
            previous, f_previous, x = x, f, np.fmin(np.fmax(x - np.where(np.abs(f) > noise, step, 0), x / 16), 1)
    radius = np.fmin(radius, x / 2)
    seen = (at(x - radius).point_signs() == -1) & (at(x + radius).point_signs() == 1)
    if not seen.any():
        return None
    x, error = np.broadcast_arrays(x, np.where(seen, radius / x + 2.0**-53, np.inf))
    return FloatNumbers(ar, x, error, True)
