"""What a solver supplies, and what follows from it for every queue."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import sympy as sp

from symq.aliases import Context
from symq.arithmetics.base import Shape
from symq.chains import MarkovChain
from symq.errors import UnstableQueue, UnsupportedModel
from symq.laws import Law
from symq.laws.singularities import atom_at
from symq.quantities.models import MET, Condition
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, formula, tidied
from symq.queues.common.description import Description
from symq.queues.common.quantiles import Time, quantiles
from symq.queues.common.transforms import Epoch, Transforms

__all__ = ["Coverage", "Epoch", "Solver", "stable"]


class Coverage(NamedTuple):
    """A solver's row in the manual's table of what is solved. Each entry is Markdown."""

    models: str
    formulas: str
    """Which means and probabilities have a closed form."""
    wait_formulas: str
    """Which laws of the wait have a closed form."""
    proofs: str = "Yes"
    wait_proofs: str = "Yes"


class Solver(Transforms, ABC):
    """The measures of one Kendall family. The defaults are those of unlimited capacity, by Little's law."""

    coverage: ClassVar[Coverage]
    allows: ClassVar[frozenset[str]] = frozenset()
    """Which of `description.EXTRAS` it knows. It is never offered a queue that has another."""

    @classmethod
    @abstractmethod
    def accepts(cls, queue: Description) -> bool:
        """Whether this solver has a method for the queue. It looks at the family, and not at the load."""

    def __init__(self, queue: Description) -> None:
        self.queue = queue
        self.context: Context = (queue, stable(queue)) if queue._can_overload else (queue,)

    def formula(self, expr: Any) -> Quantity:
        return formula(expr, *self.context)

    @abstractmethod
    def wait_probability(self) -> Quantity: ...

    @abstractmethod
    def mean_wait(self) -> Quantity: ...

    @abstractmethod
    def probability(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity: ...

    @abstractmethod
    def tail(self, states: tuple[int, ...], shape: Shape, at: Epoch) -> Quantity: ...

    def blocking_probability(self) -> Quantity:
        return self.formula(0)

    def throughput(self) -> Quantity:
        return self.formula(self.queue.arrival_rate)

    def mean_queue(self) -> Quantity:
        return tidied(self.throughput() * self.mean_wait())

    def mean_sojourn(self) -> Quantity:
        return tidied(self.mean_wait() + self.queue.service.mean())

    def mean_number(self) -> Quantity:
        return tidied(self.mean_queue() + self.throughput() * self.queue.service.mean())

    def wait_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        """P(W > t) for exact times t ≥ 0, which may hold symbols."""
        raise UnsupportedModel(f"symq has no law of the wait for {self.queue.kendall}")

    def sojourn_tail(self, times: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        raise UnsupportedModel(f"symq has no law of the sojourn for {self.queue.kendall}")

    def wait_quantile(self, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        """The quantiles of the wait at exact levels 0 < p < 1. A solver that has a closed form overrides this."""
        return quantiles(self, "wait", levels, shape)

    def sojourn_quantile(self, levels: tuple[sp.Expr, ...], shape: Shape) -> Quantity:
        return quantiles(self, "sojourn", levels, shape)

    def uneven_law(self, time: Time) -> Law | None:
        """The law whose atoms and flat stretches pass to this time, as the service's do to those who do not wait."""
        return self.queue.service if time == "sojourn" else None

    def jump(self, time: Time, t: sp.Expr) -> Quantity | None:
        """The probability that the time is exactly t, a singular time of `uneven_law`. None if that is no atom."""
        atom = atom_at(self.queue.service, t)
        return (1 - self.wait_probability()) * atom if atom else None

    def tail_method(self, time: Time) -> Method:
        """What the views need to know of the algorithm for the tail, at the times that a quantile tries."""
        tail = self.wait_tail if time == "wait" else self.sojourn_tail
        return tail((sp.Symbol("t", positive=True),), ())._node.method

    def typical_time(self, time: Time, share: sp.Expr) -> sp.Expr:
        """Where the search for a quantile starts if the mean wait is of no help."""
        return 1 / self.queue.arrival_rate

    @classmethod
    def chain(cls, queue: Description, top: int) -> MarkovChain:
        """The embedded chain on the states 0 to `top`. It exists at any load."""
        raise UnsupportedModel(f"symq has no embedded chain for {queue.kendall}")

    @classmethod
    def top_state(cls, queue: Description) -> int | None:
        """The last state of the embedded chain, if it is finite. A departure leaves a place free."""
        return None if queue.capacity is None else queue.capacity - 1


def stable(queue: Description) -> Condition:
    if isinstance(load := queue._load, sp.Rational) and load.p < load.q:
        return MET
    message = "the queue is unstable: its load is {}, and must be below 1; lower the arrival rate or set a capacity"
    return Condition(sp.S.One - load, (1,), message, load, error=UnstableQueue)
