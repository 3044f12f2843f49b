"""Which solver a queue gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symq.errors import UnsupportedModel
from symq.queues.mg1 import MG1, MG1N
from symq.queues.solver import Solver

if TYPE_CHECKING:
    from symq.queues.queue import Queue


def solver_for(queue: Queue) -> type[Solver]:
    if queue.arrivals._kendall == "M" and queue.servers == 1:
        return MG1 if queue.capacity is None else MG1N
    nearest = "M/G/1" if queue.capacity is None else "M/G/1/N"
    raise UnsupportedModel(f"symq has no exact method for {queue.kendall}; the nearest model it solves is {nearest}")
