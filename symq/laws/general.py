"""A law that is known only by its first moments, or only by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, Context, RealLike
from symq.arithmetics import Arithmetic, Numbers
from symq.errors import InvalidInput, UnsupportedModel
from symq.laws.base import Law
from symq.laws.counts import Counts, by_subtraction
from symq.quantities.models import Condition, Model, Unknown, models_in, non_negative, positive
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.symbolic.inputs import exact, exact_sequence, spell
from symq.symbolic.symbols import names, symbols_in

if TYPE_CHECKING:
    from symq.arithmetics.complex_numbers import Complex
    from symq.numerics.inversion import Line

_NAME_LENGTH = 20
_DETERMINANT_MOMENTS = 24


class Moment(Unknown):
    """A moment that nobody gave, such as E[S^3]. It takes a value by that name, as any symbol does."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, _, order = self.name[2:-1].partition("^")
        text = rf"\mathrm{{E}}[{printer._print(sp.Symbol(name))}{f'^{{{order}}}' if order else ''}]"
        return text if exp is None else f"{text}^{{{exp}}}"


class General(Law):
    """A time of which only some moments are known, or only a name.

    What needs no more than these moments is a number, as the means of M/G/1 are. What needs more keeps it in its
    formula: a moment as a symbol such as E[S^3], the transform as the function S*, and its derivatives as S*', S*''.

    Args:
        name: The letter of the time in formulas. It is S if left out.
        mean: The mean.
        scv: With the mean, the variance over the square of the mean.
        cv: In its place, the standard deviation over the mean.
        sd: In its place, the standard deviation.
        moments: In place of all four, E[S], E[S²], and so on.

    Raises:
        InvalidInput: No time has such moments, or they are given in two ways.

    >>> from symq import General, Queue
    >>> Queue(arrival_rate=0.4, service=General(mean=2, cv=1.5)).mean_wait()
    13
    >>> Queue(arrival_rate=1, service=General("S")).mean_wait()
    E[S^2]/(2*(1 - E[S]))
    """

    _fields = ("name", "moments")
    name: str
    moments: tuple[sp.Expr, ...]

    def __init__(
        self,
        name: str | sp.Symbol | None = None,
        *,
        mean: RealLike = None,
        scv: RealLike = None,
        cv: RealLike = None,
        sd: RealLike = None,
        moments: ArrayLike = None,
    ) -> None:
        name = "S" if name is None else name.name if isinstance(name, sp.Symbol) else name
        if not (isinstance(name, str) and name.isalnum() and name[0].isalpha() and len(name) <= _NAME_LENGTH):
            raise InvalidInput('General takes a short name such as "S", or keywords such as mean=2, scv=1')
        spreads = {key: value for key, value in (("scv", scv), ("cv", cv), ("sd", sd)) if value is not None}
        if len(spreads) > 1 or (spreads and mean is None) or (moments is not None and mean is not None):
            raise InvalidInput("General: give the mean and at most one of scv, cv and sd, or else the moments")
        if moments is not None:
            known = exact_sequence(moments, "the moments of General")
            limits.check(len(known), limits.MOMENT_ORDER, "the number of moments")
        else:
            known = (_unknown_moment(name, 1) if mean is None else exact(mean, "the mean of General"),)
        for key, value in spreads.items():
            non_negative(spread := exact(value, f"the {key} of General"), f"the {key} of General")
            square = known[0] ** 2
            known += ({"scv": square * (1 + spread), "cv": square * (1 + spread**2), "sd": square + spread**2}[key],)
        self._assign(name, known)

    def _conditions(self) -> Iterable[Condition]:
        yield positive(self.moments[0], "the mean of General")
        moments = (sp.S.One, *self.moments)
        for k in range(2, len(moments)):
            message = f"no time has these moments: E[{self.name}^{k}] is {{}}, and must be at least {{}}"
            yield positive(moments[k], "each moment of General")
            least = moments[k - 1] ** 2 / moments[k - 2]
            yield Condition(moments[k] - least, (0, 1), message, moments[k], least)
        if all(moment.is_Rational for moment in moments):
            yield from self._hankel_conditions(moments[:_DETERMINANT_MOMENTS])

    def _hankel_conditions(self, moments: Sequence[sp.Expr]) -> Iterable[Condition]:
        """Stieltjes: no Hankel determinant of the moments is negative, and one that is zero fixes all later moments."""
        for k in range(2, len(moments)):
            size = k // 2 + 1
            hankel = sp.Matrix(size, size, lambda i, j, k=k: moments[k % 2 + i + j])
            message = f"no time has these moments: E[{self.name}^{k}] is {{}}, too small for those before it"
            yield Condition(determinant := hankel.det(), (0, 1), message, moments[k])
            if determinant == 0:  # the time takes only the roots of the polynomial with these coefficients, or 0
                *lower, leading = hankel.nullspace()[0]
                for n in range(k + 1, len(moments)):
                    fixed = -sum(c * m for c, m in zip(lower, moments[n - len(lower) : n], strict=True)) / leading
                    message = f"no time has these moments: E[{self.name}^{n}] is {{}}, and those before it make it {{}}"
                    yield Condition(moments[n] - fixed, (0,), message, moments[n], fixed)
                return

    def _implied(self, symbols: frozenset[sp.Symbol]) -> Iterable[Model]:
        moments = self.moments
        while (following := _unknown_moment(self.name, len(moments) + 1)) in symbols:
            moments += (following,)
        return [self._replace(moments=moments)] if moments != self.moments else []

    def _moment(self, n: int) -> sp.Expr:
        return self.moments[n - 1] if n <= len(self.moments) else _unknown_moment(self.name, n)

    def _survival(self, t: sp.Expr, context: Context) -> Quantity:
        return computed(_survival, self, t, method=self._method(1), context=context)

    def _transform(self, ar: Arithmetic, s: Numbers) -> Numbers:
        return self._derivative(ar, s, 0)

    def _derivative(self, ar: Arithmetic, s: Numbers, order: int) -> Numbers:
        if not ar.is_exact:
            raise self._needs(f"its transform {self.name}*")
        return ar.number(_transform_function(self.name, order)(s.exprs()[()]))  # type: ignore[attr-defined]

    def _counts(self, ar: Arithmetic, rate: Numbers, n: int) -> Counts:
        ar.check_length(n)
        terms = [self._derivative(ar, rate, j) * (-rate) ** j / math.factorial(j) for j in range(n)]
        return by_subtraction(ar.stack(terms), self._expected_arrivals(ar, rate))

    def _pieces(self, line: Line) -> list[tuple[sp.Expr, Complex]]:
        raise self._needs(f"its transform {self.name}*")

    def _has_exponential_moment(self, ar: Arithmetic, theta: sp.Expr | None = None) -> bool:
        if not ar.is_exact:
            raise self._needs(f"its transform {self.name}*")
        return True

    def _method(self, size: int) -> Method:
        return Method(size=size, derives_quickly=True)

    def _needs(self, what: str) -> UnsupportedModel:
        return UnsupportedModel(
            f"{self!r} is known too little: this needs {what}; "
            "take a whole law, such as a Gamma with that mean and spread, or ask for a formula"
        )

    def _lacks(self, what: str) -> UnsupportedModel:
        return self._needs("its distribution")

    def __repr__(self) -> str:
        """Text that `parse_law` reads back."""
        if self.moments == (_unknown_moment(self.name, 1),):
            return f"General({self.name})"
        name = "" if self.name == "S" else f"{self.name}, "
        return f"General({name}moments=[{', '.join(map(spell, self.moments))}])"


