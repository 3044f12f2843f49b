"""Queue: one description of a first-come, first-served queue, and its measures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.chains import MarkovChain
from symq.errors import InvalidInput
from symq.laws import Exponential, Law
from symq.laws.conversion import require_law
from symq.quantities.inputs import choice, exact, exact_array, spell, whole, whole_array
from symq.quantities.models import Condition, Model, non_negative, positive
from symq.quantities.quantity import Quantity, formula
from symq.queues.families import solver_for
from symq.queues.solver import Epoch, Solver

MEASURES = (
    "load",
    "blocking_probability",
    "throughput",
    "wait_probability",
    "mean_number",
    "mean_queue",
    "mean_wait",
    "mean_sojourn",
)
"""Those that take no argument."""
_EPOCHS = ("time", "arrival", "departure")


class Queue(Model):
    """A queue served in order of arrival.

    Give `arrival_rate` for Poisson arrivals, or `arrivals`, the law of the times between them. `capacity` counts
    everyone, those in service too; an arrival that finds the queue full is lost. Each measure is a lazy Quantity of
    the steady state, and raises UnstableQueue or UnsupportedModel where there is none or no method for it.

    >>> import sympy as sp
    >>> from symq import Exponential, Queue
    >>> Queue(arrival_rate=sp.Symbol("rho"), service=Exponential(rate=1), capacity=2).blocking_probability()
    rho**2/(rho**2 + rho + 1)
    """

    _fields = ("arrivals", "service", "servers", "capacity")
    arrivals: Law
    service: Law
    servers: int
    capacity: int | None

    def __init__(
        self,
        *,
        arrival_rate: Any = None,
        arrivals: Law | None = None,
        service: Law,
        servers: int = 1,
        capacity: int | None = None,
    ) -> None:
        if (arrival_rate is None) == (arrivals is None):
            raise InvalidInput("give either arrival_rate, for Poisson arrivals, or arrivals, a law of the gaps")
        if arrivals is None:
            rate = exact(arrival_rate, "the arrival rate")
            positive(rate, "the arrival rate")
            arrivals = Exponential._from_fields(rate)
        servers = whole(servers, "the number of servers", least=1, limit=limits.SERVERS)
        if (
            capacity is not None
            and capacity is not sp.oo
            and not (isinstance(capacity, float) and capacity == math.inf)
        ):
            capacity = whole(capacity, "the capacity", least=1, limit=limits.STATES)
            if capacity < servers:
                raise InvalidInput(f"the capacity counts those in service too, so it must be at least {servers}")
        else:
            capacity = None
        self._assign(require_law(arrivals, "arrivals"), require_law(service, "service"), servers, capacity)

    def _substitute(self, values: Any) -> Queue:
        if self.arrivals._kendall == "M":  # so that a bad value is reported under the name the user knows
            positive(self.arrival_rate, "the arrival rate")._substitute(values)
        return super()._substitute(values)

    def _conditions(self) -> Iterable[Condition]:
        # The other families are positive by their own conditions, and their means may be slow to compare.
        for law, name in ((self.arrivals, "the mean time between arrivals"), (self.service, "the mean service time")):
            if law._may_vanish and ((mean := law._moment(1)).is_Rational or not mean.has(sp.oo)):
                yield positive(mean, name)

    @cached_property
    def arrival_rate(self) -> sp.Expr:
        """Arrivals per unit of time, blocked ones included."""
        return self.arrivals.rate if isinstance(self.arrivals, Exponential) else 1 / self.arrivals._moment(1)

    @property
    def kendall(self) -> str:
        """The model's name, such as M/D/1/30."""
        arrivals = "GI" if self.arrivals._kendall == "G" else self.arrivals._kendall
        parts = (arrivals, self.service._kendall, self.servers, self.capacity)
        return "/".join(str(part) for part in parts if part is not None)

    @cached_property
    def _load(self) -> sp.Expr:
        mean = self.service._moment(1)
        return sp.oo if mean is sp.oo else self.arrival_rate * mean / self.servers

    @property
    def _solver(self) -> Solver:
        return solver_for(self)(self)

    def load(self) -> Quantity:
        """λE[S]/servers: the work offered to each server per unit of time."""
        return formula(self._load, self)

    def blocking_probability(self) -> Quantity:
        """The share of arrivals that find the queue full and are lost."""
        return self._solver.blocking_probability()

    def throughput(self) -> Quantity:
        """Customers served per unit of time."""
        return self._solver.throughput()

    def wait_probability(self) -> Quantity:
        """The share of admitted customers that find every server busy."""
        return self._solver.wait_probability()

    def mean_number(self) -> Quantity:
        """The time average of the number present, in service or waiting."""
        return self._solver.mean_number()

    def mean_queue(self) -> Quantity:
        """The time average of the number waiting."""
        return self._solver.mean_queue()

    def mean_wait(self) -> Quantity:
        """The mean time of an admitted customer before service starts."""
        return self._solver.mean_wait()

    def mean_sojourn(self) -> Quantity:
        """The mean wait plus service of an admitted customer."""
        return self._solver.mean_sojourn()

    def probability(self, n: Any, at: Epoch = "time") -> Quantity:
        """P(X = n), for one n or an array.

        X is the number present at a random "time", found by an "arrival" (blocked ones too), or left by a "departure".
        """
        return self._solver.probability(*whole_array(n, "n", limit=limits.STATES), choice(at, "at", _EPOCHS))

    def tail(self, n: Any, at: Epoch = "time") -> Quantity:
        """P(X > n), accurate however small. See `probability`."""
        return self._solver.tail(*whole_array(n, "n", limit=limits.STATES), choice(at, "at", _EPOCHS))

    def wait_tail(self, t: Any) -> Quantity:
        """The share of admitted customers that wait longer than t, for one time or an array. Accurate however small."""
        return _at_times(self._solver.wait_tail, t)

    def sojourn_tail(self, t: Any) -> Quantity:
        """The share of admitted customers whose wait plus service is longer than t. See `wait_tail`."""
        return _at_times(self._solver.sojourn_tail, t)

    def wait_quantile(self, p: Any) -> Quantity:
        """The least time that a share p of admitted customers wait no longer than, for one 0 < p < 1 or an array.

        It is 0 if at least that share do not wait at all.
        """
        return _at_levels(self._solver.wait_quantile, p)

    def sojourn_quantile(self, p: Any) -> Quantity:
        """The least time within which a share p of admitted customers have left. See `wait_quantile`."""
        return _at_levels(self._solver.sojourn_quantile, p)

    def chain(self, k: int | None = None) -> MarkovChain:
        """The embedded Markov chain. Cut at state k, that state takes every step that would pass it."""
        solver = solver_for(self)
        last = solver.top_state(self)
        if k is None and last is None:
            raise InvalidInput(f"the chain of {self.kendall} is infinite; give k, the state at which to cut it")
        top = min(state for state in (last, None if k is None else whole(k, "k")) if state is not None)
        limits.check(top + 1, limits.MATRIX_STATES, "the number of states in the matrix")
        return solver.chain(self, top)

    def __repr__(self) -> str:
        poisson = self.arrivals._kendall == "M"
        arrivals = f"arrival_rate={spell(self.arrival_rate)}" if poisson else f"arrivals={self.arrivals!r}"
        return f"<Queue {self.kendall}: {arrivals}, service={self.service!r}>"


def require_queue(value: Any, name: str = "the first argument") -> Queue:
    if not isinstance(value, Queue):
        raise InvalidInput(f"{name} must be a Queue, got {type(value).__name__}")
    return value


def _at_times(measure: Callable[..., Quantity], t: Any) -> Quantity:
    times, shape = exact_array(t, "t")
    conditions = [non_negative(time, "t") for time in times]
    return _provided(measure(times, shape), conditions)


def _at_levels(measure: Callable[..., Quantity], p: Any) -> Quantity:
    levels, shape = exact_array(p, "p")
    message = "p must be above 0 and below 1, got {}; the 99th percentile is p = 0.99"
    conditions = [Condition(side, (1,), message, level) for level in levels for side in (level, 1 - level)]
    return _provided(measure(levels, shape), conditions)


def _provided(quantity: Quantity, conditions: list[Condition]) -> Quantity:
    """The quantity, with the conditions that wait for a symbol's value."""
    waiting = [condition for condition in conditions if condition.free_symbols]
    return quantity + formula(0, *waiting) if waiting else quantity
