"""Symbols are matched by name. This module finds and replaces them in expressions and in models."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symq.errors import InvalidInput, LimitExceeded

_NONE: frozenset[sp.Symbol] = frozenset()
_PLAIN = (int, str, sp.Rational, type(None))
Values = Mapping[sp.Symbol, sp.Expr]


class Held(sp.Function):
    """A rational that SymPy must not compute with: it would expand 3**(10**12) or gamma(10**12) in full."""

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.args[0]._eval_evalf(prec)

    def _eval_is_real(self) -> bool:
        return True

    def _eval_is_positive(self) -> bool:
        return self.args[0].is_positive

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer._print(self.args[0])
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def symbols_in(item: Any) -> frozenset[sp.Symbol]:
    """The free symbols of an expression, a model or a tuple of them."""
    if isinstance(item, tuple):
        return _NONE.union(*[symbols_in(part) for part in item if not isinstance(part, _PLAIN)])
    return frozenset(getattr(item, "free_symbols", ()))


def substitute(item: Any, values: Values) -> Any:
    """Replace symbols, all at once, in an expression, a model or a tuple of them."""
    if isinstance(item, sp.Basic):
        return _rebuild(item, values)
    if isinstance(item, tuple):
        return tuple(substitute(part, values) for part in item)
    return item if symbols_in(item).isdisjoint(values) else item._substitute(values)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent, left unexpanded where the exact number would be huge."""
    if isinstance(exponent, sp.Rational) and exponent != -1 and base not in (0, 1):
        bits = sum((abs(atom.p) * atom.q).bit_length() for atom in base.atoms(sp.Rational))
        if bits * max(abs(exponent.p), exponent.q) > 10_000 and (exponent.q > 1 or abs(exponent.p) > 2):
            exponent = Held(exponent)
    return base**exponent


def guarded_call(function: Any, *args: Any) -> Any:
    """A SymPy function of these arguments, left unexpanded where the exact number would be huge."""
    if function in _EXPANDING and isinstance(args[0], sp.Rational) and abs(args[0]) > 100:
        return function(Held(args[0]), *args[1:])
    if function in (sp.erf, sp.erfc) and args[0].is_number and abs(args[0]) > 10**100:  # SymPy's numerics overflow
        raise LimitExceeded(f"the argument of {function} is past the limit of 1e100")
    return function(*args)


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


def require_numbers(purpose: str, *items: Any) -> None:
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


_EXPANDING = (sp.gamma, sp.loggamma, sp.factorial, sp.uppergamma, sp.lowergamma)
