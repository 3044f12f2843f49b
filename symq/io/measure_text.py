"""Quantities from text that names a queue's measures, such as "tail(30) + 2*blocking_probability"."""

from __future__ import annotations

import inspect
from typing import Any

import sympy as sp

from symq.errors import InvalidInput
from symq.io import grammar
from symq.quantities.quantity import Quantity, applied
from symq.quantities.symbols import substitute
from symq.queues.queue import MEASURES, Queue

_NAMES = (*MEASURES, "probability", "tail", "wait_tail", "wait_quantile", "sojourn_tail", "sojourn_quantile")


def parse_measure(queue: Queue, text: str) -> Quantity:
    """The value of a formula in the queue's measures and symbols. Any other name is an error."""
    found: dict[sp.Symbol, Quantity] = {}
    own = {symbol.name: symbol for symbol in queue.free_symbols}

    def scope(call: grammar.Call) -> sp.Symbol | None:
        if call.name in own or call.name.lower() not in _NAMES:
            return None
        placeholder = sp.Dummy(real=True)
        found[placeholder] = _measure(queue, call)
        return placeholder

    expr = grammar.expression(grammar.parse(text, scope))
    for symbol in expr.free_symbols - set(found):
        if symbol.name not in own:
            raise grammar.unknown("measure", symbol.name, _NAMES)
    return applied(lambda *values: substitute(expr, dict(zip(found, values, strict=True))), *found.values())


def _measure(queue: Queue, call: grammar.Call) -> Quantity:
    method = getattr(queue, call.name.lower())
    signature = inspect.signature(method)
    try:
        given = signature.bind(*call.positional, **call.keywords).arguments
    except TypeError:
        needed = ", ".join(name for name, p in signature.parameters.items() if p.default is p.empty)
        raise InvalidInput(f"write {call.name.lower()}{f'({needed})' if needed else ' with no argument'}") from None
    arguments: dict[str, Any] = {name: grammar.expression(value) for name, value in given.items()}
    if any(value.has(sp.Dummy) for value in arguments.values()):
        raise InvalidInput(f"the argument of {call.name.lower()} cannot be another measure; write a number")
    return method(**{name: str(value) if name == "at" else value for name, value in arguments.items()})
