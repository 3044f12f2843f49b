"""The lazy recipe inside a Quantity. A node computes itself in whichever arithmetic it is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import InvalidInput
from symq.quantities.arithmetics.base import Arithmetic, Numbers, Shape
from symq.quantities.arithmetics.exact import Exact
from symq.quantities.arithmetics.objects import apply, boxed, vector
from symq.quantities.arithmetics.series import Series
from symq.quantities.formulas import compiled
from symq.quantities.models import Condition, Model, models_in, shared
from symq.quantities.symbols import Values, substitute, symbols_in


@dataclass(frozen=True)
class Method:
    """What the views need to know about an algorithm."""

    size: int = 1
    """Roughly the length of its longest array."""
    vectorised: bool = False
    """It can run on many parameter points at once, or raises `Pointwise` where it cannot."""
    approximate: bool = False
    """It uses quadrature or inversion: floats promise 1e-9, and precision is raised less far."""
    derives_quickly: bool = False
    """Its formula comes from the exact arithmetic alone, whose budget keeps `repr` quick."""
    slow: bool = False
    """Even its float may take seconds, so `repr` does not compute it."""

    def __or__(self, other: Method) -> Method:
        return Method(
            max(self.size, other.size),
            self.vectorised and other.vectorised,
            self.approximate or other.approximate,
            self.derives_quickly and other.derives_quickly,
            self.slow or other.slow,
        )


_DIRECT = Method(vectorised=True, derives_quickly=True)


class Node(Model):
    shape: Shape

    def compute(self, ar: Arithmetic) -> Numbers:
        raise TypeError

    def exprs(self, ar: Exact) -> np.ndarray:
        """The closed form of each entry."""
        numbers: Any = self.compute(ar)
        return numbers.exprs()

    @cached_property
    def method(self) -> Method:
        method = _DIRECT
        for part in models_in(self._values):
            method = method | part.method if isinstance(part, Node) else method
        return method


@cache
def operand(position: int) -> sp.Symbol:
    """What stands for an operand inside an Expression. No user's symbol has such a name."""
    return sp.Symbol(f"⟨{position}⟩", real=True)


class Expression(Node):
    """A SymPy expression in symbols and in other nodes, valid under some conditions.

    `context` holds the models it came from, so that their symbols stay known and their parameters stay checked.
    """

    _fields = ("expr", "operands", "context")
    expr: sp.Expr
    operands: tuple[Node, ...]
    context: tuple[Any, ...]

    def __init__(self, expr: sp.Expr, operands: tuple[Node, ...] = (), context: tuple[Any, ...] = ()) -> None:
        self._assign(expr, operands, context)

    def _assign(self, *values: Any) -> None:
        super()._assign(*values)
        if not self.expr.is_Atom and self.expr.has(sp.Piecewise):
            return
        if self.expr.has(sp.nan, sp.zoo, sp.I):
            raise InvalidInput("the value is undefined or not real, as for x/0, ∞ - ∞ or the logarithm of x ≤ 0")

    @cached_property
    def shape(self) -> Shape:  # type: ignore[override]
        try:
            return np.broadcast_shapes(*{node.shape for node in self.operands})
        except ValueError:
            raise InvalidInput(f"the shapes {[node.shape for node in self.operands]} do not broadcast") from None

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return symbols_in(self._values) - set(self._placeholders)

    @property
    def _placeholders(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(operand, range(len(self.operands))))

    def compute(self, ar: Arithmetic) -> Numbers:
        if not self.operands:
            return ar.number(self.expr)
        if ar.is_exact:
            return ar.number(self.exprs(ar) if self.shape else self.exprs(ar)[()])  # type: ignore[arg-type]
        expr = ar.branch(self.expr)
        symbols = sorted(expr.free_symbols - set(self._placeholders), key=sp.default_sort_key)
        values = (*(node.compute(ar) for node in self.operands), *map(ar.number, symbols))
        return compiled((*self._placeholders, *symbols), expr)(ar, *values).broadcast_to(self.shape)

    def exprs(self, ar: Exact) -> np.ndarray:
        if not self.operands:
            return boxed(self.expr)
        parts = (node.exprs(ar) for node in self.operands)
        return apply(lambda *exprs: substitute(self.expr, dict(zip(self._placeholders, exprs, strict=True))), *parts)


