"""Queue: one description of a first-come, first-served queue, and its measures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, RealLike
from symq.arithmetics.base import Shape
from symq.chains import MarkovChain
from symq.errors import InvalidInput, UnsupportedModel
from symq.laws import Exponential, Law
from symq.laws.conversion import require_law
from symq.laws.general import require_distinct, told_apart
from symq.quantities.models import Condition, non_negative, positive
from symq.quantities.quantity import Quantity, formula, provided, stacked
from symq.queues.common.description import is_infinite
from symq.queues.common.solver import Epoch, Solver
from symq.queues.families import solver_for
from symq.queues.idle import poisson_gaps
from symq.queues.infinite import solver as infinite
from symq.queues.open_sizes import require_sizes, solver_at, states_of
from symq.queues.ranges import Range, mean_wait_range
from symq.queues.transforms import EPOCHS, TransformMeasures
from symq.symbolic.inputs import choice, exact, exact_array, spell, whole
from symq.symbolic.symbols import require_numbers

if TYPE_CHECKING:
    from symq.processes import Process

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
"""The names of the measures that take no argument."""


class Queue(TransformMeasures):
    """A queue served in order of arrival.

    Give `arrival_rate` for Poisson arrivals, or `arrivals`, the law of the times between them. `capacity` counts
    everyone, those in service too; an arrival that finds the queue full is lost. Each measure is a lazy Quantity of
    the steady state, and raises UnstableQueue or UnsupportedModel where there is none or no method for it.

    Args:
        arrival_rate: The rate of Poisson arrivals. At 0 the queue is empty, and times are those of a lone customer.
        arrivals: In its place, the law of the times between arrivals.
        service: The law of the service time.
        servers: The number of servers, or `math.inf`. It may be a symbol, as the capacity may.
        capacity: The most customers present, or None for no limit.
        patience: The law of the time after which a customer leaves, if service has not begun. A wait then lasts until
            service begins or the customer leaves.
        population: The number of customers in all. `arrival_rate` is then that of each one who is outside.

    Raises:
        InvalidInput: Both or neither of `arrival_rate` and `arrivals` are given, or a parameter is outside its range.

    >>> import sympy as sp
    >>> from symq import Exponential, Queue
    >>> Queue(arrival_rate=sp.Symbol("rho"), service=Exponential(rate=1), capacity=2).blocking_probability()
    rho**2/(rho**2 + rho + 1)
    """

    def __init__(
        self,
        *,
        arrival_rate: RealLike = None,
        arrivals: Law | None = None,
        service: Law,
        servers: RealLike = 1,
        capacity: RealLike = None,
        patience: Law | None = None,
        population: RealLike = None,
    ) -> None:
        if (arrival_rate is None) == (arrivals is None):
            raise InvalidInput("give either arrival_rate, for Poisson arrivals, or arrivals, a law of the gaps")
        if arrivals is None:
            arrivals = poisson_gaps(exact(arrival_rate, "the arrival rate"))
        elif type(arrivals) is Exponential:
            arrivals = poisson_gaps(arrivals.rate)
        capacity = None if capacity is None or is_infinite(capacity) else capacity
        population = None if population is None or is_infinite(population) else population
        service = require_law(service, "service")
        if arrival_rate is None:
            arrivals = told_apart(require_law(arrivals, "arrivals"), service)
        patience = None if patience is None else require_law(patience, "patience")
        require_distinct((arrivals, service) if patience is None else (arrivals, service, patience))
        self._assign(arrivals, service, servers, capacity, patience, population)

    def _conditions(self) -> Iterable[Condition]:
        yield from super()._conditions()
        # The other families are positive by their own conditions, and their means may be slow to compare.
        for law, name in (
            (self.arrivals, "the mean time between arrivals"),
            (self.service, "the mean service time"),
            (self.patience, "the mean patience"),
        ):
            if law is not None and law._may_vanish and ((mean := law._moment(1)).is_Rational or not mean.has(sp.oo)):
                yield positive(mean, name)

    @property
    def _solver(self) -> Solver:
        return solver_at(self)

    def load(self) -> Quantity:
        """λE[S]/servers: the work offered to each server per unit of time.

        With a population it is the share of time that a server is busy.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.load()
        0.5
        """
        return formula(self._load, self) if self.population is None else solver_at(self).load()

    def blocking_probability(self) -> Quantity:
        """The share of arrivals that find the queue full and are lost.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2), capacity=2)
        >>> queue.blocking_probability().expr
        1/7
        """
        return self._solver.blocking_probability()

    def abandonment_probability(self) -> Quantity:
        """The share of all arrivals, blocked ones included, that run out of patience and leave unserved.

        Raises:
            UnstableQueue: The load is 1 or more, and there is neither a capacity nor patience.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=12, service=Exponential(mean=1), servers=10, patience=Exponential(mean=2))
        >>> queue.abandonment_probability()
        0.195655944011
        """
        solver = solver_at(self)
        return formula(0, *solver.context) if self.patience is None else solver.abandonment_probability()

    def service_level(self, t: ArrayLike) -> Quantity:
        """The share of all arrivals whose service begins within t. Those who are blocked or give up count against it.

        Args:
            t: One time, or an array of them.

        Raises:
            UnstableQueue: The load is 1 or more, and there is neither a capacity nor patience.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> Queue(arrival_rate=1, service=Exponential(rate=2)).service_level(3).expr
        1 - exp(-3)/2
        """
        if self.patience is not None:
            return _at_times(solver_at(self).service_level, t)
        return (1 - self.blocking_probability()) * (1 - self.wait_tail(t))

    def throughput(self) -> Quantity:
        """Customers served per unit of time.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2), capacity=2)
        >>> queue.throughput().expr
        6/7
        """
        return self._solver.throughput()

    def wait_probability(self) -> Quantity:
        """The share of admitted customers that find every server busy.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2), capacity=2)
        >>> queue.wait_probability().expr
        1/3
        """
        return self._solver.wait_probability()

    def mean_number(self, *, t: ArrayLike = None, start: int = 0) -> Quantity:
        """The time average of the number present, in service or waiting, or its mean at time t.

        Args:
            t: One time or an array of them, in place of the steady state. It needs phase-type laws, at any load.
            start: The number present at time 0. Their services have just begun, as has the gap to the next arrival.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.mean_number()
        0.75
        """
        if _is_steady(t):
            return self._solver.mean_number()
        if infinite.MGInfinity.accepts(self):
            return _at_times(partial(infinite.mean_over_time, self, _start(start)), t)
        return _over_time(self, "excess", 0, t, start)

    def mean_queue(self, *, t: ArrayLike = None, start: int = 0) -> Quantity:
        """The time average of the number waiting, or its mean at time t.

        Args:
            t: One time or an array of them, in place of the steady state. It needs phase-type laws, at any load.
            start: The number present at time 0. Their services have just begun, as has the gap to the next arrival.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.mean_queue()
        0.25
        """
        if _is_steady(t):
            return self._solver.mean_queue()
        if infinite.MGInfinity.accepts(self):
            return _at_times(partial(infinite.queue_over_time, self), t)
        return (
            _over_time(self, "excess", self.servers, t, start)
            if self._has_finite_servers
            else formula(0, self) * Quantity(t)
        )

    def mean_wait(self) -> Quantity:
        """The mean time of an admitted customer before service starts.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.mean_wait()
        0.5
        """
        return self._solver.mean_wait()

    def mean_wait_range(self) -> Range:
        """Proved limits, `lower` and `upper`, on the mean wait of any GI/G/1 queue. Neither is above Kingman's bound.

        Raises:
            UnstableQueue: The load is 1 or more.
            UnsupportedModel: There are several servers, a capacity, patience or a population.

        >>> from symq import Queue, Uniform
        >>> lower, upper = Queue(arrivals=Uniform(0, 3), service=Uniform(0, 2)).mean_wait_range()
        >>> 0.59 < float(lower) < 0.602376 < float(upper) < 0.61
        True
        """
        return mean_wait_range(self)

    def mean_sojourn(self) -> Quantity:
        """The mean wait plus service of an admitted customer.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.mean_sojourn()
        1.5
        """
        return self._solver.mean_sojourn()

    def probability(self, n: ArrayLike, at: Epoch = "time", *, t: ArrayLike = None, start: int = 0) -> Quantity:
        """P(X = n), where X is the number of customers present.

        Args:
            n: One number of customers, a symbol, or an array of them.
            at: When X is seen: at a random "time", by an "arrival" (blocked ones too), or by a "departure".
            t: One time or an array of them, in place of the steady state. It needs phase-type laws, at any load.
            start: The number present at time 0. Their services have just begun, as has the gap to the next arrival.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2), capacity=2)
        >>> queue.probability([0, 1, 2]).expr
        [4/7, 2/7, 1/7]
        """
        states, shape = states_of(n)
        if not _is_steady(t):
            return _law_over_time(self, "probability", states, shape, at, t, start)
        return solver_at(self, states).probability(states, shape, choice(at, "at", EPOCHS))

    def tail(self, n: ArrayLike, at: Epoch = "time", *, t: ArrayLike = None, start: int = 0) -> Quantity:
        """P(X > n), where X is the number of customers present. It is accurate however small.

        Args:
            n: One number of customers, a symbol, or an array of them.
            at: When X is seen: at a random "time", by an "arrival" (blocked ones too), or by a "departure".
            t: One time or an array of them, in place of the steady state. It needs phase-type laws, at any load.
            start: The number present at time 0. Their services have just begun, as has the gap to the next arrival.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Deterministic, Queue
        >>> queue = Queue(arrival_rate=0.5, service=Deterministic(1))
        >>> queue.tail(100)
        1.79509106837e-55
        """
        states, shape = states_of(n)
        if not _is_steady(t):
            return _law_over_time(self, "tail", states, shape, at, t, start)
        return solver_at(self, states).tail(states, shape, choice(at, "at", EPOCHS))

    def wait_tail(self, t: ArrayLike) -> Quantity:
        """The share of admitted customers that wait longer than t. It is accurate however small.

        Args:
            t: One time, or an array of them.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2))
        >>> queue.wait_tail(100).expr
        exp(-100)/2
        """
        return _at_times(self._solver.wait_tail, t)

    def sojourn_tail(self, t: ArrayLike) -> Quantity:
        """The share of admitted customers whose wait plus service is longer than t. It is accurate however small.

        Args:
            t: One time, or an array of them.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2))
        >>> queue.sojourn_tail(3).expr
        exp(-3)
        """
        return _at_times(self._solver.sojourn_tail, t)

    def wait_quantile(self, p: ArrayLike) -> Quantity:
        """The least time that a share p of admitted customers wait no longer than. It is 0 if that share do not wait.

        Args:
            p: One share between 0 and 1, or an array of them.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2))
        >>> queue.wait_quantile(0.99)
        3.91202300543
        """
        return _at_levels(self._solver.wait_quantile, p)

    def sojourn_quantile(self, p: ArrayLike) -> Quantity:
        """The least time within which a share p of admitted customers have left.

        Args:
            p: One share between 0 and 1, or an array of them.

        Raises:
            UnstableQueue: The load is 1 or more, and there is no capacity.
            UnsupportedModel: symq has no exact method for this model.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2))
        >>> queue.sojourn_quantile(0.99)
        4.60517018599
        """
        return _at_levels(self._solver.sojourn_quantile, p)

    def chain(self, k: int | None = None) -> MarkovChain:
        """The embedded Markov chain, at departures for M/G/1 and M/G/1/N and otherwise at arrivals.

        Args:
            k: The state at which to cut the chain. That state takes every step that would pass it.

        Raises:
            InvalidInput: The chain is infinite, and there is no k.
            UnsupportedModel: The number present is no Markov chain.

        >>> from symq import Exponential, Queue
        >>> queue = Queue(arrival_rate=1, service=Exponential(rate=2), capacity=2)
        >>> queue.chain().matrix.tolist()
        [[2/3, 1/3], [2/3, 1/3]]
        """
        require_arrivals(self, "the embedded chain")
        require_sizes(self, "the embedded chain")
        solver = solver_for(self)
        last = solver.top_state(self)
        if k is None and last is None:
            raise InvalidInput(f"the chain of {self.kendall} is infinite; give k, the state at which to cut it")
        top = min(state for state in (last, None if k is None else whole(k, "k")) if state is not None)
        limits.check(top + 1, limits.MATRIX_STATES, "the number of states in the matrix")
        return solver.chain(self, top)

    def process(self, start: int = 0) -> Process:
        """The Process of a queue with phase-type laws, to ask more of, such as first passages.

        Its variable `n` is the number present. Where a law has several phases, `gap` is that of the time between
        arrivals, and `phase` that of the one server, or `busy0`, `busy1`, … count the servers in each. The actions are
        "arrive", "serve", with a capacity "lose", and with patience "abandon".

        Args:
            start: The number present at time 0. A law that can begin in several phases begins in the first of them.

        Raises:
            UnsupportedModel: A law is not of phase type, or patience is not exponential.

        >>> from symq import Exponential, Queue
        >>> Queue(arrival_rate=1, service=Exponential(rate=2), capacity=3).process().hitting_time("n=3").expr
        11
        """
        from symq.queues.phphs.process import process  # processes are slow to load

        require_sizes(self, "a process")
        return process(self, _start(start))

    def __repr__(self) -> str:
        poisson = self._is_poisson
        arrivals = f"arrival_rate={spell(self.arrival_rate)}" if poisson else f"arrivals={self.arrivals!r}"
        patience = "" if self.patience is None else f", patience={self.patience!r}"
        return f"<Queue {self.kendall}: {arrivals}, service={self.service!r}{patience}>"


def require_queue(value: Any, name: str = "the first argument", *, allows: Collection[str] = ()) -> Queue:
    """Refuse all but a queue whose sizes are numbers, and that has none of the `EXTRAS` but those it `allows`."""
    if not isinstance(value, Queue):
        raise InvalidInput(f"{name} must be a Queue, got {type(value).__name__}")
    require_sizes(value)
    if unknown := sorted(value._extras.difference(allows)):
        what = " or ".join(unknown).replace("population", "a population")
        raise UnsupportedModel(f"this analysis does not allow for {what}, as in {value.kendall}")
    return value


def require_arrivals(queue: Queue, purpose: str) -> None:
    """Refuse a queue to which nobody comes."""
    if queue._is_poisson and queue.arrival_rate == 0:
        raise InvalidInput(f"{purpose} needs a positive arrival rate; at 0 the queue is always empty")


def _is_steady(t: ArrayLike) -> bool:
    return t is None or is_infinite(t)


def _start(start: int) -> int:
    return whole(start, "start", limit=limits.STATES)


def _over_time(queue: Queue, measure: str, n: int, t: ArrayLike, start: int) -> Quantity:
    from symq.queues.phphs.evolution import over_time  # processes are slow to load

    require_sizes(queue, "a value over time")
    return over_time(queue, measure, n, t, _start(start))


def _law_over_time(
    queue: Queue, measure: str, states: tuple[Any, ...], shape: Shape, at: Epoch, t: ArrayLike, start: int
) -> Quantity:
    """The axes of the states come before those of the times."""
    if choice(at, "at", EPOCHS) != "time":
        raise InvalidInput(f'give t or at="{at}", not both: a value at time t is not seen by an arrival or a departure')
    if infinite.MGInfinity.accepts(queue):
        require_numbers("a probability over time", states)
        return _at_times(partial(infinite.law_over_time, queue, _start(start), measure == "tail", states, shape), t)
    return stacked([_over_time(queue, measure, n, t, start) for n in states], shape)


def _at_times(measure: Callable[..., Quantity], t: ArrayLike) -> Quantity:
    times, shape = exact_array(t, "t")
    conditions = [non_negative(time, "t") for time in times]
    return provided(measure(times, shape), conditions)


def _at_levels(measure: Callable[..., Quantity], p: ArrayLike) -> Quantity:
    levels, shape = exact_array(p, "p")
    message = "p must be above 0 and below 1, got {}; the 99th percentile is p = 0.99"
    conditions = [Condition(side, (1,), message, level) for level in levels for side in (level, 1 - level)]
    return provided(measure(levels, shape), conditions)
