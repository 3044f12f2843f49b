"""Symbols are matched by name. This module finds and replaces them in expressions and in models."""

from collections.abc import Iterable, Mapping
from types import FunctionType
from typing import Any

import sympy as sp

from symq.aliases import Symbolic
from symq.errors import InvalidInput
from symq.symbolic.guards import guarded_call, power

_SINGLETONS = (sp.S.Zero, sp.S.One, sp.S.Half, sp.S.NegativeOne)
_NONE: frozenset[sp.Symbol] = frozenset()
PLAIN_TYPES = frozenset({int, str, bool, type(None), FunctionType, sp.Rational, sp.Integer, *map(type, _SINGLETONS)})
"""The types that most parts of a model have, and which hold neither a symbol nor another model."""
Values = Mapping[sp.Symbol, sp.Expr]


def symbols_in(item: Symbolic) -> frozenset[sp.Symbol]:
    """The free symbols of an expression, a model or a tuple of them."""
    if isinstance(item, tuple):
        found = []
        for part in item:
            if type(part) not in PLAIN_TYPES and (more := symbols_in(part)):
                found.append(more)
        return _NONE.union(*found) if found else _NONE
    return frozenset(getattr(item, "free_symbols", ()))


def substitute(item: Symbolic, values: Values) -> Symbolic:
    """Replace symbols, all at once, in an expression, a model or a tuple of them."""
    if isinstance(item, sp.Basic):
        return _rebuild(item, values)
    if isinstance(item, tuple):
        return getattr(item, "_make", tuple)(substitute(part, values) for part in item)  # a named tuple stays one
    return item if symbols_in(item).isdisjoint(values) else item._substitute(values)


def by_name(symbols: Iterable[sp.Symbol], values: Any) -> dict[sp.Symbol, Any]:
    """Key a user's values by our own symbols, whatever their assumptions. An unknown name is an error."""
    if not isinstance(values, Mapping):
        raise InvalidInput(f"give values as a dict from symbols or names, such as {{'lambda': 0.5}}; got {values!r}")
    symbols = list(symbols)
    known = {symbol.name for symbol in symbols}
    named: dict[str, Any] = {}
    for key, value in values.items():
        name = key.name if isinstance(key, sp.Symbol) else key
        if not isinstance(name, str) or name not in known:
            there = f"the symbols are {names(symbols)}" if known else "there are no symbols here"
            raise InvalidInput(f"unknown symbol {name}; {there}")
        if name in named:
            raise InvalidInput(f"the symbol {name} is given twice")
        named[name] = value
    return {symbol: named[symbol.name] for symbol in symbols if symbol.name in named}


def namesakes(symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
    """Map symbols that share a name to the one among them that assumes the most."""
    ranked = sorted(symbols, key=lambda symbol: (len(symbol.assumptions0), sp.srepr(symbol)))
    chosen = {symbol.name: symbol for symbol in ranked}
    return {symbol: chosen[symbol.name] for symbol in ranked if symbol != chosen[symbol.name]}


def names(symbols: Iterable[sp.Symbol]) -> str:
    return ", ".join(sorted({symbol.name for symbol in symbols}))


def fresh(name: str, *others: Symbolic, **assumptions: bool) -> sp.Symbol:
    """A symbol for a formula's own variable. It is a Dummy if one of the others holds a symbol of this name."""
    taken = any(symbol.name == name for symbol in symbols_in(others))
    return (sp.Dummy if taken else sp.Symbol)(name, **assumptions)


def require_numbers(purpose: str, *items: Symbolic) -> None:
    """Refuse expressions, models or quantities that still hold symbols."""
    if symbols := symbols_in(items):
        raise InvalidInput(f"{purpose} needs a value for {names(symbols)}; write a number, or give one with subs")


def _rebuild(expr: sp.Basic, values: Values) -> sp.Basic:
    if not expr.args:
        return values.get(expr, expr)
    if isinstance(expr, sp.Integral | sp.Sum):
        return expr.xreplace({symbol: values[symbol] for symbol in expr.free_symbols if symbol in values})
    if isinstance(expr, sp.Piecewise):  # a piece that does not apply may be undefined
        conditions = [(piece, _rebuild(condition, values)) for piece, condition in expr.args]
        return sp.Piecewise(*((_rebuild(piece, values), holds) for piece, holds in conditions if holds != sp.false))
    args = [_rebuild(arg, values) for arg in expr.args]
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    if isinstance(expr, sp.Pow):
        return power(*args)
    try:
        return guarded_call(expr.func, *args)
    except InvalidInput:
        raise
    except (TypeError, ValueError):  # SymPy's answers to comparing a complex or undefined number
        raise InvalidInput(f"{expr} is undefined at these values") from None
