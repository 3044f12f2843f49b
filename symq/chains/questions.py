"""The questions that any finite chain answers, in any arithmetic. `Process` and `MarkovChain` both ask them here."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from symq.aliases import ArrayLike, OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.objects import vector
from symq.chains import absorption, evolution, float_evolution
from symq.chains.evolution import Outlook
from symq.chains.sparse import Links, Mass, SparseChain, places_of, signs_of
from symq.errors import InvalidInput, NoClosedForm
from symq.numerics.partial_fractions import inverse_laplace
from symq.numerics.uniformization import MOST_JUMPS
from symq.quantities.models import shared
from symq.quantities.nodes import Method
from symq.quantities.times import Times
from symq.symbolic.inputs import whole

TIMED_FORMULA_STATES = 30
"""The most states in a formula for a time."""
_QUICK_STATES, _QUICK_FORMULA_STATES = 1_500, 30

Answer = Numbers | np.ndarray
"""Numbers, or SymPy expressions where the exact arithmetic would put exponentials over one denominator."""
Start = int | Callable[[Arithmetic], Mass]
"""The first state, or a hashable function that gives the first law."""


@dataclass(frozen=True)
class Values:
    """A function of the state: `table[index[i]]` in state i, and exactly zero where the index is negative."""

    table: Numbers
    index: np.ndarray

    @classmethod
    def indicator(cls, ar: Arithmetic, mask: np.ndarray) -> Values:
        return cls(ar.number([1]), mask.astype(int) - 1)

    def total(self, mass: Mass) -> Numbers:
        """The sum over the states, each weighted by its mass."""
        part = mass.within(self.index >= 0)
        return (part.values * self.table[self.index[part.states]]).sum()


def method(chain: SparseChain, *, timed: bool = False) -> Method:
    """What the views need to know of a question about this chain."""
    quick = chain.size <= _QUICK_FORMULA_STATES and not timed
    return Method(chain.size, not timed, derives_quickly=quick, slow=chain.size > _QUICK_STATES, in_balls=True)


def times_or_none(t: ArrayLike) -> Times | None:
    """The times of a question, or None for all time."""
    return None if t is None or t is sp.oo or (isinstance(t, float) and t == math.inf) else Times(t)


def exprs_of(answer: OwnNumbers) -> np.ndarray:
    """The formulas of an answer that was found in the exact arithmetic."""
    return answer if isinstance(answer, np.ndarray) else answer.exprs()


def long_run(ar: Arithmetic, chain: SparseChain, start: Start, values: Values) -> Numbers:
    """The time average of the values over all time."""
    return values.total(long_run_law(ar, chain, start))


@shared
def long_run_law(ar: Arithmetic, chain: SparseChain, start: Start) -> Mass:
    """The share of all time in each state."""
    return absorption.long_run(chain.links(ar), _first(ar, start))


def earned_until(ar: Arithmetic, chain: SparseChain, start: Start, values: Values, goal: np.ndarray) -> Numbers:
    """The mean integral of the values until the goal is first entered, which is infinite if it may never be."""
    links, first = chain.links(ar), _first(ar, start)
    trapped = ~absorption.leading_to(links, ~goal, goal)
    if (absorption.visited(links, ~goal, first) & trapped).any():
        return ar.infinity()
    absorption.require_smooth(links, ~goal, first)
    return values.total(absorption.occupation(links, ~goal, first))


def reaching(
    ar: Arithmetic,
    chain: SparseChain,
    start: Start,
    allowed: np.ndarray,
    goal: np.ndarray,
    ends: Times | None,
    begin: sp.Expr = sp.S.Zero,
    fails: bool = False,
) -> Answer:
    """The probability of being in the goal at some time from `begin` to each end, and in allowed states until then.

    With `fails` it is the probability of the opposite.
    """
    first, lost = _first(ar, start), ar.number(0)
    if begin != 0 and ar.sign(begin) > 0:
        first = _law_at(ar, chain.stopped(~allowed), first, begin - int(chain.discrete))
        first, lost = first.within(allowed), first.within(~allowed).total()
        first = _law_at(ar, chain, first, sp.S.One) if chain.discrete else first
        ends = None if ends is None else Times([end - begin for end in ends.exprs()])
    links = chain.links(ar)
    undecided = absorption.leading_to(links, allowed & ~goal, goal) & ~goal
    counted = ~goal if fails else goal
    if ends is not None:
        found = _over_time(ar, chain.stopped(~undecided), first, Values.indicator(ar, counted), ends, False)
        return found + lost if fails and isinstance(found, Numbers) else found
    absorption.require_smooth(links, undecided, first)
    last = absorption.visited(links, undecided, first) & ~undecided
    if counted[last].all() or not counted[last].any():
        total = first.within(np.full(chain.size, counted[last].any())).total()
    else:
        entered = absorption.outflow(links, absorption.occupation(links, undecided, first), counted & last)
        total = first.within(counted & last).total() + entered.total()
    return total + lost if fails else total


def over_time(
    ar: Arithmetic, chain: SparseChain, start: Start, values: Values, times: Times, *, summed: bool = False
) -> Answer:
    """The mean of the values at each time, or their integral up to it. Formulas in continuous time come as SymPy's."""
    return _over_time(ar, chain, _first(ar, start), values, times, summed)


