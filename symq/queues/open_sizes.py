"""Queues whose servers, capacity or phases are symbols, and questions about a state that is one.

The formula comes from the family's `Forms`. Once the sizes have values the question goes to the usual solver, so no
number ever comes from such a formula, which would cancel beside load 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from symq import limits
from symq.aliases import Argument, ArrayLike, Context
from symq.arithmetics.base import Arithmetic, Numbers, Shape
from symq.arithmetics.exact import Exact
from symq.arithmetics.objects import vector
from symq.caching import cached_property
from symq.errors import InvalidInput, NoClosedForm, UnsupportedModel
from symq.quantities.models import Condition, open_sizes, size, stays_whole
from symq.quantities.nodes import Method, Node
from symq.quantities.quantity import Quantity
from symq.queues.common.description import Description
from symq.queues.families import solver_for
from symq.queues.idle import Idle, solver_of
from symq.symbolic.inputs import exact_array, whole_array
from symq.symbolic.symbols import Values, names, substitute, symbols_in

_OF_STATES = ("probability", "tail")


def states_of(n: ArrayLike) -> tuple[tuple[Any, ...], Shape]:
    """The states that a user asks about, each an int or an expression in symbols, and their shape."""
    try:
        return whole_array(n, "n", limit=limits.STATES)
    except InvalidInput:
        entries, shape = exact_array(n, "n")
        return tuple(size(entry, "n", limit=limits.STATES) for entry in entries), shape


def solver_at(queue: Description, states: tuple[Any, ...] = ()) -> Any:
    """The queue's solver, or while a size or one of these states is a symbol, what stands for it."""
    is_waiting = (queue._open and open_sizes(queue)) or (states and symbols_in(states))
    return _Waiting(queue) if is_waiting else solver_of(queue)


def require_sizes(queue: Description, purpose: str = "this analysis") -> None:
    """Refuse a queue whose servers, capacity or population is a symbol."""
    if symbols := symbols_in((queue.servers, queue.capacity, queue.population)):
        raise InvalidInput(
            f"{purpose} needs whole numbers for the servers and the capacity of {queue.kendall}; "
            f"give {names(symbols)} a value with subs"
        )


class _Waiting:
    """Stands for a solver. It turns each of the solver's measures into a question that waits for the sizes."""

    def __init__(self, queue: Description) -> None:
        self.queue = queue
        self.context: Context = (queue,)
        try:
            self.context = solver_of(queue).context
        except UnsupportedModel:
            if not (open_sizes(queue.arrivals) or open_sizes(queue.service)):  # else the phases may yet find a solver
                raise

    def __getattr__(self, measure: str) -> Callable[..., Quantity]:
        return lambda *args: Quantity(Question._from_fields(self.queue, measure, args, self.context))


class Question(Node):
    """The solver's `measure(*args)`. A measure at several points has them and their shape as its first arguments."""

    _fields = ("queue", "measure", "args", "context")
    queue: Description
    measure: str
    args: tuple[Argument, ...]
    context: Context

    @property
    def _has_points(self) -> bool:
        return len(self.args) > 1 and isinstance(self.args[1], tuple)

    @property
    def _states(self) -> tuple[Any, ...]:
        return self.args[0] if self.measure in _OF_STATES else ()

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return self.args[1] if self._has_points else ()

    @cached_property
    def method(self) -> Method:
        return Method(derives_quickly=True)

    def _conditions(self) -> Iterable[Condition]:
        return [condition for n in self._states for condition in stays_whole(n, "n")]

    def _substitute(self, values: Values) -> Any:
        queue, args = substitute((self.queue, self.args), values)
        states = tuple(size(n, "n", limit=limits.STATES) for n in args[0]) if self._states else ()
        return getattr(solver_at(queue, states), self.measure)(*((states, *args[1:]) if states else args))._node

    def compute(self, ar: Arithmetic) -> Numbers:
        if not isinstance(ar, Exact):
            raise InvalidInput(f"no value for {names(open_sizes(self))}; give a whole number with subs")
        return ar.number(self.exprs(ar) if self.shape else self.exprs(ar)[()])

    def exprs(self, ar: Exact) -> np.ndarray:
        from symq.queues.forms import closed_form  # most programs have no symbolic size

        queue = self.queue
        try:
            solver = solver_of(queue)
        except UnsupportedModel:
            raise NoClosedForm(
                f"no closed form in the phases of {queue.kendall}; give their number with subs"
            ) from None
        if isinstance(solver, Idle) or not symbols_in((queue.servers, queue.capacity, queue.population, self._states)):
            return getattr(solver, self.measure)(*self.args)._node.exprs(ar)
        if queue._extras:
            raise NoClosedForm(
                f"no closed form: symq has none for {queue.kendall} in a symbolic size or state; "
                "give each a value with subs"
            )
        calls = [(point, *self.args[2:]) for point in self.args[0]] if self._has_points else [self.args]
        return vector([closed_form(ar, solver_for(queue)(queue), self.measure, *call) for call in calls]).reshape(
            self.shape
        )
