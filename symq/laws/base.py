"""Law: what every family offers to users. `LawProtocol` says what it must supply.

A law is `Discrete`, or `Continuous`, or a mixture of such. Methods for any law work on those `_components`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, RealLike
from symq.arithmetics import Arithmetic, Numbers
from symq.errors import InvalidInput
from symq.laws.protocol import LawProtocol
from symq.quantities.models import Condition, non_negative, positive
from symq.quantities.quantity import Quantity, computed, formula, stacked
from symq.symbolic import rationals
from symq.symbolic.inputs import exact, exact_array, exact_sequence, spell, whole, whole_array

if TYPE_CHECKING:
    pass


class Law(LawProtocol):
    """The law of a time S ≥ 0. Any real parameter may be a SymPy symbol or expression.

    >>> from symq import Erlang, Law
    >>> isinstance(Erlang(2, mean=1), Law)
    True
    """

    def mean(self) -> Quantity:
        """E[S], the mean time, which may be infinite.

        >>> from symq import Uniform
        >>> Uniform(1, 2).mean()
        1.5
        """
        return self.moment(1)

    def moment(self, n: int) -> Quantity:
        """E[Sⁿ], the moment of order n about zero, which may be infinite.

        Args:
            n: The order, a whole number.

        Raises:
            InvalidInput: n is negative or not whole.

        >>> from symq import Exponential
        >>> Exponential(rate=1).moment(4)
        24
        """
        n = whole(n, "the order of the moment", limit=limits.MOMENT_ORDER)
        return formula(self._moment(n) if n else 1, self)

    def variance(self) -> Quantity:
        """The variance of the time, which may be infinite.

        >>> from symq import Erlang
        >>> Erlang(4, mean=2).variance()
        1
        """
        second = self._moment(2)
        if second.has(sp.oo):
            return formula(_finite_parts(lambda a, b: a - b**2, second, self._moment(1)), self)
        return formula(second - self._moment(1) ** 2, self)

    def survival(self, t: ArrayLike) -> Quantity:
        """P(S > t), for one time t ≥ 0 or an array of them.

        Args:
            t: One time, or an array of them.

        Raises:
            InvalidInput: A time is negative.

        >>> from symq import Exponential
        >>> Exponential(rate=1).survival(100)
        3.72007597602e-44
        """
        times, shape = exact_array(t, "t")
        return stacked([self._survival(time, (self, non_negative(time, "t"))) for time in times], shape)

    def laplace_transform(self, s: ArrayLike) -> Quantity:
        """E[exp(-sS)], for one s ≥ 0 or an array of them.

        Args:
            s: One argument of the transform, or an array of them.

        Raises:
            InvalidInput: An s is negative.

        >>> import sympy as sp
        >>> from symq import Exponential
        >>> Exponential(rate=1).laplace_transform(sp.Symbol("s"))
        1/(s + 1)
        """
        points, shape = exact_array(s, "s")
        context = tuple(non_negative(point, "s") for point in points)
        return computed(_transform_at, self, points, shape=shape, method=self._method(1), context=context)

    def arrival_probability(self, j: ArrayLike, *, arrival_rate: RealLike) -> Quantity:
        """a_j = P(A = j), where A counts the Poisson arrivals within S. j may be an array.

        Args:
            j: One count of arrivals, or an array of them.
            arrival_rate: The rate of the Poisson arrivals.

        Raises:
            InvalidInput: j is no count, or the rate is not positive.

        >>> from symq import Exponential
        >>> Exponential(rate=1).arrival_probability([0, 1], arrival_rate=1).expr
        [1/2, 1/4]
        """
        return self._of_counts("probabilities", j, arrival_rate)

    def arrival_tail(self, j: ArrayLike, *, arrival_rate: RealLike) -> Quantity:
        """P(A > j), where A counts the Poisson arrivals within S. It is accurate however small.

        Args:
            j: One count of arrivals, or an array of them.
            arrival_rate: The rate of the Poisson arrivals.

        Raises:
            InvalidInput: j is no count, or the rate is not positive.

        >>> from symq import Deterministic
        >>> Deterministic(1).arrival_tail(50, arrival_rate=1)
        2.41819039188e-67
        """
        return self._of_counts("tails", j, arrival_rate)

    def arrival_excess(self, j: ArrayLike, *, arrival_rate: RealLike) -> Quantity:
        """E[max(A - j, 0)], where A counts the Poisson arrivals within S. It is accurate however small.

        Args:
            j: One count of arrivals, or an array of them.
            arrival_rate: The rate of the Poisson arrivals.

        Raises:
            InvalidInput: j is no count, or the rate is not positive.

        >>> from symq import Exponential
        >>> Exponential(rate=1).arrival_excess(3, arrival_rate=1).expr
        1/8
        """
        return self._of_counts("excesses", j, arrival_rate)

    def _of_counts(self, part: str, j: ArrayLike, arrival_rate: RealLike) -> Quantity:
        indices, shape = whole_array(j, "j", limit=self._state_limit)
        rate = exact(arrival_rate, "arrival_rate")
        method, context = self._method(max(indices) + 1), (positive(rate, "arrival_rate"),)
        return computed(_counts, self, rate, part, indices, shape=shape, method=method, context=context)

    def __repr__(self) -> str:
        """Text that `parse_law` reads back."""
        return f"{type(self).__name__}({', '.join(f'{name}={_spelt(vars(self)[name])}' for name in self._fields)})"


class ClosedTransform(Law):
    """A law whose `_transform` is a formula, and so takes a whole array."""

    def _transforms(self, ar: Arithmetic, step: Numbers, count: int) -> Numbers:
        return self._transform(ar, step * ar.counts(1, count + 1))


def exit_rates(generator: tuple[tuple[sp.Expr, ...], ...]) -> tuple[sp.Expr, ...]:
    """The rate at which the time ends from each phase."""
    shortfalls = (-rationals.total(row) for row in generator)
    return tuple(rate if rate.is_Atom else sp.expand_mul(rate) for rate in shortfalls)


def one_of(law: str, unnamed: tuple[RealLike, ...], **options: RealLike) -> tuple[str, sp.Expr]:
    """The one keyword that was given, among those that people confuse, and its positive value."""
    given = {name: value for name, value in options.items() if value is not None}
    if unnamed or len(given) != 1:
        shown = spell(exact(unnamed[0], f"a parameter of {law}")) if unnamed else "…"
        spellings = " or ".join(f"{name}={shown}" for name in options)
        problem = f"is {shown} the {' or the '.join(options)}?" if unnamed else "give exactly one way to set its scale:"
        raise InvalidInput(f"{law}: {problem} Write {spellings}")
    ((name, value),) = given.items()
    number = exact(value, label := f"the {name} of {law}")
    positive(number, label)
    return name, number


def by_spread(law: str, own: dict[str, RealLike], mean: RealLike, **spreads: RealLike) -> tuple[sp.Expr, sp.Expr]:
    """The mean and the scv, from a mean and one of sd, cv and scv that stand in place of a law's `own` parameters."""
    given = {name: value for name, value in spreads.items() if value is not None}
    if mean is None or len(given) != 1 or any(value is not None for value in own.values()):
        problem = "too many parameters" if given and mean is not None else "a parameter is missing"
        raise InvalidInput(f"{law}: {problem}; give either {' and '.join(own)}, or mean and one of sd, cv and scv")
    (_, mean), (name, spread) = one_of(law, (), mean=mean), one_of(law, (), **given)
    return mean, {"sd": (spread / mean) ** 2, "cv": spread**2, "scv": spread}[name]


def distribution(values: ArrayLike, name: str) -> tuple[sp.Expr, ...]:
    """Probabilities, rescaled if their sum misses 1 by no more than the rounding of floats, as [1/3] * 3 does."""
    probabilities = exact_sequence(values, name)
    total = rationals.total(probabilities)
    if total is not sp.S.One and total.is_Rational and 0 < abs(total - 1) < len(probabilities) * sp.Rational(1, 2**52):
        return tuple(p / total for p in probabilities)
    return probabilities


def distribution_conditions(probabilities: tuple[sp.Expr, ...], name: str) -> Iterable[Condition]:
    yield from (non_negative(p, f"each of {name}") for p in probabilities)
    if (total := rationals.total(probabilities)) is sp.S.One:
        return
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


def _spelt(value: RealLike) -> str:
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
