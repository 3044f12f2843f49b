"""A theorem applied to a queue and its stand-in, with its free parameters given or chosen."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symq.errors import InvalidInput
from symq.quantities.bound import Bound
from symq.quantities.inputs import exact
from symq.quantities.models import positive
from symq.quantities.quantity import formula
from symq.quantities.symbols import names
from symq.stability import arrivals, search, service
from symq.stability.pair import Pair, at_least_one, weight_base
from symq.stability.theorem import Inputs, Theorem, shown

_NEAREST, _FARTHEST = 16.0, 28.0  # of log(β - 1): below its largest value or 0, and above 0
_ROUNDING_MATTERS = -7.0  # below this log(β - 1), floats cannot tell ρ from 1


def applied_to(
    pair: Pair, theorem: Theorem, beta: Any = None, a: Any = None, *, objective: sp.Expr | None = None
) -> Bound:
    """Parameters left as None minimise the theorem's value, or the `objective`."""
    if a is not None and "a" not in theorem.constants:
        raise InvalidInput("a is a parameter of Theorem 4.1 and Corollary 1.1, which replace the service; leave it out")
    beta, a = None if beta is None else weight_base(beta), None if a is None else exact(a, "a")
    context = pair.context + (() if a is None else (positive(a, "a"),))
    if pair.obstacle:
        return void(theorem, pair.obstacle)
    side = arrivals if pair.side == "arrivals" else service
    inputs = dict(side.inputs(pair))
    if "a" in theorem.constants:
        inputs |= service.cramer_inputs(pair, _best_a(pair, theorem, inputs) if a is None else a)
    if "beta" in theorem.constants:
        if beta is None:
            _require_numbers(pair, "beta", inputs)
            if (without := theorem.apply(inputs, context)).reason:
                return without
            beta = _best_beta(pair, theorem if objective is None else replace(theorem, value=objective), inputs)
        inputs |= side.inputs_at(pair, beta)
        context += (at_least_one(beta),)
    return theorem.apply(inputs, context)


def void(theorem: Theorem, reason: str) -> Bound:
    return Bound(value=None, method=theorem.method, norm=theorem.norm, reason=reason)


def _require_numbers(pair: Pair, parameter: str, inputs: Inputs) -> None:
    symbols = set(pair.queue.free_symbols | pair.reference.free_symbols)
    if symbols := symbols.union(*(quantity.free_symbols for quantity in inputs.values())):
        raise InvalidInput(f"{parameter} cannot be optimised without a value for {names(symbols)}; give {parameter}")


def _best_a(pair: Pair, theorem: Theorem, inputs: Inputs) -> sp.Rational:
    _require_numbers(pair, "a", inputs)
    if not any(requirement.small for requirement in theorem.requirements):  # it is about every law that is near
        inputs = {**inputs, "W0": formula(0)}
    scale = 0.0 if pair.queue.arrival_rate == 0 else float(formula(pair.queue.arrival_rate).log())
    return search.least(
        service.COST_OF_A, lambda a: {**inputs, **service.cramer_inputs(pair, a)}, scale - 12, scale + 6
    )


def _best_beta(pair: Pair, theorem: Theorem, inputs: Inputs) -> sp.Rational:
    side = arrivals if pair.side == "arrivals" else service
    room = theorem.evaluated(side.largest_beta(theorem) - 1, inputs)
    high = min(float(shown(room, 8).ln()), _FARTHEST)
    low = min(high, 0.0) - _NEAREST

    def at(excess: sp.Rational) -> Inputs:
        return {**inputs, **side.inputs_at(pair, 1 + excess)}

    excess = search.least(theorem, at, low, high, precise=high < _ROUNDING_MATTERS)
    includes_one = not any(requirement.left == 1 for requirement in theorem.requirements)
    return sp.S.One if includes_one and sp.log(excess) < low + 1 else 1 + excess
