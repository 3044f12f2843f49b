"""Any two laws at all, to some digits: both are spread over a grid, and finer and finer grids are extrapolated.

Each time goes to the two nodes beside it so that its mean is kept. The zeros of 1 - E z^X at 1 and at the decay rate
are divided out, so the transform is as short at a load near 1 as at any. Derived in derivations/any-two-laws.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import arb

from symq.arithmetics.floats.arithmetic import Floats
from symq.caching import cached_property
from symq.laws.base import Law
from symq.laws.kinds.continuous import Continuous
from symq.laws.kinds.discrete import Discrete
from symq.queues.common.description import Description
from symq.queues.gig1 import circle, walk
from symq.queues.gig1.planes import within
from symq.queues.gig1.walk import Ask

POINTS = 2**21
_LEVELS = 7
_ENOUGH_BITS = 33
_FIRST_CELLS = 8  # to the shorter of the mean service time and a step's deviation
_NEGLIGIBLE = 1e-13
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def answer(queue: Description, ask: Ask) -> arb:
    """The answer, with an estimate of its error."""
    with np.errstate(all="ignore"):
        if (unit := circle.lattice(queue)) and (grid := _solved(queue, unit, _LEVELS)):
            value = grid.answer(ask, on_lattice=True)
            return within(arb(value), grid.noise * (value + grid.answer(Ask("probability")) * (ask.what != "mean")))
        cell, found, best = _first_cell(queue), [], arb.nan()
        for level in range(_LEVELS):
            if (grid := _solved(queue, cell / 2**level, level)) is None:
                continue
            found.append(grid)
            if len(found) >= 4:
                # The finest grids have the most rounding, so fewer may give the better answer, if these bear it out.
                latest = _from_grids(queue, ask, found)
                best = best if best.rad() < latest.rad() and best.contains(latest.mid()) else latest
                if len(found) > 4 and best.rel_accuracy_bits() >= _ENOUGH_BITS:
                    break
        return best


def _from_grids(queue: Description, ask: Ask, found: list[Grid]) -> arb:
    unit = _unit(queue)
    value, error = _extrapolated(np.array([grid.answer(ask, kinks=float(unit or 0)) for grid in found]))
    floor = found[-1].noise * (abs(value) + found[-1].answer(Ask("probability")) * (ask.what != "mean"))
    return within(arb(value), error + floor + _grain(queue, ask, found[-1]))


def _extrapolated(values: np.ndarray) -> tuple[float, float]:
    """Richardson's method, for each power of the cell that the steps are seen to follow."""
    for order in range(1, 7):
        steps = np.diff(values)
        if len(values) >= 4 and (np.abs(steps[-3:-1] / steps[-2:] / 2**order - 1) < 0.15).all():
            values = values[1:] + steps / (2**order - 1)
    steps = np.abs(np.diff(values))
    return values[-1], 3 * max(steps[-1], steps[-2] / 3)


def _grain(queue: Description, ask: Ask, grid: Grid) -> float:
    """With atoms on both sides a tail has jumps, which a grid smears. This is about the most that one can hold."""
    laws = (queue.arrivals, queue.service)
    if ask.what == "mean" or not all(any(isinstance(p, Discrete) for _, p in law._components) for law in laws):
        return 0.0
    cell = sp.Rational(grid.cell)
    if ask.what == "probability":
        return 2 * grid.tie
    return abs(grid.answer(ask._replace(t=max(ask.t - cell, 0))) - grid.answer(ask._replace(t=ask.t + cell)))


def _unit(queue: Description) -> sp.Expr | None:
    """The longest time on whose multiples lie the atoms and the jumps, and so the kinks of the tails."""
    times = circle.marks(queue.arrivals) + circle.marks(queue.service)
    return circle.common_unit([t for t in times if t] or [sp.S.One])


def _first_cell(queue: Description) -> sp.Expr:
    """The widest cell, on whose multiples lie the atoms and the jumps if that can be."""
    span = _span(queue, _LEVELS)
    width = min(float(queue.service._moment(1)), math.sqrt(walk.variance(queue))) / _FIRST_CELLS
    least = 8 * span * 2 ** (_LEVELS - 1) / POINTS
    if (unit := _unit(queue)) is not None and unit >= max(least, width / 32):
        return unit / max(1, min(math.ceil(unit / width), math.floor(unit / least)))
    return sp.Integer(2) ** math.ceil(math.log2(max(width / 8, least)))