def general_parts(*models: Model) -> list[General]:
    """The General laws within these models."""
    found = []
    for model in models:
        if isinstance(model, General):
            found.append(model)
        elif parts := models_in(model._values):
            found += general_parts(*parts)
    return found


def told_apart(arrivals: Law, service: Law) -> Law:
    """The law of the gaps, named T if it has the service's name. Two laws of one name would share their unknowns."""
    if isinstance(arrivals, General) and arrivals.name in {law.name for law in general_parts(service)}:
        name = "T" if arrivals.name != "T" else "A"
        return General(name) if isinstance(arrivals.moments[0], Moment) else arrivals._replace(name=name)
    return arrivals


def require_distinct(laws: Iterable[Law]) -> None:
    """Refuse different General laws of one name, whose unknown moments would be taken for the same."""
    named: dict[str, General] = {}
    for part in general_parts(*laws):
        if named.setdefault(part.name, part) != part:
            raise InvalidInput(f'two General laws are both named {part.name}; name each, as in General("A", mean=2)')


def require_known(law: Law, moments: tuple[sp.Expr, ...]) -> None:
    """Refuse to make numbers of moments that were never given."""
    if lacking := symbols_in(moments) - law.free_symbols:
        raise UnsupportedModel(f"{law!r} is known too little: this needs {names(lacking)}; give more moments")


def _unknown_moment(name: str, order: int) -> Moment:
    return Moment(f"E[{name}^{order}]" if order > 1 else f"E[{name}]", positive=True)


def _survival(ar: Arithmetic, law: General, t: sp.Expr) -> Numbers:
    if not ar.is_exact:
        raise law._needs(f"its tail P({law.name} > t)")
    return ar.number(sp.Function(f"Fbar_{law.name}")(t))


@cache
def _transform_function(name: str, order: int) -> Any:
    """The unknown function S*, or one of its derivatives, which SymPy can differentiate further."""
    primes = "'" * order if order < 4 else f"^({order})"

    def in_latex(self: sp.Expr, printer: Any, exp: str | None = None) -> str:
        marks = r"\prime" * order if order < 4 else f"({order})"
        text = rf"{printer._print(sp.Symbol(name))}^{{*{marks}}}\!\left({printer._print(self.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def derivative(self: sp.Expr, argindex: int = 1) -> sp.Expr:
        return _transform_function(name, order + 1)(*self.args)

    return sp.Function(f"{name}*{primes}", real=True, __dict__={"fdiff": derivative, "_latex": in_latex})