def combine(function: Callable[..., sp.Expr], *nodes: Node) -> Expression:
    """One flat Expression for a function of nodes, so that SymPy cancels what it can before anything is rounded."""
    positions: dict[Node, int] = {}
    exprs, context = [], []
    for node in nodes:
        inner = node if isinstance(node, Expression) else Expression(operand(0), (node,))
        moved = {operand(i): operand(positions.setdefault(o, len(positions))) for i, o in enumerate(inner.operands)}
        exprs.append(inner.expr.xreplace({old: new for old, new in moved.items() if old != new}))
        context += [*inner.context, *(symbols_in(inner.expr) & inner.free_symbols)]
    return Expression(sp.S(function(*exprs)), tuple(positions), tuple(dict.fromkeys(context)))


class Computed(Node):
    """`function(ar, *args)`. The function is defined at module level, so that the node pickles."""

    _fields = ("function", "args", "shape", "method", "context")
    function: Callable[..., Numbers]
    args: tuple[Any, ...]

    def __init__(
        self, function: Callable[..., Numbers], args: tuple[Any, ...], shape: Shape, method: Method, context: Any
    ) -> None:
        self._assign(function, args, shape, method, context)

    def compute(self, ar: Arithmetic) -> Numbers:
        return ar.number(self.function(ar, *self.args)).reshape(self.shape)


@shared
def _whole(ar: Arithmetic, node: Node) -> Numbers:
    return node.compute(ar)


class Selection(Node):
    """Entries of an array, by their flat positions."""

    _fields = ("array", "positions", "shape")
    array: Node
    positions: tuple[int, ...]

    def __init__(self, array: Node, positions: np.ndarray) -> None:
        self._assign(array, tuple(positions.ravel().tolist()), positions.shape)

    def compute(self, ar: Arithmetic) -> Numbers:
        return _whole(ar, self.array).reshape((-1,))[np.array(self.positions, dtype=int)].reshape(self.shape)

    def exprs(self, ar: Exact) -> np.ndarray:
        if isinstance(self.array, Computed):
            return super().exprs(ar)
        return self.array.exprs(ar).ravel()[list(self.positions)].reshape(self.shape)


class Stack(Node):
    """Nodes of one shape, arranged in an array."""

    _fields = ("items", "layout")
    items: tuple[Node, ...]
    layout: Shape

    def __init__(self, items: tuple[Node, ...], layout: Shape) -> None:
        self._assign(items, layout)

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return self.layout + self.items[0].shape

    def compute(self, ar: Arithmetic) -> Numbers:
        return ar.stack([item.compute(ar) for item in self.items]).reshape(self.shape)

    def exprs(self, ar: Exact) -> np.ndarray:
        return np.stack([item.exprs(ar) for item in self.items]).reshape(self.shape)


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
        variable = sp.Dummy(first.name, **first.assumptions0)
        self._assign(substitute(node, dict.fromkeys([first, *others], variable)), variable, centre, order)

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return (self.order + 1, *self.inner.shape)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return (self.inner.free_symbols - {self.variable}) | symbols_in(self.centre)

    @cached_property
    def method(self) -> Method:
        return self.inner.method | Method(vectorised=True, slow=self.inner.method.size * self.order**2 > 10**6)

    def _inherited(self) -> Iterable[Condition]:
        return substitute(self.inner._open, {self.variable: self.centre})

    def _substitute(self, values: Values) -> Coefficients:
        return super()._substitute({symbol: value for symbol, value in values.items() if symbol != self.variable})

    def compute(self, ar: Arithmetic) -> Numbers:
        if isinstance(ar, Exact):
            return ar.number(self.exprs(ar))
        series = Series(ar, self.variable, self.centre, self.order)
        return series.number(self.inner.compute(series)).coefficients()

    def exprs(self, ar: Exact) -> np.ndarray:
        rows = [self.inner.exprs(ar).ravel()]
        for _ in range(self.order):
            rows.append(vector([ar.field.element(entry.diff(self.variable)).expr() for entry in rows[-1]]))
        at = {self.variable: self.centre}
        entries = [substitute(entry, at) / math.factorial(n) for n, row in enumerate(rows) for entry in row]
        return vector(entries).reshape(self.shape)