def _end(law: Law, level: int) -> float:
    """A time beyond which the law hardly matters. Where its tail is a power, each finer grid reaches further."""
    t = scale = float(law._typical_time)
    while t < min(walk.end(law), scale * 2.0 ** (5 + level)):
        with Floats() as floats:
            if float(law._survival_at(floats, sp.Rational(t)).approx()) * (t / scale) ** 2 < _NEGLIGIBLE:
                break
        t *= 2
    return float(walk.end(law)) if walk.end(law).is_finite else t


def _span(queue: Description, level: int) -> float:
    return _end(queue.service, level) + queue.servers * _end(queue.arrivals, level)


def _solved(queue: Description, cell: sp.Expr, level: int) -> Grid | None:
    memory = queue._solutions.setdefault(_solved, {})
    if (cell, level) not in memory:
        memory[cell, level] = None
        if _span(queue, level) / cell < POINTS / 4:
            gap, service = (_masses(law, cell, _end(law, level)) for law in (queue.arrivals, queue.service))
            memory[cell, level] = Grid.of(gap, service, servers=queue.servers, cell=float(cell))
    return memory[cell, level]


def _masses(law: Law, cell: sp.Expr, end: float) -> np.ndarray:
    """The law on the nodes 0, 1, 2, … What lies beyond the end goes to the last."""
    width = float(cell)
    count = int(end / width) + 2
    masses = np.zeros(count + 1)
    for weight, part in law._components:
        if isinstance(part, Discrete):
            ratio = part._marks.unit / cell
            integers = np.array(part._marks.integers, dtype=object)
            places = (integers * ratio.p / ratio.q if ratio.is_Rational else integers * float(ratio)).astype(float)
            shares, below = np.array(part._masses.integers) * float(part._masses.unit * weight), places.astype(int)
            masses += np.bincount(below, shares * (1 - places + below), count + 1)
            masses += np.bincount(below + 1, shares * (places - below), count + 1)
        else:
            masses -= float(weight) * np.diff(_averages(part, width, count), prepend=1, append=0)
    return masses


def _averages(part: Law, width: float, count: int) -> np.ndarray:
    """The average of P(T > t) over each cell."""
    if not isinstance(part, Continuous):
        raise part._lacks("method for this queue, which needs a density or atoms,")
    low, high = map(float, part._support)
    edges = np.arange(count + 1) * width
    beside = low + width * 2.0 ** -np.arange(-2, 45)  # a density may have no bound at its start
    cuts = np.unique(np.concatenate([edges, np.minimum([low, high, *beside], edges[-1])]))
    halves = np.diff(cuts) / 2
    times = np.clip((cuts[:-1] + halves)[:, None] + halves[:, None] * _ROOTS, low, high)
    if part._linear_density:
        height, slope = map(float, part._linear_density)
        survival = (high - times) * (height + slope * (high + times) / 2)
    else:
        survival = np.where(times > low, part._rough_survival(times), 1)
    return np.bincount(np.searchsorted(edges, cuts[:-1], "right") - 1, survival @ _WEIGHTS * halves, count) / width


def _fading(terms: np.ndarray, ratio: float) -> np.ndarray:
    """Σ_{j≤k} terms[j]·ratio**(k - j) for each k."""
    sums = terms.copy()
    for shift in 2 ** np.arange((len(terms) - 1).bit_length()):
        sums[shift:] += sums[:-shift] * ratio**shift
    return sums


