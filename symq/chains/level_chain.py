"""A chain with a finite boundary below infinitely many levels that repeat, and which of its states lead to which."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symq.arithmetics import Arithmetic, Numbers
from symq.caching import cached_property
from symq.chains import graphs
from symq.chains.blocks import Blocks, linked, possible_descents
from symq.chains.sparse import CERTAIN, Links, SparseChain, places_of

BOUNDARY, SAME, UP, DOWN = range(4)
"""Where a move leads."""


class Start(NamedTuple):
    """A state of the boundary, or the state of a phase this many levels above the first."""

    state: int
    height: int = 0


@dataclass(frozen=True, eq=False)
class LevelChain:
    """A quasi-birth-and-death chain, with resets.

    `moves` numbers the states of the boundary first. Then come the phases three times: on the first level, one level
    up and one level down. The boundary leads to itself and to the first level. The moves from the first level are those
    of every level, and any that lead to the boundary are resets.
    """

    moves: SparseChain
    below: np.ndarray
    """For each phase, the state of the boundary that a move down from the first level ends in, or -1 if none does."""
    _solutions: dict[object, object] = field(default_factory=dict)

    @property
    def phases(self) -> int:
        return len(self.below)

    @property
    def boundary(self) -> int:
        """The number of states in the boundary."""
        return self.moves.size - 3 * self.phases

    def kinds(self, states: np.ndarray) -> np.ndarray:
        """BOUNDARY, SAME, UP or DOWN for each state."""
        return np.maximum((states - self.boundary) // max(self.phases, 1) + 1, BOUNDARY)

    def phase_of(self, states: np.ndarray) -> np.ndarray:
        return (states - self.boundary) % max(self.phases, 1)

    @cached_property
    def resets(self) -> np.ndarray:
        """The states of the boundary that resets lead to."""
        moves = self.moves
        return np.unique(moves.targets[(moves.sources >= self.boundary) & (moves.targets < self.boundary)])

    def links(self, ar: Arithmetic) -> Links:
        """The moves that can happen at the point being computed."""
        if self not in ar.solutions:
            ar.solutions[self] = self.moves.links(ar)
        return ar.solutions[self]

    def blocks(self, ar: Arithmetic) -> tuple[Blocks, Numbers]:
        """The rates of a level, and those from each phase to each of `resets`."""
        links, size = self.links(ar), self.phases
        columns = np.append(np.arange(self.boundary, self.moves.size), self.resets)
        rates = dense(links, columns[:size], columns)
        local, up, down = (rates[:, part * size : (part + 1) * size] for part in range(3))
        return Blocks(up, local, down, rates[:, 3 * size :].sum(axis=1)), rates[:, 3 * size :]

    @cached_property
    def possible(self) -> Blocks:
        """Which rates of a level are not zero."""
        moves, size = self.moves, self.phases
        marks, own = np.zeros((4, size, size), dtype=bool), moves.sources >= self.boundary
        marks[self.kinds(moves.targets[own]), moves.sources[own] - self.boundary, self.phase_of(moves.targets[own])] = 1
        return Blocks(marks[UP], marks[SAME], marks[DOWN], marks[BOUNDARY].any(axis=1))

    @cached_property
    def possible_descents(self) -> np.ndarray:
        return possible_descents(*self.possible[:3])

    @cached_property
    def _graph(self) -> tuple[int, np.ndarray, np.ndarray]:
        """A graph on the boundary, the phases of the first level and those of any higher one.

        A way back down is one step of the level that it returns to, so the graph reaches just what the chain does.
        """
        moves, first, higher = self.moves, self.boundary, self.boundary + self.phases
        kinds, own = self.kinds(moves.targets), moves.sources >= first
        targets = moves.targets.copy()
        targets[kinds == DOWN] = self.below[self.phase_of(targets[kinds == DOWN])]
        leaves, returns = own & (kinds == BOUNDARY), linked(self.possible.up, self.possible_descents)
        parts = [
            np.array([moves.sources, targets])[:, targets >= 0],
            np.array([moves.sources[leaves] + self.phases, targets[leaves]]),
            np.array(np.nonzero(returns)) + first,
            np.array(np.nonzero(returns | self.possible.up | self.possible.local)) + higher,
        ]
        sources, targets = np.hstack(parts)
        return higher + self.phases, sources, targets

    def reached(self, states: np.ndarray) -> np.ndarray:
        """A mask of the boundary's states and of the phases, on any level, that these states lead to."""
        found = graphs.reached(*self._graph, states)
        higher = self.boundary + self.phases
        found[self.boundary : higher] |= found[higher:]
        return found[:higher]

    def entered(self, start: Start) -> np.ndarray:
        """States for `reached` that stand for a start. From a height they are the phases on the way down."""
        if not start.height:
            return np.array([start.state])
        power = self.possible_descents
        passed = last = np.arange(self.phases) == start.state - self.boundary
        for _ in range(min(start.height - 1, self.phases)):
            passed = passed | linked(passed, power)
        for bit in range(start.height.bit_length()):
            last, power = linked(last, power) if start.height >> bit & 1 else last, linked(power, power)
        return self.boundary + np.flatnonzero(np.append(last, passed))

    @cached_property
    def closed_classes(self) -> np.ndarray:
        """For each state of the boundary of a stable chain, the number of its closed class, or -1 if it has none."""
        size, sources, targets = self._graph
        returning = graphs.reached(size, targets, sources, np.arange(self.boundary))[targets]
        labels, closed = graphs.classes(size, sources[returning], targets[returning])
        labels = labels[: self.boundary]
        return places_of(np.unique(labels[closed[labels]]), len(closed))[labels]

    def within(self, reached: np.ndarray) -> tuple[LevelChain, np.ndarray]:
        """The chain on the reached states, and which states and phases it keeps.

        A phase that is seen only on the way into the boundary stays as a column. Its row never counts, so it goes down.
        """
        moves, first = self.moves, self.boundary
        (kept,) = np.nonzero(reached[moves.sources])
        targets, phases = moves.targets[kept], reached[first:].copy()
        phases[self.phase_of(targets[targets >= first])] = True
        places = places_of(np.flatnonzero(np.append(reached[:first], np.tile(phases, 3))), moves.size + 1)
        idle, size = first + np.flatnonzero(phases & ~reached[first:]), int(places.max()) + 1
        smaller = replace(
            moves,
            size=size,
            sources=places[np.append(moves.sources[kept], idle)],
            targets=places[np.append(targets, idle + 2 * self.phases)],
            which=np.append(moves.which[kept], np.full(len(idle), CERTAIN)),
            coordinates=None if moves.coordinates is None else moves.coordinates[:, reached[:first]],
            _solutions={},
        )
        return LevelChain(smaller, places[self.below[phases]]), np.append(reached[:first], phases)


def dense(links: Links, rows: np.ndarray, columns: np.ndarray) -> Numbers:
    """The matrix of the rates from some states to some others."""
    row, column = places_of(rows, links.size)[links.sources], places_of(columns, links.size)[links.targets]
    (moves,) = np.nonzero((row >= 0) & (column >= 0))
    rates = links.table[links.which[moves]].added_at(
        row[moves] * len(columns) + column[moves], len(rows) * len(columns)
    )
    return rates.reshape((len(rows), len(columns)))
