"""The lazy recipe inside a Quantity. A node computes itself in whichever arithmetic it is given."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from symq.aliases import Argument, Context, OwnNumbers
from symq.arithmetics.balls import Balls
from symq.arithmetics.base import Arithmetic, Numbers, Shape, Unresolved
from symq.arithmetics.exact import Exact
from symq.arithmetics.formulas import compiled
from symq.arithmetics.kinks import Operand
from symq.arithmetics.objects import apply, boxed
from symq.arithmetics.series.arithmetic import Series
from symq.arithmetics.taylor_models import TaylorModels
from symq.caching import cached_property
from symq.errors import InvalidInput, SymqError
from symq.quantities.models import Model, Unknown, models_in, shared
from symq.symbolic.symbols import substitute, symbols_in


@dataclass(frozen=True)
class Method:
    """What the views need to know about an algorithm."""

    size: int = 1
    """Roughly the length of the algorithm's longest array."""
    vectorised: bool = False
    """Whether it can run on many parameter points at once, raising `Pointwise` where it cannot."""
    approximate: bool = False
    """Whether it uses quadrature or inversion. Floats then promise 1e-9, and precision is raised less far."""
    derives_quickly: bool = False
    """Whether its formula comes from the exact arithmetic alone, whose budget keeps `repr` quick."""
    slow: bool = False
    """Whether even its float may take seconds, so that `repr` must not compute it."""
    in_balls: bool = False
    """Whether its digits come from balls alone, since two runs in mpmath would take far longer."""

    _is_plain = True

    def __or__(self, other: Method) -> Method:
        return Method(
            max(self.size, other.size),
            self.vectorised and other.vectorised,
            self.approximate or other.approximate,
            self.derives_quickly and other.derives_quickly,
            self.slow or other.slow,
            self.in_balls or other.in_balls,
        )


_DIRECT = Method(vectorised=True, derives_quickly=True)
_UNDEFINED = "the value is undefined or not real, as for x/0, ∞ - ∞ or the logarithm of x ≤ 0"
_ZEROS_FROM_BITS = 600
_ZEROS_SIZE = 100
_ZEROS_BUDGET = 5 * 10**6


class Node(Model):
    shape: Shape

    def compute(self, ar: Arithmetic) -> Numbers:
        raise TypeError

    def exprs(self, ar: Exact) -> np.ndarray:
        """The closed form of each entry."""
        numbers: OwnNumbers = self.compute(ar)
        return numbers.exprs()

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        """The closed forms at some flat positions."""
        return self.exprs(ar).ravel()[list(positions)]

    @cached_property
    def method(self) -> Method:
        method = _DIRECT
        for part in models_in(self._values):
            method = method | part.method if isinstance(part, Node) else method
        return method


def numbers_of(ar: Arithmetic, node: Node) -> Numbers:
    """The node's numbers. One that does not depend on an arithmetic's variable is computed without it."""
    if isinstance(ar, Series | TaylorModels) and node.free_symbols.isdisjoint({ar.variable, *ar.point}):
        return ar.number(numbers_of(ar.base, node))
    return node.compute(ar)


@cache
def operand(position: int) -> sp.Symbol:
    """What stands for an operand inside an Expression. No user's symbol has such a name."""
    return Operand(f"⟨{position}⟩", real=True)


class Expression(Node):
    """A SymPy expression in symbols and in other nodes, valid under some conditions.

    `context` holds the models it came from, so that their symbols stay known and their parameters stay checked.
    """

    _fields = ("expr", "operands", "context")
    expr: sp.Expr
    operands: tuple[Node, ...]
    context: Context

    def __init__(self, expr: sp.Expr, operands: tuple[Node, ...] = (), context: Context = ()) -> None:
        self._assign(expr, operands, context)

    def _assign(self, *values: Any) -> None:
        super()._assign(*values)
        if not self.expr.is_Atom and self.expr.has(sp.Piecewise):
            return
        if self.expr.has(sp.nan, sp.zoo, sp.I):
            raise InvalidInput(_UNDEFINED)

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

    @cached_property
    def _cancelled(self) -> list[int]:
        """The positions of the operands that SymPy has cancelled, which is right only if they are finite."""
        left = self.expr.free_symbols
        return [position for position, symbol in enumerate(self._placeholders) if symbol not in left]

    def compute(self, ar: Arithmetic) -> Numbers:
        if not self.operands:
            return ar.number(self.expr)
        if ar.is_exact:
            return ar.number(self.exprs(ar) if self.shape else self.exprs(ar)[()])  # type: ignore[arg-type]
        expr = ar.branch(self.expr)
        symbols = sorted(expr.free_symbols - set(self._placeholders), key=sp.default_sort_key)
        values = (*(numbers_of(ar, node) for node in self.operands), *map(ar.number, symbols))
        for position in self._cancelled:
            if not ar.depth and np.isposinf(values[position].point_log2()).any():
                raise InvalidInput(_UNDEFINED)
        return compiled((*self._placeholders, *symbols), expr)(ar, *values).broadcast_to(self.shape)

    def exprs(self, ar: Exact) -> np.ndarray:
        if not self.operands:
            return boxed(self.expr)
        parts = [node.exprs(ar) for node in self.operands]
        if any(entry in (sp.oo, -sp.oo) for position in self._cancelled for entry in parts[position].flat):
            raise InvalidInput(_UNDEFINED)
        return apply(lambda *exprs: substitute(self.expr, dict(zip(self._placeholders, exprs, strict=True))), *parts)


