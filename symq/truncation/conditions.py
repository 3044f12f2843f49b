"""What the theorems require of a queue, and exact decisions about numbers."""

from __future__ import annotations

from typing import Any

from symq.errors import InvalidInput, NoClosedForm, PrecisionError, SymqError, UnsupportedModel
from symq.quantities import views
from symq.quantities.arithmetics import Arithmetic
from symq.quantities.arithmetics.exact import Exact
from symq.quantities.models import Condition
from symq.quantities.quantity import Quantity
from symq.quantities.signs import exact_sign
from symq.quantities.symbols import names, substitute, symbols_in
from symq.queues import Queue
from symq.queues.solver import stable


def require_mg1(queue: Any) -> tuple[Queue, Condition]:
    """Refuse all but a stable M/G/1 queue, and return the context of its quantities."""
    if not isinstance(queue, Queue):
        raise InvalidInput(f"truncation needs a Queue, got {type(queue).__name__}")
    if queue.arrivals._kendall != "M" or queue.servers != 1:
        raise UnsupportedModel(
            f"symq has no truncation theory for {queue.kendall}; the nearest model with one is M/G/1"
        )
    if queue.capacity is not None:
        raise UnsupportedModel(f"{queue.kendall} is finite already; leave out the capacity to truncate M/G/1")
    return queue, stable(queue)


def require_numbers(purpose: str, *items: Any) -> None:
    if symbols := symbols_in(items):
        raise InvalidInput(f"{purpose} needs a value for {names(symbols)}")


def heavy_tail(queue: Queue, ar: Arithmetic | None = None) -> str | None:
    """Why the queue has no β0, or None if it has one or a symbol leaves that open."""
    try:
        if queue.service._has_exponential_moment(ar or Exact()):
            return None
    except NoClosedForm:
        return None
    return "the service time is heavy-tailed: E[exp(θS)] is infinite for every θ > 0, so there is no beta0"


def at_point(ar: Arithmetic, *items: Any) -> tuple[Any, ...]:
    """Models and expressions with the values that their symbols have in this run."""
    return substitute(items, {symbol: ar.value(symbol) for symbol in symbols_in(items)})


def sign(quantity: Quantity, *, proves: bool = False) -> int:
    """The sign of a number. Only its closed form can show that it is zero."""
    try:
        return views.sign(quantity._node, proves=proves)
    except PrecisionError as undecided:
        try:
            return exact_sign(quantity.expr)
        except SymqError:
            raise undecided from None