@dataclass(frozen=True)
class Grid:
    """The walk's highest point, in cells, as a sum of a geometric number and one with the signed law `rest`."""

    cell: float
    decay: float
    rest: np.ndarray
    service: np.ndarray
    mean: float
    tie: float
    """Roughly the probability that the server falls idle within half a cell of an arrival."""
    noise: float

    @classmethod
    def of(cls, gap: np.ndarray, service: np.ndarray, *, servers: int, cell: float, most: int = POINTS) -> Grid | None:
        """From the masses at the nodes, with a transform that may grow to `most` points. None if it is unstable."""
        from scipy import optimize  # slow to load

        gap, service = np.trim_zeros(gap, "b"), np.trim_zeros(service, "b")
        down, ups = servers * (len(gap) - 1), np.arange(len(service))

        def growth(theta: float) -> float:
            rise = service @ np.expm1(np.minimum(theta * ups, 700))
            return (math.log1p(rise) + servers * np.log1p(gap @ np.expm1(-theta * np.arange(len(gap))))) / theta

        top = 30 / len(service)
        if not growth(top * 1e-14) < 0:
            return None
        # A zero that is further out than this leaves the transform short as it is.
        decay = optimize.brentq(growth, top * 1e-14, top, xtol=1e-300, rtol=1e-15) if growth(top) > 0 else math.inf
        size = 1 << (2 * (down + len(service))).bit_length()
        steps = np.fft.irfft(np.fft.rfft(gap[::-1], size) ** servers * np.fft.rfft(service, size), size)
        steps = steps[: down + len(service)]
        # Dividing by 1 - 1/z and by 1 - z·exp(-decay) takes running sums, each from the end at which it is stable.
        once = np.concatenate([[0], np.cumsum(steps[:down]), -np.cumsum(steps[:down:-1])[::-1]])
        twice = _fading(once, math.exp(-decay))
        if decay * len(service) < 8:
            twice[down:] = np.append(_fading(once[:down:-1], math.exp(decay))[::-1] * -math.exp(decay), 0)
        before = math.inf
        while True:
            values = np.fft.rfft(np.roll(np.pad(twice, (0, size - len(twice))), -down))
            sums = np.fft.irfft(-np.log(np.abs(values)) - 1j * np.unwrap(np.angle(values)), size)
            folded = np.abs(sums[3 * size // 8 : 5 * size // 8]).sum()
            if folded < 1e-16 * size + 1e-12 or size >= most or before / 2 < folded < 1e-9:  # or only rounding is left
                break
            size, before = 2 * size, folded
        rising = np.where((np.arange(size) > 0) & (np.arange(size) < size // 2), sums, 0)
        rest = np.fft.irfft(np.exp(np.fft.rfft(rising) - rising.sum()), size)[: size // 2]
        mean = rising @ np.arange(size) + 1 / np.expm1(decay)
        idle = rest[0] * -math.expm1(-decay)
        tie = idle * -math.expm1(-sums[0])
        noise = 1e-12 + folded + 1e-16 * size / -growth(top * 1e-14)
        return cls(cell, decay, rest, service, mean, tie, noise)

    @cached_property
    def _tails(self) -> np.ndarray:
        ratio = math.exp(-self.decay)
        return np.append(np.cumsum(self.rest[:0:-1])[::-1], 0) + _fading(self.rest, ratio) * ratio

    def exceeds(self, levels: np.ndarray) -> np.ndarray:
        """P(W > k) at some rising whole numbers k."""
        ratio, tails = math.exp(-self.decay), self._tails
        inside = np.clip(levels, 0, len(tails) - 1).astype(int)
        return np.where(levels < 0, 1, tails[inside] * ratio ** np.maximum(levels - inside, 0))

    def answer(self, ask: Ask, *, on_lattice: bool = False, kinks: float = 0.0) -> float:
        """Off a lattice, P(W > k) stands for the time k + 1/2, and a node's own mass is halved.

        A tail is interpolated between two multiples of `kinks`, if enough nodes lie there.
        """
        if ask.what == "mean":
            return self.mean * self.cell
        if ask.what == "probability":
            waits = float(self.exceeds(np.zeros(1))[0])
            return waits if on_lattice else 1 - (1 - waits) * math.sqrt(1 - self.tie / (1 - waits))
        added = self.service if ask.what == "sojourn" else np.ones(1)
        place = float(ask.t) / self.cell
        if on_lattice:
            return float(self.exceeds(math.floor(place * (1 + 1e-15)) - np.arange(len(added), dtype=float)) @ added)
        first, cells = max(math.floor(place - 0.5) - 2, 0), round(kinks / self.cell)
        if cells >= 6 and abs(kinks / self.cell - cells) < 1e-9:
            start = math.floor(place / cells + 1e-12) * cells
            first = min(max(first, start), start + cells - 6)
        nearby = first + np.arange(6)
        tails = [self.exceeds(k - np.arange(len(added), dtype=float)) @ added for k in nearby]
        return float(np.polynomial.polynomial.polyfit(nearby + 0.5 - place, tails, 5)[0])
