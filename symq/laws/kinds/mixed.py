"""Mixed: a law that is a random choice among others, and gets everything from them."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from functools import reduce
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq import limits
from symq.aliases import Context, Index
from symq.arithmetics import Arithmetic, Numbers
from symq.caching import cached_property
from symq.laws.base import Law
from symq.laws.counts import Counts
from symq.laws.protocol import Phases
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, applied
from symq.symbolic.rationals import product, total

if TYPE_CHECKING:
    from symq.arithmetics.complex_numbers import Complex
    from symq.numerics.inversion import Line


class Mixed(Law):
    """With probability probs[i], a time drawn from laws[i]."""

    probs: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    @cached_property
    def _parts(self) -> list[tuple[sp.Expr, Law]]:
        """The parts that can occur, with their probabilities."""
        return [(p, law) for p, law in zip(self.probs, self.laws, strict=True) if p is not sp.S.Zero]

    @property
    def _integrated(self) -> bool:
        return any(law._integrated for _, law in self._parts)

    @property
    def _state_limit(self) -> int:
        return min(law._state_limit for _, law in self._parts)

    def _method(self, size: int) -> Method:
        first, *others = (law._method(size) for _, law in self._parts)
        for other in others:
            first |= other
        return first

    def _moment(self, n: int) -> sp.Expr:
        moments = [(p, law._moment(n)) for p, law in self._parts]
        return sp.oo if any(moment is sp.oo for _, moment in moments) else total([product(*pair) for pair in moments])

    def _survival(self, t: sp.Expr, context: Context) -> Quantity:
        return applied(sp.Add, *(p * law._survival(t, context) for p, law in self._parts))

    def _mixed(self, ar: Arithmetic, values: Iterable[Any]) -> Numbers:
        return ar.total(*(value * ar.number(p) for (p, _), value in zip(self._parts, values, strict=True)))

    def _spectrum(self, line: Line) -> Complex:
        return reduce(operator.add, (law._spectrum(line) * p for p, law in self._parts))

    def _pieces(self, line: Line) -> list[tuple[sp.Expr, Complex]]:
        return [(delay, piece * p) for p, law in self._parts for delay, piece in law._pieces(line)]

    @property
    def _breaks(self) -> tuple[sp.Expr, ...]:
        return tuple(dict.fromkeys(time for _, law in self._parts for time in law._breaks))

    def _atoms(self, ar: Arithmetic) -> tuple[Numbers, Numbers] | None:
        found = [(atoms[0], atoms[1] * p) for p, law in self._parts if (atoms := law._atoms(ar))]
        return (ar.concatenate([t for t, _ in found]), ar.concatenate([p for _, p in found])) if found else None

    @cached_property
    def _phases(self) -> Phases | None:
        parts = [(p, phases) for p, law in self._parts if (phases := law._phases)]
        initial = tuple(product(p, start) for p, phases in parts for start in phases[0])
        if len(parts) < len(self._parts) or len(initial) > limits.PHASES:
            return None
        zeros, rows = (sp.S.Zero,) * len(initial), list[tuple[sp.Expr, ...]]()
        for _, (_, generator) in parts:
            before = len(rows)
            rows += [(*zeros[:before], *row, *zeros[before + len(row) :]) for row in generator]
        return initial, tuple(rows)

    @property
    def _components(self) -> tuple[tuple[sp.Expr, Law], ...]:
        return tuple((p * q, part) for p, law in self._parts for q, part in law._components)

    @property
    def _simplest(self) -> tuple[tuple[sp.Expr, Law], ...]:
        return tuple((p * q, part) for p, law in self._parts for q, part in law._simplest)

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        return all(law._has_exponential_moment(ar, theta) for _, law in self._parts)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        return self._mixed(ar, (law._transform(ar, s) for _, law in self._parts))

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        return self._mixed(ar, (law._transforms(ar, step, count) for _, law in self._parts))

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        parts = [law._counts(ar, rate, n) for _, law in self._parts]
        excesses = [part.last_excess for part in parts]
        return Counts(
            self._mixed(ar, (part.probabilities for part in parts)),
            self._mixed(ar, (part.last_tail for part in parts)),
            None if any(excess is None for excess in excesses) else self._mixed(ar, excesses),
        )

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Index) -> Numbers:
        return ar.stack([law._count_ratio(ar, rate, j) for _, law in self._parts]).max()
