"""Which solver a queue gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symq import limits
from symq.errors import UnsupportedModel
from symq.laws import Empirical
from symq.queues.erlang import MGSS, MM1N, MMSN
from symq.queues.gims import GIMS, MM1
from symq.queues.gimsn import GIMSN
from symq.queues.giph1 import GIPH1
from symq.queues.mg1 import MG1, MG1N
from symq.queues.solver import Solver

if TYPE_CHECKING:
    from symq.queues.queue import Queue


def solver_for(queue: Queue) -> type[Solver]:
    poisson, memoryless = queue.arrivals._kendall == "M", queue.service._kendall == "M"
    single, finite = queue.servers == 1, queue.capacity is not None
    if poisson and memoryless:
        return (MM1N if single else MMSN) if finite else (MM1 if single else GIMS)
    if poisson and single:
        return MG1N if finite else MG1
    if poisson and queue.capacity == queue.servers:
        return MGSS
    if memoryless:
        return GIMSN if finite else GIMS
    if single and not finite and queue.service._phases:
        return GIPH1
    raise UnsupportedModel(f"symq has no exact method for {queue.kendall}; {_nearest(queue)}")


def _nearest(queue: Queue) -> str:
    """The solved models that are one change away, each with that change."""
    arrivals, service, *rest = queue.kendall.split("/")
    servers, size = queue.servers, "/".join(rest)
    options = [f"{arrivals}/M/{size} (exponential service)"]
    if servers == 1:
        options.append(f"M/{service}/{size} (Poisson arrivals)")
        if queue.capacity is None:
            phases = f"Erlang, HyperExponential or PhaseType service, of up to {limits.PHASES} phases"
            options.insert(0, f"{arrivals}/PH/1 ({phases})")
        elif queue.service._phases:
            options.append(f"{arrivals}/{service}/1 (no capacity)")
    elif arrivals == "M":
        options.append(f"M/{service}/{servers}/{servers} (no waiting room)")
    first, *others = options
    text = f"the nearest model it solves is {first}" + "".join(f", or {option}" for option in others)
    if isinstance(queue.service, Empirical) and servers == 1 and queue.capacity is None:
        text += "; `symq fit FILE --family phase_type` gives a phase-type law for measured times"
    return text
