"""Stationary weights on bare arrays of floats, with a bound on what underflow has cost them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symq.arithmetics.floats.kernels import ROUNDOFF
from symq.chains.elimination import eliminated, substituted
from symq.chains.iteration import iterated
from symq.chains.plans import COARSE, FINE, Planning, planning
from symq.chains.refinement import Rough
from symq.chains.sparse import Links

_ENTRIES_AT_ONCE = 1_000_000
_ITERATE_FROM = 50_000  # multiplications of the elimination for each move of the chain
_LIKELY = 2.0**200  # how much likelier than the root a state may be
_DISCOUNT = 2.0**-300


class Solved(NamedTuple):
    """Weights with a column for each parameter point."""

    values: np.ndarray
    lost: np.ndarray
    """A bound on the absolute error from underflow, or from the residual of an iteration."""
    products: float
    """The multiplications that a sparse elimination takes, and 0 for a dense one."""
    rough: Rough | None = None
    """The iteration that gave them, if it was one."""

    @property
    def is_whole(self) -> bool:
        """Whether nothing that matters has left the range of floats."""
        return bool(self.values.max() < np.inf and (self.rough or (self.lost < self.values * ROUNDOFF).all()))


def solved(links: Links, rates: np.ndarray) -> Solved:
    """The weights for each row of rates, none of which is above 1."""
    root, grain = _likely_state(links, rates[len(rates) // 2]), FINE if len(rates) > 16 else COARSE
    order = planning(links, root, grain)
    if len(rates) == 1 and not order.is_dense and order.outline.products > _ITERATE_FROM * len(links.sources):
        rough, error = iterated(links, rates[0]) or (None, np.inf)
        if rough is not None and error < links.size * ROUNDOFF:
            return Solved(rough.weights[:, None], rough.weights[:, None] * error, order.outline.products, rough)
    found = _by_elimination(order, rates)
    if len(rates) == 1 and not found.values.max() < _LIKELY:
        # In the chain that also returns slowly to the root, nothing overflows, and the likeliest state shows.
        others = np.delete(np.arange(links.size), root)
        returning = _with_more(links, slice(None), others, np.full(len(others), root))
        slowly = np.pad(rates, ((0, 0), (0, len(others))), constant_values=_DISCOUNT)
        root = int(np.nan_to_num(_by_elimination(planning(returning, root, grain), slowly).values).argmax())
        found = _by_elimination(planning(links, root, grain), rates)
    return found


def correctable(links: Links, rates: np.ndarray) -> Rough | None:
    """Weights at one point, and a way to correct them. None if some are beyond the range of floats."""
    found = solved(links, rates[None])
    if found.rough or not found.is_whole:
        return found.rough
    weights, leaving = found.values[:, 0] / found.values.max(), np.bincount(links.sources, rates, links.size)
    root = int((weights * leaving).argmax())
    kept, others = links.sources != root, np.delete(np.arange(links.size), root)
    order = planning(_with_more(links, kept, np.full(len(others), root), others), root, COARSE)

    def times(masses: np.ndarray) -> np.ndarray:
        """They are the weights of the chain in which the root sends out these masses."""
        return _by_elimination(order, np.append(rates[kept], masses[others])[None]).values[:, 0] * (
            np.arange(links.size) != root
        )

    return Rough(weights, root, leaving, times) if weights.min() > 1e-280 else None


def _with_more(links: Links, kept: np.ndarray | slice, sources: np.ndarray, targets: np.ndarray) -> Links:
    """The graph of some of the moves and of some more."""
    return replace(
        links, sources=np.append(links.sources[kept], sources), targets=np.append(links.targets[kept], targets)
    )


def _by_elimination(order: Planning, rates: np.ndarray) -> Solved:
    """The weights where the root has 1.

    An underflow changes a rate by less than the least float. That is like a little mass entering some state, whose
    effect the second row of the substitution follows.
    """
    order.require_affordable(precise=False)
    parts, count = [], 1 + int(len(rates) * order.outline.entries) // _ENTRIES_AT_ONCE
    for chunk in np.array_split(rates, min(len(rates), count)):
        steps = eliminated(np, order.plan, np.hstack([chunk, np.ones((len(chunk), 1))]), order.profile)
        parts.append(substituted(np, order.plan, steps, len(chunk)))
    values, stays = np.concatenate(parts).transpose((1, 2, 0))
    lost = (stays + 1) * (2.0**-1070 * len(values) ** 2) * values.max(axis=0) * np.maximum(stays.max(axis=0), 1)
    return Solved(values, lost, 0.0 if order.is_dense else order.outline.products)


def _likely_state(links: Links, rates: np.ndarray) -> int:
    """Where the fastest move from each state leads in the end. As the root, it keeps most times within range."""
    fastest, following = np.zeros(links.size), np.arange(links.size)
    np.maximum.at(fastest, links.sources, rates)
    chosen = rates == fastest[links.sources]
    following[links.sources[chosen]] = links.targets[chosen]
    for _ in range(links.size.bit_length()):
        following = following[following]
    return int(np.bincount(following).argmax())