def _first(ar: Arithmetic, start: Start) -> Mass:
    return Mass.at(ar, start) if isinstance(start, int) else start(ar)


def _reachable(ar: Arithmetic, chain: SparseChain, first: Mass) -> tuple[np.ndarray, Links, Numbers]:
    """The states that can be reached, and the moves and the first law on those alone."""
    links = chain.links(ar, loops=chain.discrete)
    states = np.flatnonzero(absorption.visited(links, np.ones(chain.size, dtype=bool), first))
    return states, links.among(states), first.values.take(places_of(first.states, chain.size)[states])


def _over_time(ar: Arithmetic, chain: SparseChain, first: Mass, values: Values, times: Times, summed: bool) -> Answer:
    states, links, start = _reachable(ar, chain, first)
    used, index = np.unique(values.index[states], return_inverse=True)
    table, index = values.table[used[used >= 0]], index - int((used < 0).any())
    if not len(table):
        return ar.zeros((math.prod(times.shape),))
    if ar.is_exact:
        if not chain.discrete:
            return _formulas(links, start, Values(table, index), times, summed)
        return _evolved(chain, Outlook(links, start, table.take(index)[:, None], summed), times)[:, 0]
    signs = table.signs()
    if ar.depth or np.isnan(signs).any():  # each value gets a column, so that the columns do not vary
        columns, factors = ar.number((index[:, None] == np.arange(len(table))).astype(int)), table
    elif not signs.any():
        return ar.zeros((math.prod(times.shape),))
    else:
        scale, sides = Fraction(2) ** math.ceil(table.log2().max() + 1e-6), np.unique(signs[signs != 0]).astype(int)
        columns = ar.stack([(abs(table) / scale).take(np.where(signs[index] == side, index, -1)) for side in sides]).T
        factors = ar.number(sides) * scale
    return _evolved(chain, Outlook(links, start, columns, summed), times) @ factors


def _law_at(ar: Arithmetic, chain: SparseChain, first: Mass, t: sp.Expr) -> Mass:
    if not len(first.states):
        return first
    if ar.is_exact and not chain.discrete:
        raise NoClosedForm(
            "no closed form is derived for a window that opens after 0: it is start·exp(Qa)·exp(Q'(b - a))"
        )
    states, links, start = _reachable(ar, chain, first)
    return Mass(states, _evolved(chain, Outlook(links, start, None, False), Times(t))[0])


def _evolved(chain: SparseChain, outlook: Outlook, times: Times) -> Numbers:
    """A row for each time, by the route that suits the chain and the arithmetic."""
    ar = outlook.links.ar
    if chain.discrete:
        counts = np.array([_steps(ar, t) for t in times.exprs()])
        ar.check_length(int(counts.max()))
        if not isinstance(ar, Floats):
            return evolution.after_steps(outlook, counts)
        return float_evolution.evolved(outlook, chain.weights, counts, True)
    instants = times.instants(ar)
    if not isinstance(ar, Floats):
        return evolution.at_times(outlook, instants.numbers)
    floats: OwnNumbers = instants.numbers
    if floats.exponent is not None or floats.worst_error > 1e-15:
        raise Unresolved
    return float_evolution.evolved(outlook, chain.weights, instants.approx, False)


def _steps(ar: Arithmetic, t: sp.Expr) -> int:
    if ar.is_exact and t.free_symbols:
        raise NoClosedForm(f"no closed form is derived in the number of steps: it is start·P**{t}·values")
    if ar.depth and ar.variable in t.free_symbols:  # type: ignore[attr-defined]
        raise InvalidInput("no derivative here: in discrete time, t is a whole number of steps")
    return whole(ar.value(t), "in discrete time, t counts steps, and", limit=MOST_JUMPS)


def _formulas(links: Links, start: Numbers, values: Values, times: Times, summed: bool) -> np.ndarray:
    """By the residues of the Laplace transform, which is the occupation of a chain that also stops at rate s."""
    ar, size = links.ar, links.size
    ar.check_length(size, TIMED_FORMULA_STATES)
    s, t, states = sp.Dummy("s", positive=True), sp.Dummy("t", positive=True), np.arange(size)
    stopping = links.with_moves(size + 1, states, np.full(size, size), ar.number(s).broadcast_to((size,)))
    first = Mass(states, start).within(signs_of(start) != 0)
    transform: OwnNumbers = values.total(absorption.occupation(stopping, np.arange(size + 1) < size, first))
    curve = inverse_laplace((transform / s if summed else transform).exprs()[()], s, t)
    return vector([curve.subs(t, time) for time in times.exprs()])
