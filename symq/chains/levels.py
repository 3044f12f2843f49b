"""Where a chain with repeating levels spends its time, with no truncation (Neuts, 1981).

Each excursion into the levels becomes one move of the boundary, which the one elimination then solves. Derived in
derivations/repeating-levels.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symq.aliases import Bare, OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Pointwise
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.series.arithmetic import may_be_nonzero
from symq.arithmetics.taylor_models import TaylorModels
from symq.arithmetics.tracking import accuracy, tracked
from symq.chains import absorption, graphs
from symq.chains.blocks import Blocks, linked, reduced, times_until_exit
from symq.chains.descents import descents
from symq.chains.float_levels import cancelled, estimated, loosened
from symq.chains.level_chain import LevelChain, Start, dense
from symq.chains.sparse import Links, Mass, places_of
from symq.errors import NotCertifiable
from symq.numerics.matrices import joined, occupation_times, times_powers
from symq.quantities.models import shared

_GUARD_BITS = 64  # enough for the proof of G and the sums up to a load of 1 - 1e-7
_FLOAT_STATES = 30  # with more, the errors of the excursions are worth charging to their own states
_FLOAT_PHASES = 12  # with more, the running error of floats grows far faster than the true one


class Fates(NamedTuple):
    """The phases in closed classes whose drift is zero, and in those whose drift is upward. A stable chain has none."""

    wandering: tuple[int, ...] = ()
    escaping: tuple[int, ...] = ()


class Excursions(NamedTuple):
    """What happens from each phase of a level until the chain goes below that level or is reset."""

    descents: Numbers
    """G: the probability of arriving one level down in each phase."""
    stays: Numbers
    """N: the mean time in each phase on the same level."""
    times: Numbers
    """The mean time in each phase on all levels. It is left at zero for the phases of `Fates`."""
    ratio: Numbers
    """R: the mean time in each phase one level up, for each unit of time in a phase."""
    above: Numbers
    """R + R² + …"""


@dataclass(frozen=True, eq=False)
class Occupancy:
    """A time for each state: those of the boundary, and `first`·Rᵏ on the level that is k above the first."""

    boundary: Mass
    first: Numbers
    total: Numbers
    """The time in each phase on all levels."""
    ratio: Numbers
    above: Numbers


@shared
def long_run(ar: Arithmetic, chain: LevelChain, start: Start) -> Occupancy:
    """The share of all time in each state, for a stable chain. It may be reducible and periodic."""
    links, error = censored(ar, chain, Fates()), 0.0
    if isinstance(ar, Floats) and chain.phases and chain.boundary > _FLOAT_STATES:
        links, error = _with_own_errors(chain, links)
    shares = absorption.long_run(links, _first(ar, chain, links, start))
    shares = Mass(shares.states, loosened(shares.values, error)) if error else shares
    has_one_class = links.classes[1].sum() == 1
    return _occupancy(ar, chain, shares, np.zeros(chain.boundary, int) if has_one_class else chain.closed_classes)


def _with_own_errors(chain: LevelChain, links: Links) -> tuple[Links, float]:
    """The links without the errors of the excursions, and what those errors change the long run by.

    The elimination would charge them to every state, and they belong to the few that lead to the levels. They come
    from rounding, so they add up as independent errors do.
    """
    given = len(chain.links(links.ar).table)
    later: OwnNumbers = links.table[given:]
    error = 2 * math.sqrt(len(np.unique(links.sources[links.which >= given]))) * later.worst_error
    return replace(links, table=links.ar.concatenate([links.table[:given], later.midpoint()])), error


def occupation(ar: Arithmetic, chain: LevelChain, start: int, inside: np.ndarray) -> Occupancy:
    """The mean time in each state until a stable chain is in a state of the boundary that is not inside."""
    times = absorption.occupation(censored(ar, chain, Fates()), inside, Mass.at(ar, start))
    return _occupancy(ar, chain, times)


def censored(ar: Arithmetic, chain: LevelChain, fates: Fates) -> Links:
    """The chain as it is seen on the boundary. If it can escape, one more state stands for never coming back."""
    links, size = chain.links(ar), chain.boundary
    inner = replace(links.chosen(np.flatnonzero((links.sources < size) & (links.targets < size))), size=size)
    if not chain.phases:
        return inner
    ends, (sources, entries) = _ends(ar, chain, fates), _entries(chain, links)
    targets = np.concatenate([chain.below, chain.resets, np.full(int(bool(fates.escaping)), size)])
    rates = entries @ ends
    rows, columns = np.nonzero(_is_possible(rates) & (targets >= 0) & (sources[:, None] != targets))
    return inner.with_moves(size + bool(fates.escaping), sources[rows], targets[columns], rates[rows, columns])


@shared
def excursions(ar: Arithmetic, chain: LevelChain, fates: Fates) -> Excursions:
    """The matrices of the levels. Sums over them cancel as the load nears 1, which guard digits pay for."""
    in_floats = isinstance(ar.plain, Floats)
    if ar.is_exact or (lands_in_one_phase(chain, fates) and (chain.phases <= _FLOAT_PHASES or not in_floats)):
        return _excursions(ar, chain, fates)
    if isinstance(ar.plain, TaylorModels) or isinstance(ar, TaylorModels):
        raise NotCertifiable("no proof: the matrix of first passages is enclosed at a point, and not over an interval")
    if isinstance(ar.plain, Floats) and ar.plain.arrays:
        raise Pointwise
    is_plain = isinstance(ar, Floats) and fates == Fates() and not len(chain.resets)
    if is_plain and (quickly := _in_floats(chain, chain.blocks(ar)[0])) is not None:
        return quickly
    bits = ar.plain.bits + _GUARD_BITS + chain.phases // 2
    for _ in range(2):
        with tracked(ar, bits) as wider:
            wider.afford(chain.phases**3 * bits / 1_000, f"the first passages among {chain.phases:,} phases")
            found = wider.stack(_excursions(wider, chain, fates))
            if (lacking := ar.plain.bits - accuracy(found[2])) <= 0:
                break
        bits += int(min(lacking, bits)) + 16
    return Excursions(*ar.narrowed(found))


def _in_floats(chain: LevelChain, blocks: Blocks) -> Excursions | None:
    if (matrices := estimated(blocks, lambda bare: list(_from_blocks(np, chain, bare, Fates())))) is None:
        return None
    found = Excursions(*matrices)
    if (error := cancelled(blocks, found.times)) is None:
        return None
    return found._replace(times=loosened(found.times, error), above=loosened(found.above, error))


def lands_in_one_phase(chain: LevelChain, fates: Fates) -> bool:
    """Whether the chain is sure to go down, and can do so into one phase only. Then G needs no equation."""
    return not fates.escaping and not len(chain.resets) and chain.possible.down.any(axis=0).sum() == 1


def _excursions(ar: Arithmetic, chain: LevelChain, fates: Fates) -> Excursions:
    return _from_blocks(ar, chain, chain.blocks(ar)[0], fates)


def _from_blocks(ar: Bare, chain: LevelChain, blocks: Blocks, fates: Fates) -> Excursions:
    found, size = _descents(ar, chain, blocks, fates), chain.phases
    returns, exits = blocks.local + blocks.up @ found, blocks.down.sum(axis=1) + blocks.leaving
    is_sure = not (fates.escaping or len(chain.resets))
    stays = times_until_exit(ar, returns, exits) if is_sure else blocks.stays(ar, found)
    exits = exits - (blocks.up.sum(axis=1) if is_sure else blocks.up @ found.sum(axis=1))
    rates, endless = returns + blocks.up, np.array([*fates.wandering, *fates.escaping], dtype=int)
    if not len(endless):
        times = occupation_times(ar, rates, exits)
    elif len(others := np.delete(np.arange(size), endless)):
        times = occupation_times(ar, rates[others][:, others], (exits + rates[:, endless].sum(axis=1))[others])
        times = times.take(places_of(others, size)).T.take(places_of(others, size)).T
    else:
        times = ar.zeros((size, size))
    return Excursions(found, stays, times, blocks.up @ stays, blocks.up @ times)


def _descents(ar: Bare, chain: LevelChain, blocks: Blocks, fates: Fates) -> Bare:
    if ar is np:
        return reduced(np, blocks, chain.possible_descents, Floats.bits)
    if lands_in_one_phase(chain, fates):
        return ar.number(chain.possible_descents.astype(int))
    if ar.is_exact:
        from symq.chains.descent_formulas import closed_descents  # only formulas need it

        return closed_descents(ar, blocks, chain.possible_descents, is_stable=fates == Fates())
    return descents(ar, blocks)


def _ends(ar: Arithmetic, chain: LevelChain, fates: Fates) -> Numbers:
    """How an excursion from each phase ends: one level down in each phase, by each reset, and perhaps never."""
    found = excursions(ar, chain, fates)
    ends = joined(ar, [found.descents, found.times @ chain.blocks(ar)[1]], 1) if len(chain.resets) else found.descents
    if not fates.escaping:
        return ends
    may_escape = _may_climb(chain, fates.escaping)
    return joined(ar, [ends, ar.where(may_escape, 1 - ends.sum(axis=1), 0)[:, None]], 1)


def _may_climb(chain: LevelChain, goal: tuple[int, ...]) -> np.ndarray:
    """The phases from which any height can be reached in one of these phases, without first going a level down."""
    up, local = chain.possible[:2]
    sideways = local | linked(up, chain.possible_descents)
    found = np.isin(np.arange(chain.phases), goal)
    while True:  # keep those that can rise one level into the phases that are kept
        rising = np.flatnonzero(up[:, found].any(axis=1))
        kept = found & _leading_to(sideways, rising)
        if (kept == found).all():
            return _leading_to(sideways | up, np.flatnonzero(kept))
        found = kept


def _leading_to(steps: np.ndarray, goal: np.ndarray) -> np.ndarray:
    sources, targets = np.nonzero(steps)
    return graphs.reached(len(steps), targets, sources, goal)


def _entries(chain: LevelChain, links: Links) -> tuple[np.ndarray, Numbers]:
    """The states of the boundary that lead to the first level, and their rates into each of its phases."""
    sources = np.unique(links.sources[(links.sources < chain.boundary) & (links.targets >= chain.boundary)])
    sources = sources if len(sources) else np.zeros(1, dtype=int)
    return sources, dense(links, sources, chain.boundary + np.arange(chain.phases))


def _is_possible(rates: Numbers) -> np.ndarray:
    if not rates.ar.is_exact:
        return may_be_nonzero(rates)
    return np.array([not entry.parts()[0].is_zero() for entry in rates.entries.flat]).reshape(rates.shape)  # type: ignore[attr-defined]


def _first(ar: Arithmetic, chain: LevelChain, links: Links, start: Start) -> Mass:
    """Where the chain is first seen on the boundary, as far as its long run depends on that."""
    if start.state < chain.boundary:
        return Mass.at(ar, start.state)
    if links.classes[1].sum() == 1:
        return Mass.at(ar, 0)
    targets = np.append(chain.below, chain.resets)
    step = ar.concatenate([_ends(ar, chain, Fates()), ar.identity(len(targets))[chain.phases :]])
    law = times_powers(step[start.state - chain.boundary][None], step, np.array([start.height], dtype=object))[0]
    (possible,) = np.nonzero(_is_possible(law))
    return Mass.summed(targets[possible], law[possible])


def _occupancy(ar: Arithmetic, chain: LevelChain, times: Mass, classes: np.ndarray | None = None) -> Occupancy:
    """The times on the levels that go with those on the boundary. Given its closed classes, all become shares."""
    if not chain.phases:
        return Occupancy(times, ar.zeros((0,)), ar.zeros((0,)), ar.zeros((0, 0)), ar.zeros((0, 0)))
    found, (sources, entries) = excursions(ar, chain, Fates()), _entries(chain, chain.links(ar))
    places = places_of(times.states, chain.boundary)[sources]
    if classes is not None:
        times = _rescaled(ar, classes[times.states], times, places, entries @ found.times.sum(axis=1))
    flow = times.values.take(places) @ entries
    return Occupancy(times, flow @ found.stays, flow @ found.times, found.ratio, found.above)


def _rescaled(ar: Arithmetic, classes: np.ndarray, times: Mass, places: np.ndarray, away: Numbers) -> Mass:
    """The shares of the time on the boundary as shares of all time. Each closed class keeps its own total.

    `away` is the time in the levels for each unit of time in the states at these places.
    """
    (used,) = np.nonzero(places >= 0)
    extra = times.values[places[used]] * away[used]
    if not classes.any():
        if isinstance(ar, Floats):  # the error of the shares is that of any ratio of them, so it counts once
            extra = times.values[places[used]].midpoint() * away[used]
        return Mass(times.states, times.values / (1 + extra.sum()))
    _, which = np.unique(classes, return_inverse=True)
    own = times.values.added_at(which, int(which.max()) + 1)
    return Mass(times.states, times.values * (own / (own + extra.added_at(which[places[used]], len(own))))[which])
