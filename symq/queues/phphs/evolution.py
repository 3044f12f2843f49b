"""The number present over time in a queue with phase-type laws, from a start whose phases are drawn at random.

Derived in derivations/phase-type-queues.md.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from symq.aliases import ArrayLike, OwnNumbers
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.exact import Exact
from symq.arithmetics.floats.arithmetic import Floats
from symq.chains import questions
from symq.chains.sparse import Mass, SparseChain
from symq.errors import NoClosedForm
from symq.quantities.nodes import Computed, Method
from symq.quantities.quantity import Quantity
from symq.quantities.times import Times
from symq.queues.common.description import Description
from symq.queues.phphs.chain import Moves, Phased, QueueChain, ranks, spreads
from symq.queues.phphs.process import most_present, require_phases
from symq.symbolic.symbols import require_numbers

_ROOM = 24  # customers above those that matter, in the first cut
_UNDERFLOW_BITS = 900


def over_time(queue: Description, measure: str, n: int, t: ArrayLike, start: int) -> Quantity:
    """At each time, P(X = n) for "probability", P(X > n) for "tail", or the mean of (X - n)⁺ for "excess"."""
    require_phases(queue, start)
    require_numbers("a probability over time", n)
    times = Times(t)
    return Quantity(
        _OverTime(_numbers, (queue, measure, n, times, start), times.shape, Method(1_000, in_balls=True), ())
    )


class _OverTime(Computed):
    def exprs(self, ar: Exact) -> np.ndarray:
        """As sums of exponentials, which the exact arithmetic would put over one denominator."""
        found: OwnNumbers = _answer(ar, *self.args)
        return (found if isinstance(found, np.ndarray) else found.exprs()).reshape(self.shape)


def _numbers(ar: Arithmetic, queue: Description, measure: str, n: int, times: Times, start: int) -> Numbers:
    return ar.number(_answer(ar, queue, measure, n, times, start))


def _answer(ar: Arithmetic, queue: Description, measure: str, n: int, times: Times, start: int) -> questions.Answer:
    """With no limit on the number present, the chain stops when it passes a cut, which rises until that is unlikely."""
    if (top := most_present(queue)) is not None:
        return _on_cut(ar, queue, measure, n, times, start, top)[0]
    if ar.is_exact:
        raise NoClosedForm(
            "no closed form is derived over time with no capacity: it is start·exp(Qt) on an infinite chain"
        )
    if ar.depth:
        ar.estimate("the effect of the cut on a derivative over time is estimated")
    gap, room = Phased.of(queue.arrivals), _ROOM
    most_arrivals = ar.number(sp.Add(*gap.exits.values())) * times.instants(ar).numbers
    while True:
        top = max(start, n) + room
        found, lost = map(ar.number, _on_cut(ar, queue, measure, n, times, start, top))
        error = lost.majorant() * (most_arrivals.majorant() + top + 1 if measure == "excess" else 1)
        least = -_UNDERFLOW_BITS if isinstance(ar.plain, Floats) else -math.inf
        if (error.log2() <= np.maximum(found.log2() - ar.bits, least)).all():
            return found.widened(error)
        room *= 2


def _on_cut(
    ar: Arithmetic, queue: Description, measure: str, n: int, times: Times, start: int, top: int
) -> tuple[questions.Answer, questions.Answer]:
    """The value from the paths that stay at or below the top, and the probability of the others."""
    model, chain, present = _chain(queue, top)
    first = _first(ar, model, start)

    def mean(table: np.ndarray, index: np.ndarray) -> questions.Answer:
        return questions.over_time(ar, chain, lambda _: first, questions.Values(ar.number(table), index), times)

    counted = present == n if measure == "probability" else present > n
    index = np.append(np.where(counted, present - n - 1 if measure == "excess" else 0, -1), -1)
    return mean(np.arange(1, max(index.max(), 0) + 2), index), mean(
        np.ones(1, dtype=int), np.append(0 * present - 1, 0)
    )


def _chain(queue: Description, top: int) -> tuple[QueueChain, SparseChain, np.ndarray]:
    """The chain up to the top, with one more state for having passed it, and the number present in the others."""
    servers = int(min(queue.servers, top))
    model = QueueChain.of(queue._replace(servers=servers, capacity=top, population=None))
    present = model.coordinates(top - servers)[0]
    size, level = len(present), model.full * model.gap.size
    last = model.level[0].shifted(size - level, size - level)
    last = last if most_present(queue) is not None else last._replace(targets=np.full(len(last.which), size))
    moves = Moves.joined([*model.up_to(top - servers), last])
    if queue.population is not None:  # each who is outside arrives at the rate
        (arriving,) = np.nonzero(present[moves.targets] > present[moves.sources])
        pairs, which = np.unique([moves.which[arriving], present[moves.sources[arriving]]], axis=1, return_inverse=True)
        rates = model.table()
        positions = [model.position(rates[index] * (queue.population - count)) for index, count in pairs.T.tolist()]
        moves.which[arriving] = np.array(positions, dtype=int)[which.ravel()]
    if queue.patience is not None:
        (waiting,), rate = np.nonzero(present > servers), 1 / queue.patience._moment(1)
        leaving = Moves(waiting, waiting - level, model.position(rate, top - servers) + present[waiting] - servers - 1)
        moves = Moves.joined([moves, leaving])
    return model, model.listed(size + 1, [moves]), present


def _first(ar: Arithmetic, model: QueueChain, start: int) -> Mass:
    """The law at time 0. The spread of the services is multinomial."""
    served, (phases, shares) = min(start, model.servers), zip(*model.service.starts.items(), strict=True)
    counts = spreads(served, len(phases))
    rows = np.zeros((len(counts), model.service.size), dtype=int)
    rows[:, phases] = counts
    chances = [
        sp.factorial(served) * sp.Mul(*(share**k / sp.factorial(k) for share, k in zip(shares, row, strict=True)))
        for row in counts.tolist()
    ]
    states = np.add.outer((ranks(rows) + (start - served) * model.full) * model.gap.size, list(model.gap.starts))
    return Mass(
        states.ravel(), (ar.number(chances)[:, None] * ar.number(list(model.gap.starts.values()))).reshape((-1,))
    )
