"""The list of solvers. The choice of one, the hint of the nearest model and the manual's table all come from it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from symq import limits
from symq.errors import UnsupportedModel
from symq.laws import Empirical, Erlang, Exponential
from symq.queues.common.description import Description
from symq.queues.common.solver import Solver
from symq.queues.gig1.solver import GIDS, GIG1
from symq.queues.gims.erlang import MGSS, MM1N, MMSN
from symq.queues.gims.finite import GIMSN
from symq.queues.gims.unlimited import GIMS, MM1
from symq.queues.giph1.solver import GIPH1
from symq.queues.infinite.solver import MGInfinity
from symq.queues.mg1.solvers import MG1, MG1N
from symq.queues.patience.finite import MMSNM
from symq.queues.patience.unlimited import MMSG
from symq.queues.phphs.solvers import PHPHS, PHPHSN
from symq.queues.population.solvers import MG1K, MMSK

SOLVERS: tuple[type[Solver], ...] = (
    MM1,
    MM1N,
    MMSN,
    MG1,
    MG1N,
    MGSS,
    GIMS,
    GIMSN,
    GIPH1,
    PHPHS,
    PHPHSN,
    MMSG,
    MMSNM,
    MMSK,
    MG1K,
    MGInfinity,
    GIG1,
    GIDS,
)
"""A queue gets the first that accepts it, so the special ones come first."""
_OWN_MODEL = "any Markov model can be written as a Process, as in docs/gallery.md"


def solver_for(queue: Description) -> type[Solver]:
    """The first solver that accepts the queue, or UnsupportedModel with the nearest models that have one."""
    for solver in _allowing(queue._extras):
        if solver.accepts(queue):
            return solver
    raise UnsupportedModel(f"symq has no exact method for {queue.kendall}; {_nearest(queue)}; {_OWN_MODEL}")


@cache
def _allowing(extras: frozenset[str]) -> tuple[type[Solver], ...]:
    return tuple(solver for solver in SOLVERS if extras <= solver.allows)


def _is_solved(queue: Description) -> bool:
    return any(solver.accepts(queue) for solver in _allowing(queue._extras))


def _nearest(queue: Description) -> str:
    """The solved models that are one change away, each with that change."""
    solved = [text for changed, text in _neighbours(queue) if _is_solved(changed)]
    if not solved:
        return "no model that it solves is one change away; try Poisson arrivals with exponential service"
    text = f"the nearest model it solves is {', or '.join(solved)}"
    if "/PH/" in text:
        text += "; symq.with_phase_type, or --fit-phases 3 in a command, puts a fitted law in place"
    if isinstance(queue.service, Empirical) and "/PH/" in text:
        text += "; `symq fit FILE --family phase_type` gives a phase-type law for measured times"
    return text


def _neighbours(queue: Description) -> Iterator[tuple[Description, str]]:
    """Each queue that is one change away, with its name and that change."""
    phased = queue._replace(service=Erlang(2, rate=1))
    arrivals, _, size = queue.kendall.split("/", 2)
    most = f", of up to {limits.PHASES} phases" * (queue.servers == 1)
    yield phased, f"{arrivals}/PH/{size} (Erlang, HyperExponential or PhaseType service{most})"
    for changed, change in (
        (queue._replace(service=Exponential(rate=1)), "exponential service"),
        (queue._replace(arrivals=Exponential(rate=1)), "Poisson arrivals"),
        (queue._replace(capacity=None), "no capacity"),
        (queue._replace(capacity=queue.servers if queue._has_finite_servers else None), "no waiting room"),
        (queue._replace(patience=queue.patience and Exponential(rate=1)), "exponential patience"),
        (queue._replace(patience=None), "customers who never give up"),
        (queue._replace(population=None), "no limit on the population"),
    ):
        yield changed, f"{changed.kendall} ({change})"
