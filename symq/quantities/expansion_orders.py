"""The expansion of a given order, or of the least order that reaches a tolerance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from symq import limits
from symq.errors import InvalidInput
from symq.quantities import views
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.balls import Balls, log2
from symq.quantities.expansions import TERMS, Expansion
from symq.quantities.inputs import exact, exact_number, show, whole
from symq.quantities.models import positive
from symq.quantities.nodes import Node
from symq.quantities.quantity import Quantity, computed
from symq.quantities.symbols import require_numbers

SEARCHED_ORDERS = (6, 12, 24, 48)
"""The search for an order that reaches a tolerance goes in these steps, and stops after the last."""

_SAMPLES = tuple(sp.Rational(n, 4) for n in (-4, -3, -2, 2, 3, 4))


def expand(
    quantity: Quantity, symbol: sp.Symbol | str, at: Any, order: int | None, tolerance: Any, radius: Any, certify: bool
) -> Expansion:
    own, centre = quantity._named(symbol)[0], exact(at, "the centre of the expansion")
    if own.name in {other.name for other in centre.free_symbols}:
        raise InvalidInput(f"the centre must not hold {own} itself; for a derivative at any point, use diff")
    if order is not None and tolerance is None and radius is None and not certify:
        expansion = Expansion(quantity, own, centre, whole(order, "the order", limit=limits.DERIVATIVE_ORDER))
        expansion.coefficients  # noqa: B018 (refuses a centre outside the domain)
        return expansion
    if order is not None or tolerance is None or radius is None:
        raise InvalidInput("give either an order, or a tolerance and a radius for which to choose one")
    tolerance = exact_number(tolerance, "the tolerance")
    positive(tolerance, "the tolerance")
    start = Expansion(quantity, own, centre, 0)
    return _least_order(start, tolerance, start._steps(radius)[1], certify)


def _least_order(start: Expansion, tolerance: sp.Expr, radius: sp.Expr, certify: bool) -> Expansion:
    require_numbers("choosing the order", start.coefficients)
    values = Quantity([start.quantity.subs({start.symbol: start.at + radius * t}) for t in _SAMPLES])
    tried, best = 0, math.inf
    for top in SEARCHED_ORDERS:
        sampled, estimated = _relative_errors(start, values, tolerance, radius, top)
        for order in range(tried, top + 1):
            found = Expansion(start.quantity, start.symbol, start.at, order)
            if sampled[order] <= 0 and (_proved(found, radius, tolerance) if certify else estimated[order] <= 0):
                return found
        if not (closest := np.maximum(sampled, estimated).min()) < best:
            break
        tried, best = top + 1, closest
    raise InvalidInput(
        f"no order up to {top} reaches the tolerance {show(tolerance)} within {show(radius)} of {show(start.at)}; "
        "the series converges slowly or not at all there, so take a smaller radius"
    )


def _proved(expansion: Expansion, radius: sp.Expr, tolerance: sp.Expr) -> bool:
    value = expansion.remainder_bound(radius).value
    return value is not None and value <= tolerance


def _relative_errors(
    start: Expansion, values: Quantity, tolerance: sp.Expr, radius: sp.Expr, top: int
) -> tuple[np.ndarray, np.ndarray]:
    """log2 of each order's error over the tolerance: the worst at the sampled points, and the worst estimate there."""
    coefficients = start.quantity._coefficients(start.symbol, start.at, top + TERMS)
    method = coefficients._node.method | values._node.method
    shape = (2, top + 1, len(_SAMPLES), math.prod(start.quantity.shape))
    errors = computed(_errors, coefficients._node, values._node, radius, tolerance, shape=shape, method=method)
    balls = views.balls(errors._node, 20, enough=lambda ball: ball.abs_upper() < 2**-20)
    with Balls(64):
        totals = np.frompyfunc(arb.abs_upper, 1, 1)(balls).sum(axis=3)
        sampled, estimated = np.frompyfunc(log2, 1, 1)(totals).astype(float).max(axis=2)
    return sampled, estimated


def _errors(ar: Arithmetic, coefficients: Node, values: Node, radius: sp.Expr, tolerance: sp.Expr) -> Numbers:
    count = coefficients.shape[0]
    powers = (ar.number(_SAMPLES) * radius).powers(count)
    terms = coefficients.compute(ar).reshape((count, 1, -1)) * powers[:, :, None]
    sampled = values.compute(ar).reshape((len(_SAMPLES), -1)) - terms[:-TERMS].cumsum()
    estimated = ar.total(*(terms[n : count - TERMS + n] for n in range(1, TERMS + 1)))
    return ar.stack([sampled, estimated]) / tolerance
