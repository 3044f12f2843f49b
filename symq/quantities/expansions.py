"""Expansion: a Taylor polynomial, and what is known of its error. Derived in derivations/taylor-series.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy as sp

from symq import limits
from symq.caching import cached_property
from symq.errors import PrecisionError, SymqError
from symq.quantities import results, views
from symq.quantities.bound import Bound
from symq.quantities.guards import power
from symq.quantities.inputs import exact_number, spell, whole
from symq.quantities.models import non_negative
from symq.quantities.nodes import ExactZeros, Node
from symq.quantities.quantity import Quantity, applied, formula
from symq.quantities.suprema import Supremum, require_inside, supremum
from symq.quantities.symbols import require_numbers

TERMS = 3  # m = 2 in Abbas, Heidergott and Aïssani (2012)
_SHOWN_DIGITS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    """The Taylor polynomial of `quantity` in `symbol`, about `at` and of this `order`. `Quantity.taylor` makes it.

    >>> import sympy as sp
    >>> from symq import Deterministic, Queue
    >>> theta = sp.Symbol("theta", positive=True)
    >>> loss = Queue(arrival_rate=1, service=Deterministic(theta), capacity=5).blocking_probability()
    >>> loss.taylor(theta, at=1, order=2)
    <Expansion: 0.103449 + 0.432815*(theta - 1) + 0.361489*(theta - 1)**2>
    """

    quantity: Quantity
    symbol: sp.Symbol
    at: sp.Expr
    order: int

    @cached_property
    def coefficients(self) -> Quantity:
        """The n-th derivative over n!, for n from 0 to the order, along a first axis."""
        return self.quantity._coefficients(self.symbol, self.at, self.order)

    @cached_property
    def polynomial(self) -> Quantity:
        """Σ coefficients[n]·(symbol - at)ⁿ, as a quantity in the symbol."""
        return _power_sum(self.coefficients, 0, formula(self.symbol - self.at, self.symbol))

    @cached_property
    def remainder(self) -> Quantity:
        """The quantity minus the polynomial, as a quantity in the symbol."""
        return Quantity(ExactZeros((self.quantity - self.polynomial)._node))

    def remainder_estimate(self, delta: Any, *, terms: int = TERMS) -> Quantity:
        """An estimate, not a bound, of the quantity minus the polynomial at `at + delta`: the series' next terms.

        This is g(k, m, Δ) of Abbas, Heidergott and Aïssani (2012), eq. 11 corrected, with m + 1 = `terms`. The axes of
        an array of deltas come first.
        """
        terms = whole(terms, "the number of terms", least=1, limit=limits.DERIVATIVE_ORDER)
        if terms not in self._longer:
            self._longer[terms] = self.quantity._coefficients(self.symbol, self.at, self.order + terms)
        return _power_sum(self._longer[terms], self.order + 1, Quantity(delta))

    @cached_property
    def _longer(self) -> dict[int, Quantity]:
        return {}

    def remainder_bound(self, radius: Any) -> Bound:
        """A proved bound on the error of the polynomial, at every point within `radius` of `at`.

        It is normally within 0.1% of the largest error, which is at least the constant `attained`. For an array it
        bounds the sum of the absolute errors. Where there is no proof, it raises NotCertifiable.
        """
        radius = self._steps(radius)[1]
        found = self._supremum(self.remainder, self.at - radius, self.at + radius, self.order)
        constants = {"radius": formula(radius), "attained": formula(found.lower)}
        return self._bound(formula(found.upper), "Taylor models", constants)

    def estimate_bound(self, delta: Any, *, terms: int = TERMS) -> Bound:
        """A proved bound on how far `remainder_estimate` is off, for every step from 0 to `delta`.

        This is Theorem 2 of Abbas, Heidergott and Aïssani (2012), corrected: d·|Δ|ⁿ/n! with n = order + terms + 1,
        where the constant `d` bounds the n-th derivative between `at` and `at + delta`.
        """
        step = exact_number(delta, "delta")
        n = self.order + whole(terms, "the number of terms", least=1, limit=limits.DERIVATIVE_ORDER) + 1
        ends = (self.at, self.at + step) if step > 0 else (self.at + step, self.at)
        d = formula(self._supremum(self.quantity.diff(self.symbol, n), *ends, 0).upper)
        return self._bound(d * abs(step) ** n / math.factorial(n), "Theorem 2, corrected", {"d": d})

    def _steps(self, radius: Any) -> tuple[sp.Expr, sp.Expr]:
        """From the centre to each end of an interval, which must lie in the quantity's domain."""
        radius = exact_number(radius, "the radius")
        non_negative(radius, "the radius")
        require_inside(self._in_symbol(self.quantity), self.symbol, self.at - radius, self.at + radius)
        return -radius, radius

    def _in_symbol(self, quantity: Quantity) -> Node:
        """Its node, with our symbol in place of any other of that name."""
        return quantity.subs({self.symbol: self.symbol})._node

    def _supremum(self, quantity: Quantity, low: sp.Expr, high: sp.Expr, order: int) -> Supremum:
        require_numbers("a bound", self.coefficients)
        return supremum(self._in_symbol(quantity), self.symbol, low, high, order=order)

    def _bound(self, value: Quantity, method: str, constants: dict[str, Quantity]) -> Bound:
        return Bound(value=value, method=method, norm="l1" if self.quantity.shape else "absolute", constants=constants)

    # Display

    def _text(self, digits: int, *, latex: bool = False) -> str:
        """The polynomial with rounded coefficients. Those that are zero, or cannot be told from it, are left out."""
        step = self.symbol if self.at == 0 else self._step(latex)
        base = sp.latex(step) if latex and self.at == 0 else str(step)
        text = ""
        for n, coefficient in enumerate(self.coefficients):
            if value := _rounded(coefficient, digits):
                power = "" if n < 2 else f"^{{{n}}}" if latex else f"**{n}"
                factor = (r"\," if latex else "*") + base + power if n else ""
                number = (results.latex if latex else results.text)(value.copy_abs())
                text += (" - " if value < 0 else " + ") + number + factor
        return (text[3:] if text.startswith(" +") else "-" + text[3:]) if text else "0"

    def _step(self, latex: bool) -> str:
        sign, size = ("+", -self.at) if self.at.could_extract_minus_sign() else ("-", self.at)
        plain = spell(size)
        shown = sp.latex(size) if latex and not plain.replace(".", "").isdigit() else plain
        shown = f"({shown})" if size.is_Add else shown
        return rf"\left({sp.latex(self.symbol)} {sign} {shown}\right)" if latex else f"({self.symbol} {sign} {shown})"

    def _quick_text(self, *, latex: bool) -> str | None:
        if self.quantity.shape or self.coefficients.free_symbols or self.coefficients._node.method.slow:
            return None
        try:
            return self._text(_SHOWN_DIGITS, latex=latex)
        except SymqError:
            return None

    def __repr__(self) -> str:
        if text := self._quick_text(latex=False):
            return f"<Expansion: {text}>"
        return f"<Expansion of order {self.order} in {self.symbol} about {spell(self.at)}: see .coefficients>"

    def _repr_latex_(self) -> str | None:
        return (text := self._quick_text(latex=True)) and f"${text}$"


def _power_sum(coefficients: Quantity, first: int, step: Quantity) -> Quantity:
    """Σ coefficients[n]·stepⁿ from n = first on. The axes of the step come before those of a coefficient."""
    x = step[(..., *(None,) * (len(coefficients.shape) - 1))] if step.shape else step
    powers = range(first, len(coefficients))
    return applied(
        lambda x, *terms: sp.Add(*(term * power(x, sp.Integer(n)) for n, term in zip(powers, terms, strict=True))),
        x,
        *(coefficients[n] for n in powers),
    )


def _rounded(coefficient: Quantity, digits: int) -> Decimal | None:
    try:
        return views.decimals(coefficient._node, digits)[()]
    except PrecisionError as error:
        if error.absolute_bound is None:
            raise
        return None
