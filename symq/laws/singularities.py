"""Where a law is not smooth, exactly, and the sums of such times, which is where a sum of its copies is not."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cmp_to_key
from typing import Any

import sympy as sp

from symq.laws.base import Law
from symq.laws.bounded import Deterministic, Uniform
from symq.laws.empirical import Empirical
from symq.quantities.arithmetics import Arithmetic


def atom_count(law: Law) -> int:
    parts = (part for _, part in law._components)
    return sum(len(p._tally[0]) if isinstance(p, Empirical) else isinstance(p, Deterministic) for p in parts)


def is_discrete(law: Law) -> bool:
    return all(isinstance(part, Deterministic | Empirical) for _, part in law._components)


def exact_atoms(law: Law) -> dict[sp.Expr, sp.Expr]:
    """The times that have positive probability, each with that probability."""
    if exact_atoms not in law._solutions:
        masses: dict[sp.Expr, sp.Expr] = {}
        for p, part in law._components:
            atoms = [(part.value, p)] if isinstance(part, Deterministic) else []
            if isinstance(part, Empirical):
                (integers, denominator), counts = part._integers, part._tally[1].tolist()
                shares = {n: p * sp.Rational(n, part._size) for n in set(counts)}
                atoms = [(sp.Rational(t, denominator), shares[n]) for t, n in zip(integers, counts, strict=True)]
            for t, mass in atoms:
                masses[t] = masses[t] + mass if t in masses else mass
        law._solutions[exact_atoms] = masses
    return law._solutions[exact_atoms]


def atom_at(law: Law, t: sp.Expr) -> sp.Expr:
    """P(S = t), for one of the singular times."""
    if not isinstance(law, Empirical):
        return exact_atoms(law).get(t, sp.S.Zero)
    integers, denominator = law._integers
    i = bisect_left(integers, int(t * denominator))
    return sp.Rational(int(law._tally[1][i]) * (integers[i] == t * denominator), law._size)


class _Ratios(Sequence[sp.Expr]):
    """Integers over one denominator. A search makes SymPy numbers of only a few."""

    def __init__(self, integers: list[int], denominator: int) -> None:
        self.integers, self.denominator = integers, denominator

    def __len__(self) -> int:
        return len(self.integers)

    def __getitem__(self, index: Any) -> Any:
        return sp.Rational(self.integers[index], self.denominator)


def singular_times(ar: Arithmetic, law: Law) -> Sequence[sp.Expr]:
    """Zero, and the times of atoms and of jumps in the density, in rising order."""
    if isinstance(law, Empirical):
        integers, denominator = law._integers
        return _Ratios([0, *integers] if integers[0] else integers, denominator)
    return in_order(ar, dict.fromkeys([sp.S.Zero, *law._breaks, *exact_atoms(law)]))


def longest(ar: Arithmetic, law: Law) -> sp.Expr | None:
    """The largest value that the time can take, if there is one."""
    ends = []
    for _, part in law._components:
        if isinstance(part, Empirical):
            ends.append(sp.Rational(part._largest))
        elif isinstance(part, Deterministic | Uniform):
            ends.append(part._values[-1])
        else:
            return None
    return in_order(ar, ends)[-1]


def in_order(ar: Arithmetic, times: Iterable[sp.Expr]) -> list[sp.Expr]:
    times = list(times)
    if all(t.is_Rational for t in times):
        return sorted(times, key=lambda t: Fraction(t.p, t.q))
    return sorted(times, key=cmp_to_key(lambda a, b: ar.sign(sp.S(a) - b, smooth=True)))


def sums_up_to(ar: Arithmetic, steps: list[Any], t: sp.Expr, *, most: int, terms: int) -> dict[sp.Expr, int] | None:
    """Each sum of at most this many `terms` that is not past t, with the fewest that make it. None if over `most`."""
    rational = ar.value(t).is_Rational and all(step.is_Rational for step in steps)
    if rational:  # in integers, which are far quicker
        unit = sp.ilcm(1, 1, *{step.q for step in steps})
        steps, last = [int(step * unit) for step in steps], int(ar.value(t) * unit)
    fewest: dict[Any, int] = {0 if rational else sp.S.Zero: 0}
    latest, count = list(fewest), 0
    while latest and count < terms:
        count += 1
        fresh = dict.fromkeys(total + step for total in latest for step in steps if total + step not in fewest)
        latest = [x for x in fresh if (x <= last if rational else ar.sign(t - x, smooth=True) >= 0)]
        fewest.update(dict.fromkeys(latest, count))
        if len(fewest) > most:
            return None
    return {sp.Rational(total, unit): count for total, count in fewest.items()} if rational else fewest
