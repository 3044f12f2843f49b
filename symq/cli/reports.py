"""What every command says about the queue before its own results."""

from __future__ import annotations

from typing import Any

from symq.io import tables
from symq.quantities.quantity import formula
from symq.queues import Queue

_SAID_BACK_DIGITS = 6


def understood(queue: Queue, digits: int) -> dict[str, Any]:
    """The keys that start each JSON object."""
    unlimited = tables.Missing("unlimited", "unlimited")
    return {
        "model": queue.kendall,
        "arrivals": repr(queue.arrivals),
        "service": repr(queue.service),
        "servers": queue.servers,
        "capacity": unlimited if queue.capacity is None else queue.capacity,
        "arrival_rate": tables.number(formula(queue.arrival_rate), digits),
        "mean_service_time": tables.number(queue.service.mean(), digits),
        "load": tables.number(queue.load(), digits),
    }


def heading(queue: Queue) -> str:
    """The model, its laws and its load, for people."""

    def shown(quantity: Any) -> str:
        return tables.cell(quantity.expr if quantity.free_symbols else tables.number(quantity, _SAID_BACK_DIGITS))

    arrivals = "Poisson arrivals" if queue.arrivals._kendall == "M" else f"arrivals {queue.arrivals!r}"
    times = f"arrival rate {shown(formula(queue.arrival_rate))}, mean service time {shown(queue.service.mean())}"
    return said_back(f"{queue.kendall}: {arrivals}, service {queue.service!r}", f"{times}, load {shown(queue.load())}")


def said_back(*lines: str) -> str:
    """The lines that open a command's output."""
    return "".join(tables.paragraph(line, "  ") + "\n" for line in lines)
