"""Service times with finitely many values, by Erlang's finite sum.

With S_n a sum of n service times and x = t - S_n,

    P(W ≤ t) = π_0·Σ_{n<N} E[exp(λx)·(-λx)^n/n!; x ≥ 0],

and a capacity N adds a term in S_(N-1). The sum is exact and cancels, so it is taken in balls with bits to spare.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.tracking import accuracy, tracked
from symq.laws.counts import poisson_probabilities
from symq.laws.singularities import atom_count, exact_atoms, sums_up_to
from symq.queues.common.description import Description
from symq.queues.mg1.waits.transform import found

FLOAT_TERMS, TERMS, FORMULA_TERMS = 10_000, 2_000_000, 2_000
_ATOMS = 20_000
_BITS = 60_000


@dataclass(frozen=True)
class _Grid:
    """The times up to t at which a sum of atoms can lie."""

    times: list[sp.Expr] | range
    cell: sp.Expr
    """The unit of which every time on the grid is a multiple."""
    moves: np.ndarray
    """On a lattice, the cell of each atom. Otherwise, for each atom and time, the time from which it leads there."""

    def stepper(self, ar: Arithmetic, masses: Numbers) -> Callable[[Numbers], Numbers]:
        """A function from the law of a sum of atoms to that of the sum with one more."""
        if self.moves.ndim == 2:
            return lambda law: masses @ law.take(self.moves)
        atom_in = np.full(min(self.moves.max() + 1, len(self.times)), -1)
        (inside,) = np.nonzero(self.moves < len(atom_in))
        atom_in[self.moves[inside]] = inside
        kernel = masses.take(atom_in)
        return lambda law: law.convolve(kernel, len(law))


def tail(ar: Arithmetic, queue: Description, sojourn: bool, t: sp.Expr) -> Numbers | None:
    """The tail of the wait or the sojourn at t, or None if the sum has too many terms."""
    if atom_count(queue.service) > _ATOMS:
        return None
    if ar.is_exact:
        levels = queue.capacity or FORMULA_TERMS
        grid = _grid(ar, queue, t, levels + sojourn, FORMULA_TERMS * levels // 10, FORMULA_TERMS // 10)
        return None if grid is None else _sum(ar, queue, sojourn, t, grid, levels)
    budget = (FLOAT_TERMS if isinstance(ar.plain, Floats) else TERMS) // (1 + ar.total_order) ** 2
    for symbol in queue.free_symbols:
        ar.value(symbol)  # refuses an arithmetic that holds many values of it
    arrivals, wanted = float(ar.value(queue.arrival_rate * t)), ar.plain.bits
    bits: float = 64 * math.ceil((wanted + 3 * arrivals + 24) / 64)  # so that nearby times share the queue's solution
    while bits < _BITS:
        levels = _levels(ar, queue, t, arrivals, bits)
        grid = _grid(ar, queue, t, levels + sojourn, int(budget / (1 + bits / 1000)), budget)
        if grid is None:
            return None
        with tracked(ar, bits) as wider:
            value = _sum(wider, queue, sojourn, t, grid, levels)
            right = accuracy(value)
        if right >= wanted:
            return ar.narrowed(value)
        bits += wanted - right + 16 if right > 3 else bits
    return None


def _levels(ar: Arithmetic, queue: Description, t: sp.Expr, arrivals: float, bits: float) -> int:
    """How many values of n to take. Those beyond have no sum up to t, or with no capacity, are below 2**-bits."""
    firsts = (time for _, part in queue.service._components for time in part._marks[:2])
    shortest = min(float(ar.value(time)) for time in firsts if time or queue.capacity)
    possible = int(min(float(ar.value(t)) / shortest * (1 + 1e-12) + 2, 1e9)) if shortest else 10**9
    if queue.capacity or queue.service.free_symbols:
        return min(possible, queue.capacity or possible)
    n = math.ceil(math.e * arrivals) + 1
    while n < possible and (n * math.log(arrivals + 1e-300) - math.lgamma(n + 1) - arrivals) / math.log(2) > -bits:
        n += 1 + n // 16
    return min(n, possible)


def _grid(ar: Arithmetic, queue: Description, t: sp.Expr, levels: int, budget: int, most: int) -> _Grid | None:
    atoms, most = list(exact_atoms(queue.service)), min(most, budget // levels)
    cells, unit = math.inf, sp.S.One
    if not ar.is_exact and all(atom.is_Rational for atom in atoms):
        unit = sp.Rational(math.gcd(*(atom.p for atom in atoms)), math.lcm(*(atom.q for atom in atoms)))
        cells = int(sp.floor(ar.value(t) / unit)) + 1
    sparse = min(most if ar.is_exact else 4 * most // len(atoms), cells // len(atoms), 200_000 // len(atoms))
    if sparse and (sums := sums_up_to(ar, atoms, t, most=int(sparse), terms=levels)):
        position = {time: i for i, time in enumerate(sums)}
        return _Grid(list(sums), sp.S.One, np.array([[position.get(x - atom, -1) for x in sums] for atom in atoms]))
    if cells <= most:
        return _Grid(range(int(cells)), unit, np.array([int(min(atom / unit, cells)) for atom in atoms]))
    return None


def _sum(ar: Arithmetic, queue: Description, sojourn: bool, t: sp.Expr, grid: _Grid, levels: int) -> Numbers:
    atoms, shares, rate = exact_atoms(queue.service), found(ar, queue), ar.number(queue.arrival_rate)
    masses = ar.number(list(atoms.values()))
    law = ar.number([1]).padded(len(grid.times))
    law = grid.stepper(ar, masses)(law) if sojourn else law
    if queue.capacity is None and (instant := atoms.get(sp.S.Zero, 0)):  # such customers delay nobody
        rate, masses = rate * (1 - instant), masses * np.array([int(time != 0) for time in atoms]) / (1 - instant)
    step = grid.stepper(ar, masses)
    times = np.arange(len(grid.times)) if isinstance(grid.times, range) else grid.times
    lead = (ar.number(times) * grid.cell - t) * rate  # -λx
    ends = _ends_at(ar, grid, t)
    power, factor, total = ar.number(1), ar.number(1), law
    for n in range(levels):
        if n:
            law, power, factor = step(law), power * lead, factor / n
            total = total + law * factor * power
        order = 1 if n + 1 == queue.capacity else n
        if ends is not None and order <= ar.total_order and (n or sojourn) and law[ends].signs() != 0:
            ar.sign(t - grid.times[ends] * grid.cell)  # refuses a derivative at the kink
        if ar.is_exact and not any(entry != 0 for entry in law.exprs()):  # type: ignore[attr-defined]
            return 1 - shares[0] * total.dot((-lead).exp())
    growth = (-lead).exp()
    below = shares[0] * total.dot(growth)
    if levels == queue.capacity:
        terms = lead.power_sums(law * growth, levels) * poisson_probabilities(ar, ar.number(1), levels)
        below = below + law.sum() - terms.dot(shares.cumsum()[::-1]) * ar.number(1).exp()
    elif queue.capacity is None and step(law).signs().any():
        if ar.is_exact or queue.service.free_symbols:
            raise Unresolved
        most = rate.majorant() * ar.number(t).majorant()
        below = below.widened(shares[0].majorant() * (2 * most).exp() * most**levels * factor / levels)
    return 1 - below


def _ends_at(ar: Arithmetic, grid: _Grid, t: sp.Expr) -> int | None:
    """The position of t itself, where derivatives are taken."""
    if not ar.depth:
        return None
    candidates = [len(grid.times) - 1] if isinstance(grid.times, range) else range(len(grid.times))
    return next((i for i in candidates if not ar.sign(t - grid.times[i] * grid.cell, smooth=True)), None)
