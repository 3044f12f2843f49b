"""The law of a sparse chain at given times in floats, by SciPy's sparse products.

Rounding errors add up with the steps, so a long run takes the machine's long floats.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from symq import progress
from symq.aliases import OwnNumbers
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.kernels import ROUNDOFF, rounding
from symq.chains.evolution import Outlook, is_stiff, steps_needed, uniform_rate

_SHORT_RUN, _LARGE_SHORT_RUN, _LARGE = 1_000, 100_000, 10_000  # steps in plain floats, the latter past this many states
_UNDERFLOW = 1e-290


def evolved(outlook: Outlook, table: Callable[[Arithmetic], Numbers], times: np.ndarray, discrete: bool) -> Numbers:
    """A row for each time. `table` gives the weights of the moves in a wider arithmetic."""
    from scipy.sparse import csr_array

    links, ar = outlook.links, outlook.links.ar
    rate = 1.0 if discrete else float(uniform_rate(links))
    count = int(times.max()) + 1 if discrete else steps_needed(ar, float(times.max()) * rate)
    is_stiff(links, count)
    values, error = _table(links.table, table, count > (_SHORT_RUN if links.size <= _LARGE else _LARGE_SHORT_RUN))
    shape, kind = (links.size, links.size), values.dtype.type
    with np.errstate(all="ignore"):
        matrix = csr_array((values[links.which] / kind(rate), (links.targets, links.sources)), shape=shape)
        if not discrete:
            states = np.arange(links.size)
            matrix = matrix + csr_array((1 - matrix.sum(axis=0), (states, states)), shape=shape)
        columns = None if outlook.columns is None else outlook.columns.approx().astype(kind)
        laws = _laws(matrix, outlook.start.approx().astype(kind), count)
        terms = laws if columns is None else (law @ columns for law in laws)
        if discrete:
            found, steps, slopes = _picked(terms, times.astype(int), outlook.summed), count, np.zeros(())
        else:
            found, slopes, steps = _mixed(terms, times.astype(kind) * kind(rate), count, outlook)
            found = found / (kind(rate) if outlook.summed else 1)
        given: OwnNumbers = outlook.start, outlook.start[0] if outlook.columns is None else outlook.columns
        in_a_step = 2 * error + np.finfo(kind).eps * (2 + math.sqrt(np.diff(matrix.indptr).mean()))
        relative = steps * in_a_step + slopes * ROUNDOFF + rounding(links.size) + sum(x.worst_error for x in given)
        found = found.astype(float)
        if not np.isfinite(found).all():
            raise Unresolved
        # A zero is exact at time 0, and where no move is so unlikely that a path could underflow.
        exact = (times == 0)[:, None] | (discrete and values[links.which].min() ** kind(count) > _UNDERFLOW)
        lost = np.where(exact & (found == 0), 0, _UNDERFLOW)
        return given[0]._signed(found[..., None], (found * relative + lost).astype(float)[..., None])


def _table(floats: OwnNumbers, table: Callable[[Arithmetic], Numbers], is_long: bool) -> tuple[np.ndarray, float]:
    """The weights of the moves, in long floats if need be, and their relative error."""
    if not is_long and floats.exponent is None:
        return floats.approx(), floats.worst_error
    with floats.ar.extended(64) as wider:
        precise = table(wider)
        if not (np.abs(np.nan_to_num(precise.log2(), neginf=0)) < 900).all():
            raise Unresolved
        high = precise.approx()
        return high.astype(np.longdouble) + (precise - high).approx(), float(np.finfo(np.longdouble).eps)


def _laws(matrix: OwnNumbers, law: np.ndarray, expected: int) -> Iterator[np.ndarray]:
    step = 0
    while True:
        yield law
        law, step = matrix @ law, step + 1
        if not step % 64:
            progress.report("stepping through time", min(step, expected), expected)


def _picked(terms: Iterator[np.ndarray], counts: np.ndarray, summed: bool) -> np.ndarray:
    """The term after each of these numbers of steps, or the sum of those before it."""
    wanted, rows, total = set(counts.tolist()), {}, 0
    for step, term in enumerate(islice(terms, int(counts.max()) + 1)):
        if step in wanted:
            rows[step] = total + 0 * term if summed else term
        total = total + term if summed else total
    return np.array([rows[count] for count in counts.tolist()])


def _mixed(
    terms: Iterator[np.ndarray], jumps: np.ndarray, count: int, outlook: Outlook
) -> tuple[np.ndarray, np.ndarray, int]:
    """The Poisson mixture of the terms at each mean, its elasticity in that mean, and the steps that it took."""
    first = next(terms)
    total, slope = (np.zeros((len(jumps), len(first)), dtype=first.dtype) for _ in range(2))
    # Each row of weights is 1 at its mode, so that nothing overflows. Their sum is divided out at the end.
    mass, running, done, block = np.zeros(len(jumps), dtype=first.dtype), 0 * first, 0, [first]
    modes, means = np.floor(jumps), np.maximum(jumps, _UNDERFLOW)[:, None]
    lowest = np.maximum(modes - np.ceil(36 * np.sqrt(jumps)), 0)  # earlier weights are below the range of floats
    latest = np.array(
        [np.prod(np.arange(low + 1, mode + 1) / x) for low, mode, x in zip(lowest, modes, jumps, strict=True)]
    )
    width = max(1, min(256, 2_000_000 // max(len(first), len(jumps))))
    while True:
        block += islice(terms, min(width, max(count - done, 16)) - len(block))
        table, steps, block = np.array(block), np.arange(done, done + len(block)), []
        if outlook.summed:
            sums = running + np.cumsum(np.vstack([0 * first, table]), axis=0)
            table, running = sums[:-1], sums[-1]
        weights = latest[:, None] * np.cumprod(
            np.where(steps > lowest[:, None], means / np.maximum(steps, 1), 1), axis=1
        )
        latest, weights = weights[:, -1], weights * ((steps >= lowest[:, None]) & ((steps == 0) | (jumps > 0)[:, None]))
        total, slope = total + weights @ table, slope + (weights * (steps - jumps[:, None])) @ table
        mass, done = mass + weights.sum(axis=1), done + len(steps)
        if done >= count:
            rest = (weights[:, -1] * (done if outlook.summed else 1) / (1 - jumps / done) ** 2)[:, None]
            if (rest <= np.maximum(total, _UNDERFLOW) * ROUNDOFF).all():
                return total / mass[:, None], np.abs(slope) / np.maximum(total, _UNDERFLOW), done
