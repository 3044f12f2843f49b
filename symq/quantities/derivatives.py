"""The node behind `diff` and `taylor`: power series for numbers, and derivatives in a polynomial ring for formulas."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symq import limits
from symq.aliases import Polynomial
from symq.arithmetics.balls import BallNumbers, Balls, is_infinite
from symq.arithmetics.base import Arithmetic, Numbers, Shape, Unresolved
from symq.arithmetics.exact import Exact
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.multiprecision import Multiprecision
from symq.arithmetics.objects import vector
from symq.arithmetics.rational_functions import Field, Ratio
from symq.arithmetics.series.arithmetic import Series
from symq.arithmetics.tracking import tracked
from symq.caching import cached_property
from symq.errors import InvalidInput, NoClosedForm
from symq.quantities.models import Condition, models_in, open_sizes
from symq.quantities.near import Near, with_enough_terms
from symq.quantities.nodes import Method, Node
from symq.symbolic.symbols import Values, substitute, symbols_in

_FLOAT_ORDER = 24  # beyond it floats seldom keep their promise, and are no faster than balls
_UNDEFINED = (sp.nan, sp.zoo, sp.I)


class Coefficients(Node):
    """The Taylor coefficients of `inner` in a bound `variable` about `centre`, along a new first axis."""

    _fields = ("inner", "variable", "centre", "order")
    inner: Node
    variable: sp.Symbol
    centre: sp.Expr
    order: int

    def __init__(self, node: Node, symbols: Iterable[sp.Symbol], centre: sp.Expr, order: int) -> None:
        """Expand in `symbols`, which share one name."""
        first, *others = symbols
        # Numbered by depth and not afresh, so that equal derivatives are equal nodes and share compiled formulas.
        variable = sp.Dummy(first.name, dummy_index=-1 - _depth(node), **{**first.assumptions0, "real": True})
        self._assign(substitute(node, dict.fromkeys([first, *others], variable)), variable, centre, order)

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return (self.order + 1, *self.inner.shape)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return (self.inner.free_symbols - {self.variable}) | symbols_in(self.centre)

    @cached_property
    def method(self) -> Method:
        slow = self.inner.method.size * self.order**2 > 10**6
        return self.inner.method | Method(vectorised=True, derives_quickly=True, slow=slow)

    def _inherited(self) -> list[Condition]:
        return [condition for condition in self._conditions_at_centre() if condition._open]

    def _conditions_at_centre(self) -> tuple[Condition, ...]:
        return substitute(self.inner._open, {self.variable: self.centre})

    def _substitute(self, values: Values) -> Coefficients:
        return super()._substitute({symbol: value for symbol, value in values.items() if symbol != self.variable})

    def compute(self, ar: Arithmetic) -> Numbers:
        if isinstance(ar, Exact):
            return ar.number(self.exprs(ar))
        if self._is_at_border and self._from_formula is not None:
            return ar.number(self._from_formula)
        if isinstance(ar, Multiprecision):  # FLINT's loops are faster, and a ball cannot take a kink for a slope
            with tracked(ar, ar.bits) as balls:
                return ar.narrowed(self.compute(balls))
        if isinstance(ar, Floats) and self.order > _FLOAT_ORDER:
            raise Unresolved
        if isinstance(ar, Balls) and not self.method.approximate:
            # Each derivative multiplies the terms of a recursion by its length, and they then often cancel.
            return ar.guarded(self.order * (self.method.size - 1).bit_length(), self._by_series)
        return self._by_series(ar)

    def _by_series(self, ar: Arithmetic) -> Numbers:
        series, size = Series(ar, self.variable, self.centre, self.order), self.inner.method.size
        most, kind = (
            (limits.STATE_ORDERS, "in") if isinstance(ar.plain, Floats) else (limits.STATE_ORDERS // 5, "beyond")
        )
        limits.check(size * (self.order + 1), most, f"the number of states times Taylor coefficients {kind} floats")
        series.afford(size * (5 + self.order / 4), f"the derivatives of {size:,} states")
        numbers = series.number(self.inner.compute(series))
        if isinstance(plain := numbers.plain, BallNumbers) and any(map(is_infinite, plain.entries.flat)):
            series.infinity()  # refuses it, also where it came in as a constant
        return numbers.coefficients()

    def exprs(self, ar: Exact) -> np.ndarray:
        return self.selected_exprs(ar, tuple(range(math.prod(self.shape)))).reshape(self.shape)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        width = math.prod(self.inner.shape)
        wanted: dict[int, set[int]] = {}
        for position in positions:
            wanted.setdefault(position % width, set()).add(position // width)

        def attempt(near: Near) -> dict[int, sp.Expr]:
            entries = self.inner.selected_exprs(near, tuple(wanted))
            return {
                n * width + place: coefficient
                for (place, orders), entry in zip(wanted.items(), entries, strict=True)
                for n, coefficient in self._of_entry(near, entry, orders).items()
            }

        found = with_enough_terms(ar, self.variable, self.centre, self.order, attempt)
        return vector([found[position] for position in positions])

    def _of_entry(self, near: Near, entry: sp.Expr, orders: set[int]) -> dict[int, sp.Expr]:
        if self._is_at_border or self._is_removable(entry):
            terms = near.terms(entry)
            if min(terms, default=0) < 0:
                raise InvalidInput("no derivative here: the value is infinite; `series` may start with a pole")
            return {n: terms.get(n, sp.S.Zero) for n in orders}
        smooth = near.branch(entry)
        if smooth.has(sp.oo, -sp.oo) and not smooth.has(sp.Piecewise, sp.Integral, sp.Sum):
            raise InvalidInput("no derivative here: the value is infinite")
        derivatives = zip(range(max(orders) + 1), self._derivatives(near.field, smooth), strict=False)
        return {n: self._at_centre(near.field, ratio) / math.factorial(n) for n, ratio in derivatives if n in orders}

    def _is_removable(self, entry: sp.Expr) -> bool:
        """Whether the centre is a point such as load 1, to which a formula in a symbolic size gives a branch."""
        points = (point for point in entry.atoms(sp.Eq) if self.variable in point.free_symbols)
        return bool(open_sizes(self)) and any(
            point.xreplace({self.variable: self.centre}) is sp.true for point in points
        )

    @cached_property
    def _is_at_border(self) -> bool:
        """Whether the centre is a value that the model allows and its algorithms do not, as an arrival rate of 0 is."""
        return any(condition.expr == 0 and 0 not in condition.signs for condition in self._conditions_at_centre())

    @cached_property
    def _from_formula(self) -> np.ndarray | None:
        """The coefficients at a border, where the algorithms may divide by zero and a formula need not."""
        with suppress(NoClosedForm):
            exprs = self.exprs(Exact())
            if not any(
                expr.atoms(sp.Integral, AppliedUndef) or expr.free_symbols - self.free_symbols for expr in exprs.flat
            ):
                return exprs
        return None

    def _derivatives(self, field: Field, expr: sp.Expr) -> Iterator[Ratio]:
        ratio = field.element(expr)
        while True:
            yield ratio
            ratio = _derivative(ratio, self.variable)

    def _at_centre(self, field: Field, ratio: Ratio) -> sp.Expr:
        if self.centre.is_Symbol:
            return substitute(ratio.expr(), {self.variable: self.centre})
        values = [substitute(generator, {self.variable: self.centre}) for generator in field.generators]
        top, bottom = (_evaluated(field, part, values) for part in ratio.parts())
        if top is None or bottom is None or bottom.parts()[0].is_zero():
            raise NoClosedForm(
                f"the formula of the derivative is undefined at {self.variable.name} = {self.centre}; "
                "if it exists there, ask for a number"
            )
        return (top / bottom).expr()


def _depth(node: Node) -> int:
    """How deeply Taylor expansions are nested in a node."""
    parts = (_depth(part) for part in models_in(node._values) if isinstance(part, Node))
    return max(parts, default=0) + isinstance(node, Coefficients)


def _derivative(ratio: Ratio, variable: sp.Symbol) -> Ratio:
    """The derivative of a ratio, by the chain rule over its generators, such as exp(λ) or an integral."""
    field = ratio.field
    used = [i for i, degrees in enumerate(zip(*(part.degrees() for part in ratio.parts()))) if max(degrees) > 0]  # noqa: B905
    slopes = {i: field.element(_slope(field.generators[i], variable)) for i in used}
    (top, bottom), one = ratio.parts(), field.constant(1).parts()[0]
    above, below = (
        sum((Ratio(field, part.derivative(i), one) * slope for i, slope in slopes.items()), field.constant(0))
        for part in (top, bottom)
    )
    return (above + -(ratio * below)) / Ratio(field, bottom, one)


def _slope(atom: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    if isinstance(atom, sp.Piecewise):  # SymPy's derivative of NaN is 0, and of ∞ too
        pieces = ((sp.nan if e in (sp.nan, sp.oo, -sp.oo) else e.diff(variable), holds) for e, holds in atom.args)
        return sp.Piecewise(*pieces)
    in_shape = [f for f in atom.atoms(sp.uppergamma, sp.lowergamma) if variable in f.args[0].free_symbols]
    return atom.xreplace({function: _as_integral(function) for function in in_shape}).diff(variable)


def _as_integral(incomplete: sp.Expr) -> sp.Expr:
    """An incomplete gamma function in a form whose derivative in the shape is no Meijer G function."""
    (shape, x), u = incomplete.args, sp.Dummy("u", positive=True, dummy_index=0)
    ends = (x, sp.oo) if isinstance(incomplete, sp.uppergamma) else (0, x)
    return sp.Integral(u ** (shape - 1) * sp.exp(-u), (u, *ends))


def _evaluated(field: Field, polynomial: Polynomial, values: list[sp.Expr]) -> Ratio | None:
    """A polynomial at these values of its generators, or None if one that it holds is undefined."""
    total = field.constant(0)
    powers: dict[tuple[int, int], Ratio] = {}
    for exponents, coefficient in polynomial.terms():
        term = field.constant(int(coefficient.p), int(coefficient.q))
        for i, exponent in enumerate(map(int, exponents)):
            if exponent and (i, exponent) not in powers:
                if values[i] in (sp.oo, -sp.oo) or (values[i].has(*_UNDEFINED) and not values[i].has(sp.Piecewise)):
                    return None
                powers[i, exponent] = field.element(values[i]) ** exponent
            term = term * powers[i, exponent] if exponent else term
        total = total + term
    return total
