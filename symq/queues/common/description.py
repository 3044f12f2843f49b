"""Description: the plain facts of a queue, which is all that a solver knows of it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.errors import InvalidInput
from symq.laws import Exponential, Law
from symq.quantities.models import Condition, Model, size, stays_whole
from symq.symbolic.rationals import product, quotient

EXTRAS = ("patience", "population", "infinitely many servers")


class Description(Model):
    """The laws and the sizes of a queue. `Queue` adds the checks on users' input, and the measures."""

    _fields = ("arrivals", "service", "servers", "capacity", "patience", "population")
    arrivals: Law
    """The law of the time between arrivals."""
    service: Law
    """The law of the service time."""
    servers: int
    """The number of servers, or `math.inf`. Any size may hold symbols, but never when a solver computes."""
    capacity: int | None
    """The most customers present, those in service too, or None for no limit."""
    patience: Law | None
    """The law of the time after which a customer leaves if service has not begun, or None if all wait."""
    population: int | None
    """The number of customers in all, present or outside, or None for no limit."""
    _is_poisson: bool
    _has_exponential_service: bool
    _extras: frozenset[str]
    """What the queue has beyond the classical model. A solver or an analysis must name each that it allows for."""

    def _assign(  # type: ignore[override]
        self,
        arrivals: Law,
        service: Law,
        servers: Any,
        capacity: Any,
        patience: Law | None = None,  # the first release's pickles end before these
        population: Any = None,
    ) -> None:
        if not is_infinite(servers):
            servers = size(servers, "the number of servers", least=1, limit=limits.SERVERS)
        elif capacity is None:
            servers = math.inf
        else:
            raise InvalidInput("infinitely many servers take no capacity; for a loss system, set the servers to it")
        population = None if population is None else size(population, "the population", least=1, limit=limits.STATES)
        capacity = None if capacity is None else size(capacity, "the capacity", least=1, limit=limits.STATES)
        own = self.__dict__  # every solver asks for these
        own["_is_poisson"], own["_has_exponential_service"] = arrivals._kendall == "M", service._kendall == "M"
        own["_extras"] = _extras(patience is not None, population is not None, isinstance(servers, float))
        super()._assign(arrivals, service, servers, capacity, patience, population)

    def _conditions(self) -> Iterable[Condition]:
        sizes = (
            (self.servers, "the number of servers"),
            (self.capacity, "the capacity"),
            (self.population, "the population"),
        )
        for value, name in sizes:
            if isinstance(value, sp.Expr):
                yield from stays_whole(value, name, least=1)
        if self.capacity is not None and not (type(room := self.capacity - self.servers) is int and room >= 0):
            message = "the capacity counts those in service too, so it must be at least {}"
            yield Condition(sp.S(room), (0, 1), message, sp.S(self.servers))

    @cached_property
    def arrival_rate(self) -> sp.Expr:
        """Arrivals per unit of time, blocked ones included. With a population, those of each member who is outside.

        >>> from symq import Deterministic, Exponential, Queue
        >>> Queue(arrivals=Deterministic(4), service=Exponential(rate=1)).arrival_rate
        1/4
        """
        gaps = self.arrivals
        return gaps.rate if isinstance(gaps, Exponential) else quotient(sp.S.One, gaps._moment(1))

    @cached_property
    def _service_rate(self) -> sp.Expr:
        """μ, the rate at which one busy server completes services."""
        law = self.service
        return law.rate if isinstance(law, Exponential) else quotient(sp.S.One, law._moment(1))

    @cached_property
    def _full_rate(self) -> sp.Expr:
        """sμ, the rate at which the servers complete services when all are busy."""
        return product(self._service_rate, self.servers)

    @property
    def kendall(self) -> str:
        """The model's name, such as M/D/1/30. A population follows the capacity, and patience a plus: M/M/3//60+M.

        >>> from symq import Erlang, Queue
        >>> Queue(arrival_rate=1, service=Erlang(2, mean=1), capacity=5).kendall
        'M/E2/1/5'
        """
        arrivals = "GI" if self.arrivals._kendall == "G" else self.arrivals._kendall
        parts = (arrivals, self.service._kendall, self.servers, self.capacity, self.population)
        name = "/".join("" if part is None else _part(part) for part in parts).rstrip("/")
        return name if self.patience is None else f"{name}+{self.patience._kendall}"

    @property
    def _has_finite_servers(self) -> bool:
        return not isinstance(self.servers, float)

    @property
    def _can_overload(self) -> bool:
        """Whether a load of 1 or more leaves no steady state."""
        return self.capacity is None and not self._extras

    @property
    def _has_exponential_patience(self) -> bool:
        return self.patience is not None and self.patience._kendall == "M"

    @cached_property
    def _load(self) -> sp.Expr:
        if (self._is_poisson and self.arrival_rate is sp.S.Zero) or not self._has_finite_servers:
            return sp.S.Zero
        if type(self.service) is Exponential and isinstance(self.service.rate, sp.Rational):
            return quotient(self.arrival_rate, product(self.service.rate, self.servers))
        mean = self.service._moment(1)
        return sp.oo if mean is sp.oo else quotient(product(self.arrival_rate, mean), self.servers)


@cache
def _extras(*has: bool) -> frozenset[str]:
    return frozenset(extra for extra, present in zip(EXTRAS, has, strict=True) if present)


def is_infinite(value: object) -> bool:
    return value is sp.oo or (isinstance(value, float) and value == math.inf)


def _part(part: object) -> str:
    """A part of a name in Kendall's notation, in brackets if it is a formula."""
    return f"({part})" if isinstance(part, sp.Expr) and not part.is_Atom else str(part)
