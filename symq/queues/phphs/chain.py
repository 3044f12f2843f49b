"""The Markov chain of PH/PH/s: the number present, how many servers are in each phase, and the phase of the gap."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq import limits
from symq.arithmetics import Arithmetic, Numbers
from symq.caching import cached_property
from symq.chains.sparse import SparseChain
from symq.errors import LimitExceeded
from symq.laws.base import Law, exit_rates
from symq.queues.common.description import Description
from symq.symbolic.rationals import product

LEVEL_STATES = 1_000
"""The most states with one number present, where the capacity is unlimited."""


class Phased(NamedTuple):
    """The entries of a phase-type law that are not zero."""

    size: int
    starts: dict[int, sp.Expr]
    changes: dict[tuple[int, int], sp.Expr]
    exits: dict[int, sp.Expr]

    @classmethod
    def of(cls, law: Law) -> Phased:
        (initial, generator), zero = law._phases or ((), ()), sp.S.Zero
        changes = {
            (i, j): rate for i, row in enumerate(generator) for j, rate in enumerate(row) if i != j and rate is not zero
        }
        exits = {i: rate for i, rate in enumerate(exit_rates(generator)) if rate is not zero}
        return cls(len(initial), {i: p for i, p in enumerate(initial) if p is not zero}, changes, exits)

    def vector(self, entries: dict[int, sp.Expr]) -> list[sp.Expr]:
        return [entries.get(phase, sp.S.Zero) for phase in range(self.size)]


class Moves(NamedTuple):
    """Moves between numbered states, each with the position of its rate in a list."""

    sources: np.ndarray
    targets: np.ndarray
    which: np.ndarray

    @classmethod
    def joined(cls, parts: list[Moves]) -> Moves:
        return cls(*np.concatenate([np.zeros((3, 0), dtype=int), *parts], axis=1))

    def shifted(self, source: int | np.ndarray, target: int | np.ndarray) -> Moves:
        """These moves once for each pair of offsets."""
        if not isinstance(source, np.ndarray):
            return Moves(self.sources + source, self.targets + target, self.which)
        sources, targets = np.add.outer(source, self.sources), np.add.outer(target, self.targets)
        return Moves(sources.ravel(), targets.ravel(), self.which[None].repeat(len(source), axis=0).ravel())


def sizes(queue: Description) -> tuple[int, int]:
    """The states with all servers busy and one number present, and all states up to the capacity or the first wait."""
    gaps, phases = (len((law._phases or ((), ()))[0]) for law in (queue.arrivals, queue.service))
    level, waiting = gaps * math.comb(queue.servers + phases - 1, phases - 1), (queue.capacity or 0) - queue.servers
    return level, gaps * math.comb(queue.servers + phases, phases) + level * (waiting if queue.capacity else 1)


def require_size(queue: Description) -> None:
    level, total = sizes(queue)
    count, most = (level, LEVEL_STATES) if level > LEVEL_STATES and not queue.capacity else (total, limits.STATES)
    if count > most:
        raise LimitExceeded(
            f"{queue.kendall} has {f'{count:,}' if count < 10**18 else 'over 1e18'} states"
            f"{' for each number present' * (most == LEVEL_STATES)}, past the limit of {most:,}; "
            "take laws with fewer phases"
        )


@lru_cache(maxsize=256)
def spreads(busy: int, phases: int) -> np.ndarray:
    """Each way to spread busy servers over the phases, as a row of counts. `ranks` gives their positions."""
    rows, left = np.zeros((1, 0), dtype=int), np.array([busy])
    for _ in range(phases - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        rest = np.arange(len(parent)) - (np.cumsum(left + 1) - left - 1)[parent]
        rows, left = np.column_stack([rows[parent], left[parent] - rest]), rest
    return np.column_stack([rows, left])


def ranks(rows: np.ndarray) -> np.ndarray:
    """The position of each spread among those of all numbers of busy servers, in the combinatorial number system."""
    later = rows[:, ::-1].cumsum(axis=1)
    ways = np.arange(later.max(initial=0) + 1)
    found = np.zeros(len(rows), dtype=int)
    for column in later.T:
        found, ways = found + ways[column], ways.cumsum()
    return found


@dataclass(frozen=True, eq=False)
class QueueChain:
    """The states stand in the order of the number present, then of the spread, then of the gap's phase."""

    gap: Phased
    service: Phased
    servers: int
    rates: dict[tuple[sp.Expr, int], int]
    """The position of each distinct rate, with the number of its multiples."""

    @classmethod
    def of(cls, queue: Description) -> QueueChain:
        require_size(queue)
        return cls(Phased.of(queue.arrivals), Phased.of(queue.service), queue.servers, {})

    @cached_property
    def rows(self) -> np.ndarray:
        """The spreads of 0 to s busy servers."""
        return np.vstack([spreads(busy, self.service.size) for busy in range(self.servers + 1)])

    @cached_property
    def full(self) -> int:
        """The number of spreads of all the servers."""
        return len(spreads(self.servers, self.service.size))

    def coordinates(self, waiting: int) -> np.ndarray:
        """For each state with up to this many waiting: the number present, the servers in each phase, and the gap."""
        rows = np.vstack([self.rows, np.tile(self.rows[-self.full :], (waiting, 1))])
        present = rows.sum(axis=1) + np.maximum((np.arange(len(rows)) - len(self.rows)) // self.full + 1, 0)
        states = np.repeat(np.column_stack([present, rows]), self.gap.size, axis=0)
        return np.vstack([states.T, np.arange(len(states)) % self.gap.size])

    def listed(self, size: int, moves: list[Moves], coordinates: np.ndarray | None = None) -> SparseChain:
        found = Moves.joined(moves)
        return SparseChain(size, *found, partial(_numbers, tuple(self.rates)), False, coordinates)

    def up_to(self, waiting: int) -> list[Moves]:
        """The moves from the states with up to this many waiting, but for the arrivals that find that many."""
        size, level = len(self.rows) * self.gap.size, self.full * self.gap.size
        starts, inner = size - level + level * np.arange(waiting), np.flatnonzero(self.rows.sum(axis=1) < self.servers)
        moves = [self._beside_gap(self._changes(np.arange(len(self.rows)))), self._gap_changes(len(self.rows))]
        for phase, rate in self.service.exits.items():
            moves.append(self._beside_gap(self._served(np.arange(len(self.rows)), phase, None, rate)))
        for phase, share in self.service.starts.items():
            entered = ranks(self.rows[inner] + (np.arange(self.service.size) == phase))
            moves.append(self._arrivals(share).shifted(inner * self.gap.size, entered * self.gap.size))
        up, local, down = self.level
        return [
            *moves,
            up.shifted(starts, starts + level),
            *(part.shifted(starts + level, starts + shift) for part, shift in ((local, level), (down, 0))),
        ]

    @cached_property
    def busy(self) -> tuple[Moves, Moves]:
        """The moves among the spreads of all the servers: changes of phase, and ends of service."""
        first = len(self.rows) - self.full
        chosen, pairs = np.arange(first, len(self.rows)), self.service.starts.items()
        ends = [
            self._served(chosen, i, j, product(rate, p)) for i, rate in self.service.exits.items() for j, p in pairs
        ]
        return self._changes(chosen).shifted(-first, -first), Moves.joined(ends).shifted(-first, -first)

    @cached_property
    def level(self) -> tuple[Moves, Moves, Moves]:
        """The moves up, within the level and down, while someone waits."""
        offsets = np.arange(self.full) * self.gap.size
        local = Moves.joined([self._beside_gap(self.busy[0]), self._gap_changes(self.full)])
        return self._arrivals(sp.S.One).shifted(offsets, offsets), local, self._beside_gap(self.busy[1])

    def position(self, rate: sp.Expr, multiples: int = 1) -> int:
        """Where a rate stands in the table. Its multiples follow, up to this many times it."""
        (_, count), last = next(reversed(self.rates.items()), ((rate, 0), 0))
        return self.rates.setdefault((rate, multiples), last + count)

    def table(self) -> list[sp.Expr]:
        """The rate at each position."""
        return [product(rate, k) for rate, count in self.rates for k in range(1, count + 1)]

    def among_phases(self, rates: dict[tuple[int, int], sp.Expr]) -> Moves:
        return Moves(
            *np.array([(*ends, self.position(rate)) for ends, rate in rates.items()], dtype=int).reshape(-1, 3).T
        )

    def _served(self, chosen: np.ndarray, old: int, new: int | None, rate: sp.Expr) -> Moves:
        """One server leaves a phase, for another or for none, at this rate for each server."""
        chosen, phases = chosen[self.rows[chosen, old] > 0], np.arange(self.service.size)
        rows = self.rows[chosen]
        which = self.position(rate, self.servers) + rows[:, old] - 1
        return Moves(chosen, ranks(rows - (phases == old) + (phases == new)), which)

    def _changes(self, chosen: np.ndarray) -> Moves:
        return Moves.joined([self._served(chosen, *ends, rate) for ends, rate in self.service.changes.items()])

    def _beside_gap(self, moves: Moves) -> Moves:
        """Moves among the spreads, in each phase of the gap."""
        phases = np.arange(self.gap.size)
        return Moves(moves.sources * self.gap.size, moves.targets * self.gap.size, moves.which).shifted(phases, phases)

    def _gap_changes(self, count: int) -> Moves:
        offsets = np.arange(count) * self.gap.size
        return self.among_phases(self.gap.changes).shifted(offsets, offsets)

    def _arrivals(self, share: sp.Expr) -> Moves:
        """One gap ends and the next begins."""
        starts = self.gap.starts.items()
        return self.among_phases(
            {(i, j): product(product(rate, p), share) for i, rate in self.gap.exits.items() for j, p in starts}
        )


def _numbers(rates: tuple[tuple[sp.Expr, int], ...], ar: Arithmetic) -> Numbers:
    if rates not in ar.solutions:
        counts = [count for _, count in rates]
        multiples = np.concatenate([np.arange(1, count + 1) for count in counts])
        ar.solutions[rates] = ar.number([rate for rate, _ in rates])[np.arange(len(rates)).repeat(counts)] * multiples
    return ar.solutions[rates]