def combine(function: Callable[..., sp.Expr], *nodes: Node) -> Expression:
    """One flat Expression for a function of nodes, so that SymPy cancels what it can before anything is rounded."""
    positions: dict[Node, int] = {}
    exprs, context = [], []
    for node in map(unmarked, nodes):
        inner = node if isinstance(node, Expression) else Expression(operand(0), (node,))
        moved = {operand(i): operand(positions.setdefault(o, len(positions))) for i, o in enumerate(inner.operands)}
        exprs.append(inner.expr.xreplace({old: new for old, new in moved.items() if old != new}))
        context += [*inner.context, *(symbols_in(inner.expr) & inner.free_symbols)]
    return Expression(sp.S(function(*exprs)), tuple(positions), tuple(dict.fromkeys(context)))


def restricted(node: Node) -> Node:
    """The node, made to refuse values that its unknowns cannot have."""
    if not any(isinstance(symbol, Unknown) for symbol in node.free_symbols):
        return node
    implied = tuple(dict.fromkeys(node._implied(node.free_symbols)))
    return combine(sp.Add, node, Expression(sp.S.Zero, (), implied)) if implied else node


class Computed(Node):
    """The node of `function(ar, *args)`. The function is defined at module level, so that the node pickles."""

    _fields = ("function", "args", "shape", "method", "context")
    function: Callable[..., Numbers]
    args: tuple[Argument, ...]

    def __init__(
        self,
        function: Callable[..., Numbers],
        args: tuple[Argument, ...],
        shape: Shape,
        method: Method,
        context: Context,
    ) -> None:
        self._assign(function, args, shape, method, context)

    def compute(self, ar: Arithmetic) -> Numbers:
        return ar.number(self.function(ar, *self.args)).reshape(self.shape)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        return _whole(ar, self).reshape((-1,))[np.array(positions, dtype=int)].exprs()  # type: ignore[attr-defined]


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
        return self.array.selected_exprs(ar, self.positions).reshape(self.shape)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        return self.array.selected_exprs(ar, tuple(self.positions[position] for position in positions))


class ExactZeros(Node):
    """A node whose entries may cancel to exactly zero, which no precision would confirm.

    Once a view has had to raise its precision, a short search for the closed form finds those entries.
    """

    _fields = ("inner",)
    inner: Node

    def __init__(self, inner: Node) -> None:
        self._assign(inner)

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return self.inner.shape

    def compute(self, ar: Arithmetic) -> Numbers:
        numbers = self.inner.compute(ar)
        if ar.plain.bits < _ZEROS_FROM_BITS or self.free_symbols or not self._zeros.any():
            return numbers
        return ar.where(self._zeros, 0, numbers)

    def exprs(self, ar: Exact) -> np.ndarray:
        return self.inner.exprs(ar)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        return self.inner.selected_exprs(ar, positions)

    @cached_property
    def _zeros(self) -> np.ndarray:
        zeros = np.zeros(self.shape, dtype=bool)
        if self.method.derives_quickly and not self.method.approximate and self.method.size <= _ZEROS_SIZE:
            with suppress(SymqError, Unresolved):
                with Balls(_ZEROS_FROM_BITS) as balls:
                    hidden = np.flatnonzero(np.isnan(self.inner.compute(balls).signs()))
                ar = Exact(_ZEROS_BUDGET)
                exprs = self.inner.selected_exprs(ar, tuple(hidden.tolist())) if len(hidden) else ()
                zeros.flat[hidden] = [ar.field.element(expr).parts()[0].is_zero() for expr in exprs]
        return zeros


class OneSided(Node):
    """A node that is a limit on something, so that its digits are rounded up (`side` 1) or down (-1)."""

    _fields = ("inner", "side")
    inner: Node
    side: int

    @property
    def shape(self) -> Shape:  # type: ignore[override]
        return self.inner.shape

    def compute(self, ar: Arithmetic) -> Numbers:
        return self.inner.compute(ar)

    def exprs(self, ar: Exact) -> np.ndarray:
        return self.inner.exprs(ar)

    def selected_exprs(self, ar: Exact, positions: tuple[int, ...]) -> np.ndarray:
        return self.inner.selected_exprs(ar, positions)


def unmarked(node: Node) -> Node:
    return node.inner if isinstance(node, OneSided) else node


def side_of(node: Node) -> int:
    """Which way a node's digits are rounded: 1 up, -1 down, or 0 to the nearest."""
    return side_of(node.array) if isinstance(node, Selection) else node.side if isinstance(node, OneSided) else 0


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
        return ar.stack([numbers_of(ar, item) for item in self.items]).reshape(self.shape)

    def exprs(self, ar: Exact) -> np.ndarray:
        return np.stack([item.exprs(ar) for item in self.items]).reshape(self.shape)
