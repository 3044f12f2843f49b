"""A chain as a list of its moves, and a law on some of its states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Pointwise, Unresolved
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.series.arithmetic import may_be_nonzero
from symq.caching import cached_property
from symq.chains import graphs
from symq.errors import InvalidInput

CERTAIN = -1
"""In place of an index into the table, for a move whose probability is 1."""


@dataclass(frozen=True, eq=False)
class SparseChain:
    """Move i leads from sources[i] to targets[i], with the rate or probability `table(ar)[which[i]]`.

    Several moves may join one pair of states. In discrete time the moves from each state sum to 1, those that stay put
    included. In continuous time a move that stays put has no effect.
    """

    size: int
    sources: np.ndarray
    targets: np.ndarray
    which: np.ndarray
    table: Callable[[Arithmetic], Numbers]
    discrete: bool
    coordinates: np.ndarray | None = None
    """Rows of integers that place the states in space, which help to find a good order of elimination."""
    _solutions: dict[object, object] = field(default_factory=dict)

    def weights(self, ar: Arithmetic) -> Numbers:
        """The table with a last entry of 1, which is what `which` indexes."""
        return ar.concatenate([self.table(ar), [1]])

    def links(self, ar: Arithmetic, *, loops: bool = False) -> Links:
        """The moves that can happen at the point being computed. Those that stay put are left out unless asked for."""
        weights = self.weights(ar)
        signs = signs_of(weights)
        if (negative := (signs < 0)[self.which]).any():
            move, what = negative.argmax(), "probability" if self.discrete else "rate"
            raise InvalidInput(f"the {what} from state {self.sources[move]} to state {self.targets[move]} is negative")
        if np.isnan(signs)[self.which].any():  # which states lead to which must be beyond doubt
            raise Pointwise if getattr(weights.plain, "points", 1) > 1 else Unresolved
        possible = signs != 0 if ar.is_exact else may_be_nonzero(weights)
        (kept,) = np.nonzero(possible[self.which] & (loops or self.sources != self.targets))
        which = self.which[kept]
        return Links(self.size, self.sources[kept], self.targets[kept], weights, which, signs != 0, self.coordinates)

    def stopped(self, stops: np.ndarray) -> SparseChain:
        """The chain that stays for ever in the first of these states that it enters."""
        kept, loops = ~stops[self.sources], np.flatnonzero(stops & self.discrete)
        sources, targets = (np.concatenate([ends[kept], loops]) for ends in (self.sources, self.targets))
        which = np.concatenate([self.which[kept], np.full(len(loops), CERTAIN)])
        return replace(self, sources=sources, targets=targets, which=which, _solutions={})


@dataclass(frozen=True, eq=False)
class Links:
    """The moves of a chain in one arithmetic. Move i has the weight `table[which[i]]`."""

    size: int
    sources: np.ndarray
    targets: np.ndarray
    table: Numbers
    which: np.ndarray
    present: np.ndarray
    """For each entry of the table, whether it is not zero at this point.

    If it is zero, only its derivatives are not.
    """
    coordinates: np.ndarray | None = None

    @classmethod
    def of(cls, size: int, sources: np.ndarray, targets: np.ndarray, rates: Numbers) -> Links:
        """Moves that each have a rate of their own."""
        return cls(size, sources, targets, rates, np.arange(len(rates)), signs_of(rates) != 0)

    @property
    def ar(self) -> Arithmetic:
        return self.table.ar

    @property
    def rates(self) -> Numbers:
        return self.table[self.which]

    @cached_property
    def classes(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of each state's communicating class, and for each class whether it is closed."""
        return graphs.classes(self.size, self.sources, self.targets)

    def chosen(self, moves: np.ndarray) -> Links:
        """Only these moves, among the same states."""
        return replace(self, sources=self.sources[moves], targets=self.targets[moves], which=self.which[moves])

    def among(self, states: np.ndarray) -> Links:
        """The moves from these states, which are numbered anew in this order.

        Every other target gets the next number.
        """
        places = places_of(states, self.size, len(states))
        (moves,) = np.nonzero(places[self.sources] < len(states))
        coordinates = None if self.coordinates is None else self.coordinates[:, states]
        sources, targets = places[self.sources[moves]], places[self.targets[moves]]
        return Links(len(states), sources, targets, self.table, self.which[moves], self.present, coordinates)

    def with_moves(self, size: int, sources: np.ndarray, targets: np.ndarray, rates: Numbers) -> Links:
        """These moves and some more, on this many states."""
        more = Links.of(size, sources, targets, rates)
        known = self.coordinates
        return Links(
            size,
            np.concatenate([self.sources, sources]),
            np.concatenate([self.targets, targets]),
            self.ar.concatenate([self.table, rates]),
            np.concatenate([self.which % len(self.table), more.which + len(self.table)]),
            np.concatenate([self.present, more.present]),
            None if known is None else np.hstack([known, np.zeros((len(known), size - known.shape[1]), known.dtype)]),
        )


@dataclass(frozen=True, eq=False)
class Mass:
    """A number for each of some distinct states, and exactly zero for all others."""

    states: np.ndarray
    values: Numbers

    @classmethod
    def at(cls, ar: Arithmetic, state: int) -> Mass:
        return cls(np.array([state]), ar.number([1]))

    @classmethod
    def summed(cls, states: np.ndarray, values: Numbers) -> Mass:
        """The total for each state, where a state may be listed several times."""
        distinct, which = np.unique(states, return_inverse=True)
        return cls(distinct, values.added_at(which, len(distinct)))

    def within(self, chosen: np.ndarray) -> Mass:
        """The part on the states where the mask is true."""
        (kept,) = np.nonzero(chosen[self.states])
        return Mass(self.states[kept], self.values[kept])

    def total(self) -> Numbers:
        return self.values.sum()

    def __add__(self, other: Mass) -> Mass:
        values = self.values.ar.concatenate([self.values, other.values])
        return Mass.summed(np.concatenate([self.states, other.states]), values)


def places_of(states: np.ndarray, size: int, absent: int = -1) -> np.ndarray:
    """Where each state stands in this list."""
    places = np.full(size, absent)
    places[states] = np.arange(len(states))
    return places


def signs_of(numbers: OwnNumbers) -> np.ndarray:
    """As `signs`, with NaN where parameter points differ. A formula that is not identically zero counts as positive."""
    plain = numbers.plain
    if plain.ar.is_exact:
        return np.array([float(not entry.parts()[0].is_zero()) for entry in plain.entries.flat]).reshape(plain.shape)
    if not isinstance(plain, FloatNumbers):
        return plain.signs()
    signs = plain.point_signs()
    if plain.points == 1:
        return signs[..., 0]
    if (signs < 0).any():
        raise Pointwise
    return np.where((signs == signs[..., :1]).all(axis=-1), signs[..., 0], np.nan)
