"""Where a chain spends its time before it leaves a set of states, and where it ends up in the long run."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from symq import progress
from symq.arithmetics.floats.arithmetic import Floats
from symq.chains import graphs
from symq.chains.sparse import Links, Mass, places_of
from symq.chains.weights import weights
from symq.errors import InvalidInput

_BY_DEPTH_FROM = 2_000  # states
_MOST_DEPTH = 20_000


def visited(links: Links, inside: np.ndarray, start: Mass) -> np.ndarray:
    """A mask of the states that the chain can be in up to and including the first that is not inside."""
    moves = inside[links.sources]
    return graphs.reached(links.size, links.sources[moves], links.targets[moves], start.states)


def leading_to(links: Links, inside: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """A mask of the states from which the goal can be reached through states inside."""
    moves = inside[links.sources]
    return graphs.reached(links.size, links.targets[moves], links.sources[moves], np.flatnonzero(goal))


def require_smooth(links: Links, inside: np.ndarray, start: Mass) -> None:
    """Refuse a power series about a point at which some rates are zero, if the chain gets stuck for want of them."""
    if not links.ar.depth or links.present[links.which].all():
        return
    seen, moves = visited(links, inside, start), inside[links.sources]
    counts = set()
    for kept in (moves, moves & links.present[links.which]):
        labels, closed = graphs.classes(links.size, links.sources[kept], links.targets[kept])
        counts.add(int(closed[np.unique(labels[seen])].sum()))
    if len(counts) > 1:
        raise InvalidInput("no derivative here: a rate is zero at this point, and without it the chain ends elsewhere")


def occupation(links: Links, inside: np.ndarray, start: Mass) -> Mass:
    """The mean time in each state before the chain leaves those inside, which it must be sure to do."""
    start = start.within(inside)
    states = np.flatnonzero(inside & visited(links, inside, start))
    if not len(states):
        return start
    local, entry = links.among(states), Mass(places_of(states, links.size)[start.states], start.values)
    times = _by_depth(local, entry) if len(states) >= _BY_DEPTH_FROM else None
    times = _with_restarts(local, entry) if times is None else times
    return Mass(states[times.states], times.values)


def outflow(links: Links, times: Mass, into: np.ndarray) -> Mass:
    """How often each state of a mask is entered from states that are occupied for these times."""
    places = places_of(times.states, links.size)
    moves = links.chosen(np.flatnonzero((places[links.sources] >= 0) & into[links.targets]))
    return Mass.summed(moves.targets, times.values[places[moves.sources]] * moves.rates)


def long_run(links: Links, start: Mass) -> Mass:
    """The share of all time that is spent in each state. The chain may be reducible and periodic."""
    require_smooth(links, np.ones(links.size, dtype=bool), start)
    labels, closed = links.classes
    recurrent = closed[labels]
    if closed.sum() > 1:
        recurrent = recurrent & visited(links, np.ones(links.size, dtype=bool), start)
    states = np.flatnonzero(recurrent)
    ends, firsts, which = np.unique(labels[states], return_index=True, return_inverse=True)
    if len(ends) == 1:
        found = weights(links if recurrent.all() else links.among(states))
        return Mass(states, found / found.sum())
    entered = start.within(recurrent) + outflow(links, occupation(links, ~recurrent, start), recurrent)
    shares = entered.values.added_at(np.searchsorted(ends, labels[entered.states]), len(ends))
    # One state of each class has the weight 1, and the others the time spent in them between its visits.
    references, others = Mass(states[firsts], links.ar.number(1).broadcast_to((len(ends),))), recurrent.copy()
    others[references.states] = False
    found = (references + occupation(links, others, outflow(links, references, others))).values
    return Mass(states, found * (shares / found.added_at(which, len(ends)))[which])


def _with_restarts(links: Links, start: Mass) -> Mass:
    """The occupation times are the stationary weights of the chain that starts again whenever it leaves."""
    outside, scale = links.size, Fraction(1)
    if isinstance(links.ar, Floats) and math.isfinite(size := float(start.values.point_log2().max())):
        scale = Fraction(2) ** round(size - float(links.table.point_log2().max()))  # keeps all rates in one range
    found = weights(
        links.with_moves(outside + 1, np.full(len(start.states), outside), start.states, start.values / scale)
    )
    return Mass(np.arange(outside), found[:-1] * scale / found[-1])


def _by_depth(links: Links, start: Mass) -> Mass | None:
    """The times class by class, in the order in which the chain passes them. None if that would save nothing.

    A chain that seldom returns has many small classes, whose elimination all at once would fill in for no reason.
    """
    ar, size = links.ar, links.size
    labels, closed = graphs.classes(size + 1, links.sources, links.targets)
    members, onward = np.bincount(labels), labels[links.sources] != labels[links.targets]
    if 2 * members.max() > size:
        return None
    by_class = graphs.depths(
        len(closed), labels[links.sources[onward]], labels[links.targets[onward]], min(size // 20, _MOST_DEPTH)
    )
    if by_class is None:
        return None
    depth, count = by_class[labels], int(by_class.max())  # the last depth holds only what is outside
    layers, places = graphs.groups(depth, count + 1), np.zeros(size + 1, dtype=int)
    inflows: list[list[Mass]] = [[] for _ in layers]

    def send(mass: Mass) -> None:
        for level in np.unique(depth[mass.states]).tolist():
            (part,) = np.nonzero(depth[mass.states] == level)
            inflows[level].append(Mass(mass.states[part], mass.values[part]))

    send(start)
    times = []
    for level, (states, moves) in enumerate(zip(layers, graphs.groups(depth[links.sources], count), strict=False)):
        places[states], out, parts = np.arange(len(states)), links.chosen(moves), inflows[level]
        entry = Mass.summed(
            places[np.concatenate([m.states for m in parts])], ar.concatenate([m.values for m in parts])
        )
        sources, leaves = places[out.sources], onward[moves]
        if leaves.all():
            times.append(entry.values / out.rates.added_at(sources, len(states)))
        else:
            targets = np.where(leaves, len(states), places[out.targets])
            coordinates = None if links.coordinates is None else links.coordinates[:, states]
            layer = Links(len(states), sources, targets, out.table, out.which, out.present, coordinates)
            times.append(_with_restarts(layer, entry).values)
        send(Mass(out.targets[leaves], times[-1][sources[leaves]] * out.chosen(leaves).rates))
        inflows[level] = []
        progress.report("following the chain", level, count)
    return Mass(np.concatenate(layers[:-1]), ar.concatenate(times))
