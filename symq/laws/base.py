"""Law: what every family offers to users, and what it must supply.

A law is `Discrete`, or `Continuous`, or a mixture of such. Methods for any law work on those `_components`.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp

from symq import limits
from symq.errors import InvalidInput, UnsupportedModel
from symq.laws.counts import Counts
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.inputs import exact, exact_array, exact_sequence, spell, whole, whole_array
from symq.quantities.models import Condition, Model, non_negative, positive
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed, formula, stacked

if TYPE_CHECKING:
    from symq.quantities.complex_numbers import Complex
    from symq.quantities.inversion import Line

Phases = tuple[tuple[sp.Expr, ...], tuple[tuple[sp.Expr, ...], ...]]


class Law(Model, ABC):
    """The law of a time S ≥ 0. Any real parameter may be a SymPy symbol or expression."""

    _vectorised: ClassVar[bool] = True
    _may_vanish: ClassVar[bool] = False
    """Whether some law of the family is zero for sure."""

    def mean(self) -> Quantity:
        return self.moment(1)

    def moment(self, n: int) -> Quantity:
        """E[Sⁿ], which may be infinite."""
        n = whole(n, "the order of the moment", limit=limits.MOMENT_ORDER)
        return formula(self._moment(n) if n else 1, self)

    def variance(self) -> Quantity:
        second = self._moment(2)
        if second.has(sp.oo):
            return formula(_finite_parts(lambda a, b: a - b**2, second, self._moment(1)), self)
        return formula(second - self._moment(1) ** 2, self)

    def survival(self, t: Any) -> Quantity:
        """P(S > t), for one time t ≥ 0 or an array of them."""
        times, shape = exact_array(t, "t")
        return stacked([self._survival(time, (self, non_negative(time, "t"))) for time in times], shape)

    def laplace_transform(self, s: Any) -> Quantity:
        """E[exp(-sS)], for one s ≥ 0 or an array of them."""
        points, shape = exact_array(s, "s")
        context = tuple(non_negative(point, "s") for point in points)
        return computed(_transform_at, self, points, shape=shape, method=self._method(1), context=context)

    def arrival_probability(self, j: Any, *, arrival_rate: Any) -> Quantity:
        """a_j = P(A = j), where A counts the Poisson arrivals within S. j may be an array."""
        return self._of_counts("probabilities", j, arrival_rate)

    def arrival_tail(self, j: Any, *, arrival_rate: Any) -> Quantity:
        """P(A > j), accurate however small."""
        return self._of_counts("tails", j, arrival_rate)

    def arrival_excess(self, j: Any, *, arrival_rate: Any) -> Quantity:
        """E[max(A - j, 0)], accurate however small."""
        return self._of_counts("excesses", j, arrival_rate)

    def _of_counts(self, part: str, j: Any, arrival_rate: Any) -> Quantity:
        indices, shape = whole_array(j, "j", limit=self._state_limit)
        rate = exact(arrival_rate, "arrival_rate")
        method, context = self._method(max(indices) + 1), (positive(rate, "arrival_rate"),)
        return computed(_counts, self, rate, part, indices, shape=shape, method=method, context=context)

    def __repr__(self) -> str:
        """Text that `parse_law` reads back."""
        return f"{type(self).__name__}({', '.join(f'{name}={_spelt(vars(self)[name])}' for name in self._fields)})"

    # What a family supplies. The other parts of symq call these; users do not.

    @abstractmethod
    def _moment(self, n: int) -> sp.Expr:
        """E[Sⁿ] for n ≥ 1, exactly."""

    @abstractmethod
    def _survival(self, t: sp.Expr, context: tuple[Any, ...]) -> Quantity: ...

    def _survival_at(self, ar: Arithmetic, t: sp.Expr) -> Numbers:
        """P(S > t) at one exact time. A derivative at an atom or a break is refused."""
        return self._survival(t, ())._node.compute(ar)

    @abstractmethod
    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        """E[exp(-sS)] at one s, which may be negative where the expectation is finite."""

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        """The transform at step, 2·step, …, count·step, where step > 0."""
        return ar.stack([self._transform(ar, step * j) for j in range(1, count + 1)])

    @abstractmethod
    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        """The counts of arrivals at this rate, for j < n, where n ≥ 1."""

    def _count_ratio(self, ar: Arithmetic, rate: Numbers, j: Any) -> Numbers:
        """An upper estimate of P(A > i)/P(A ≥ i) for all i ≥ j, to decide how many counts matter."""
        return ar.number(1)

    def _pieces(self, line: Line) -> list[tuple[sp.Expr, Complex]]:
        """The transform along a line of the complex plane, as Σ exp(-s·delay)·B(s) over the marks, or 0 if none.

        Each B is the transform of an atom at zero, or of a function that is analytic at every positive time.
        """
        raise self._lacks("law of the wait")

    def _spectrum(self, line: Line) -> Complex:
        """That sum."""
        return reduce(operator.add, (piece * line.delay(c) if c else piece for c, piece in self._pieces(line)))

    @property
    def _breaks(self) -> tuple[sp.Expr, ...]:
        """The times at which the density jumps. With no mixture: none, the start of the support, or its ends."""
        return ()

    @property
    def _marks(self) -> Sequence[sp.Expr]:
        """Of a law that is no mixture, its atoms or else its breaks, in rising order."""
        raise self._lacks("method that needs its density or its atoms")

    @property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        """Of a law that is no mixture, the least time and the greatest, which may be infinite."""
        raise self._lacks("method that needs its density or its atoms")

    def _atoms(self, ar: Arithmetic) -> tuple[Numbers, Numbers] | None:
        """The times that have positive probability, and those probabilities."""
        return None

    @property
    def _phases(self) -> Phases | None:
        """Initial probabilities and a sub-generator, if the law is phase type with few enough phases."""
        return None

    @property
    def _components(self) -> tuple[tuple[sp.Expr, Law], ...]:
        """The laws that it mixes, none a mixture itself, each with its probability."""
        return ((sp.S.One, self),)

    @property
    def _simplest(self) -> tuple[tuple[sp.Expr, Law], ...]:
        """The components, in one spelling for laws that several families can write."""
        return ((sp.S.One, self),)

    @property
    def _typical_time(self) -> sp.Expr:
        """The mean, or where that is infinite, a time in the body of the law."""
        return self._moment(1)

    def _lacks(self, what: str) -> UnsupportedModel:
        return UnsupportedModel(f"symq has no {what} for {type(self).__name__}; the nearest law with one is Gamma")

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        """Whether E[exp(θS)] is finite at this θ > 0, or with no θ, at some."""
        return True

    @property
    def _kendall(self) -> str:
        return "G"

    @property
    def _integrated(self) -> bool:
        """Whether its counts come from quadrature."""
        return False

    @property
    def _state_limit(self) -> int:
        return limits.STATES

    def _method(self, size: int) -> Method:
        return Method(
            size=size,
            vectorised=self._vectorised and not self._integrated,
            approximate=self._integrated,
            derives_quickly=True,
            slow=self._integrated and size > 2_000,
        )

    def _expected_arrivals(self, ar: Arithmetic, rate: Numbers) -> Numbers | None:
        """λE[S], or None if it is infinite."""
        mean = self._moment(1) if ar.is_exact else ar.branch(self._moment(1))
        return None if mean is sp.oo else rate * ar.number(mean)


class ClosedTransform(Law):
    """A law whose `_transform` is a formula, and so takes a whole array."""

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        return self._transform(ar, step * np.arange(1, count + 1))


def exit_rates(generator: tuple[tuple[sp.Expr, ...], ...]) -> tuple[sp.Expr, ...]:
    """The rate at which the time ends from each phase."""
    shortfalls = (-sp.Add(*row) for row in generator)
    return tuple(rate if rate.is_Atom else sp.expand_mul(rate) for rate in shortfalls)


def one_of(law: str, unnamed: tuple[Any, ...], **options: Any) -> tuple[str, sp.Expr]:
    """The one keyword that was given, among those that people confuse, and its positive value."""
    given = {name: value for name, value in options.items() if value is not None}
    if unnamed or len(given) != 1:
        shown = spell(exact(unnamed[0], f"a parameter of {law}")) if unnamed else "…"
        spellings = " or ".join(f"{name}={shown}" for name in options)
        problem = f"is {shown} the {' or the '.join(options)}?" if unnamed else "give exactly one way to set its scale:"
        raise InvalidInput(f"{law}: {problem} Write {spellings}")
    ((name, value),) = given.items()
    number = exact(value, f"the {name} of {law}")
    positive(number, f"the {name} of {law}")
    return name, number


def distribution(values: Any, name: str) -> tuple[sp.Expr, ...]:
    """Probabilities, rescaled if their sum misses 1 by no more than the rounding of floats, as [1/3] * 3 does."""
    probabilities = exact_sequence(values, name)
    total = sp.Add(*probabilities)
    if total.is_Rational and 0 < abs(total - 1) < len(probabilities) * sp.Rational(1, 2**52):
        return tuple(p / total for p in probabilities)
    return probabilities


def distribution_conditions(probabilities: tuple[sp.Expr, ...], name: str) -> Iterable[Condition]:
    yield from (non_negative(p, f"each of {name}") for p in probabilities)
    total = sp.Add(*probabilities)
    gap = sp.cancel(total - 1) if total.free_symbols else total - 1
    yield Condition(gap, (0,), f"{name} must sum to 1, but their sum is {{}}; rescale them", total)


def _finite_parts(function: Any, second: sp.Expr, first: sp.Expr) -> sp.Expr:
    """A function of two moments, which is infinite where the higher one is."""
    pieces = second.atoms(sp.Piecewise)
    if not pieces:
        return sp.oo
    finite = sp.And(*(piece.args[0].cond for piece in pieces))
    parts = (m.replace(lambda e: isinstance(e, sp.Piecewise), lambda e: e.args[0].expr) for m in (second, first))
    return sp.Piecewise((function(*parts), finite), (sp.oo, True))


def _spelt(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spelt, value))}]"
    return spell(value) if isinstance(value, sp.Expr) else repr(value)


def _transform_at(ar: Arithmetic, law: Law, points: tuple[sp.Expr, ...]) -> Numbers:
    return ar.stack([1 if s == 0 else law._transform(ar, ar.number(s)) for s in points])


def _counts(ar: Arithmetic, law: Law, rate: sp.Expr, part: str, indices: tuple[int, ...]) -> Numbers:
    counts = law._counts(ar, ar.number(rate), max(indices) + 1)
    if part == "excesses" and counts.last_excess is None:
        return ar.infinity().broadcast_to((len(indices),))
    return getattr(counts, part)[np.array(indices) + (part == "tails")]
