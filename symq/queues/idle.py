"""An arrival rate of 0, as in a quiet hour. The queue is empty, and a customer who did come would be served at once.

The solvers divide by the rate, so these answers are given apart. A rate that holds a symbol keeps both at hand.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import sympy as sp

from symq.aliases import Argument
from symq.arithmetics.base import Arithmetic, Numbers, Shape
from symq.arithmetics.exact import Exact
from symq.caching import cached_property
from symq.laws import Exponential
from symq.quantities.models import Condition, non_negative
from symq.quantities.nodes import Expression, Method, Node
from symq.quantities.quantity import Quantity, stacked
from symq.queues.common.description import Description
from symq.queues.common.solver import Epoch, Solver
from symq.queues.common.transforms import law_transform
from symq.queues.families import solver_for
from symq.queues.infinite.solver import alone
from symq.symbolic.signs import exact_sign
from symq.symbolic.symbols import Values, substitute


class PoissonGaps(Exponential):
    """The gaps between Poisson arrivals whose rate is 0, or may become so. It equals the Exponential of that rate."""

    def _conditions(self) -> Iterable[Condition]:
        yield non_negative(self.rate, "the arrival rate")

    def _substitute(self, values: Values) -> Any:
        return poisson_gaps(substitute(self.rate, values))

    def _moment(self, n: int) -> sp.Expr:
        return sp.oo if self.rate == 0 else super()._moment(n)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exponential) and self.rate == other.rate

    def __hash__(self) -> int:
        return hash((Exponential, self._values))

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Exponential", 1)


def poisson_gaps(rate: sp.Expr) -> Exponential:
    """The law of the gaps between Poisson arrivals at a rate that is not negative."""
    if isinstance(rate, sp.Rational) and rate.p > 0:
        return Exponential._from_fields(rate)
    non_negative(rate, "the arrival rate")
    if rate.free_symbols:
        return PoissonGaps._from_fields(rate)
    return Exponential._from_fields(rate) if exact_sign(rate) else PoissonGaps._from_fields(sp.S.Zero)


def solver_of(queue: Description) -> Any:
    """The queue's solver, which allows for an arrival rate that is 0, or that a symbol's value may make so."""
    if not isinstance(queue.arrivals, PoissonGaps):
        return solver_for(queue)(queue)
    return Idle(queue) if queue.arrival_rate == 0 else _MaybeIdle(queue)


class Idle(Solver):
    """Any queue to which nobody comes. Times are those of a customer who has it to themselves."""

    @classmethod
    def accepts(cls, queue: Description) -> bool:
        return queue._is_poisson and queue.arrival_rate == 0

    def __init__(self, queue: Description) -> None:
        self.queue, self.context = queue, (queue,)

    def _zero(self) -> Quantity:
        return self.formula(0)

    def _zeros(self, points: tuple[Any, ...], shape: Shape, at: Epoch = "time") -> Quantity:
        return stacked([self._zero()] * len(points), shape)

    wait_probability = mean_wait = mean_queue = mean_number = blocking_probability = throughput = _zero
    abandonment_probability = load = _zero
    tail = wait_tail = wait_quantile = _zeros  # type: ignore[assignment]

    def mean_sojourn(self) -> Quantity:
        return self.formula(self.queue.service._moment(1))

    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity:
        return stacked([self.formula(sp.Piecewise((1, sp.Eq(n, 0)), (0, True))) for n in states], shape)

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return stacked([self.queue.service._survival(t, self.context) for t in times], shape)

    def sojourn_quantile(self, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return alone(self.queue).sojourn_quantile(levels, shape) + self._zero()

    def _ones(self, points: tuple[Any, ...], shape: Shape, at: Epoch = "time") -> Quantity:
        return stacked([self.formula(1)] * len(points), shape)

    def _no_moment(self, order: int, at: Epoch = "time") -> Quantity:
        return self._zero()

    def _service_transform(self, points: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return law_transform(self.queue.service, points, shape) + self._zero()

    def _service_moment(self, order: int) -> Quantity:
        return self.formula(self.queue.service._moment(order))

    generating_function = wait_transform = service_level = _ones
    number_moment = wait_moment = _no_moment
    sojourn_transform = busy_period_transform = _service_transform
    sojourn_moment = busy_period_moment = _service_moment


class _MaybeIdle:
    """Stands for the solver of a queue whose arrival rate holds a symbol."""

    def __init__(self, queue: Description) -> None:
        self._queue, self._busy = queue, solver_for(queue)(queue)

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._busy, name)
        if name not in vars(Idle) or not callable(attribute):
            return attribute

        def measure(*args: Argument) -> Quantity:
            busy = attribute(*args)
            if not isinstance(busy, Quantity) or _holds_at_zero(busy._node, self._queue.arrival_rate):
                return busy
            return Quantity(UnlessIdle._from_fields(busy._node, self._queue, getattr(Idle, name), args))

        return measure


def _holds_at_zero(node: Node, rate: sp.Expr) -> bool:
    """Whether a node is a bare formula that is continuous where the rate vanishes."""
    if not isinstance(node, Expression) or node.operands or node.expr.has(sp.oo, sp.log, sp.Sum, sp.Piecewise):
        return False
    divisors = {power.base for power in node.expr.atoms(sp.Pow) if not power.exp.is_positive}
    zeros = [{symbol: sp.S.Zero} for symbol in rate.free_symbols if rate.xreplace({symbol: sp.S.Zero}) == 0]
    return bool(zeros) and not any(divisor.xreplace(zero) == 0 for divisor in divisors for zero in zeros)


class Usual(Condition):
    """A sign that is not required. In an array of values, the points that lack it are taken one at a time."""

    def _fails(self) -> bool:
        return False


class UnlessIdle(Node):
    """A measure of a queue with arrivals, which gives way to that of `Idle` when the arrival rate is set to 0."""

    _fields = ("busy", "queue", "measure", "args")
    busy: Node
    queue: Description
    measure: Callable[..., Quantity]
    args: tuple[Argument, ...]

    def _conditions(self) -> Iterable[Condition]:
        yield Usual(self.queue.arrival_rate, (1,), "")

    def _substitute(self, values: Values) -> Any:
        queue, args = substitute((self.queue, self.args), values)
        if Idle.accepts(queue):
            return self.measure(Idle(queue), *args)._node
        busy = substitute(self.busy, values)
        return self._from_fields(busy, queue, self.measure, args) if queue.arrival_rate.free_symbols else busy

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return self.busy.shape

    @cached_property
    def method(self) -> Method:
        return self.busy.method

    def compute(self, ar: Arithmetic) -> Numbers:
        return self.busy.compute(ar)

    def exprs(self, ar: Exact) -> np.ndarray:
        return self.busy.exprs(ar)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        return self.busy.selected_exprs(ar, positions)
