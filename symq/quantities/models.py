"""The base of laws, queues and the nodes of a quantity: immutable descriptions that may hold symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ClassVar, Self, TypeVar

import sympy as sp

from symq.aliases import Argument, RealLike, SymbolLike
from symq.arithmetics import Arithmetic
from symq.caching import cached_property
from symq.errors import InvalidInput, SymqError
from symq.symbolic.inputs import exact, show, whole
from symq.symbolic.signs import exact_sign
from symq.symbolic.symbols import PLAIN_TYPES, Values, by_name, substitute, symbols_in

_KEPT_SOLUTIONS = 6
Solver = TypeVar("Solver", bound=Callable[..., Any])


class Unknown(sp.Symbol):
    """A symbol that a model brings into a formula, and that is none of its parameters."""


class Model:
    """An immutable description, defined by its `_fields`.

    Equality, substitution, pickling and checks follow from them.
    """

    _fields: ClassVar[tuple[str, ...]] = ()
    _values: tuple[Any, ...]
    _open: tuple[Condition, ...] = ()
    """The conditions that wait for a symbol's value."""
    _is_plain = False
    """Whether it is known to hold only rational numbers, so that there are no symbols or conditions to look for."""

    def _assign(self, *values: Any) -> None:
        own = self.__dict__
        own.update(zip(self._fields, values, strict=True))
        own["_values"] = values
        waiting = [] if (is_plain := _are_plain(values)) else self._inherited()
        for condition in self._conditions():
            waiting += condition._open
        if waiting:
            own["_open"] = tuple(dict.fromkeys(waiting))
        elif is_plain:
            own["_is_plain"] = True

    @classmethod
    def _from_fields(cls, *values: Any) -> Self:
        model = cls.__new__(cls)
        model._assign(*values)
        return model

    def _conditions(self) -> Iterable[Condition]:
        """What this model requires of its own parameters."""
        return ()

    def _inherited(self) -> list[Condition]:
        """The open conditions of its parts."""
        waiting: list[Condition] = []
        for part in models_in(self._values):
            waiting += part._open
        return waiting

    def _implied(self, symbols: frozenset[sp.Symbol]) -> Iterable[Model]:
        """Models that restrict those of these symbols that a part brought in itself, as a law does its moments."""
        return [model for part in models_in(self._values) for model in part._implied(symbols)]

    def _substitute(self, values: Values) -> Self:
        return self._from_fields(*substitute(self._values, values))

    def _replace(self, **changes: Any) -> Self:
        return self._from_fields(*(changes.get(name, vars(self)[name]) for name in self._fields))

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols that have no value yet.

        >>> import sympy as sp
        >>> from symq import Exponential
        >>> Exponential(rate=sp.Symbol("mu")).free_symbols
        frozenset({mu})
        """
        return frozenset() if self._is_plain else symbols_in(self._values)

    def subs(self, values: Mapping[SymbolLike, RealLike]) -> Self:
        """A copy with numbers or expressions in place of symbols, which are matched by name.

        Args:
            values: A dict from symbols or their names to values.

        Raises:
            InvalidInput: A name is unknown, or a value is outside its parameter's range.

        >>> import sympy as sp
        >>> from symq import Exponential
        >>> Exponential(rate=sp.Symbol("mu")).subs({"mu": 2})
        Exponential(rate=2)
        """
        given = by_name(self.free_symbols, values)
        return substitute(self, {symbol: exact(value, symbol.name) for symbol, value in given.items()})

    @property
    def _solutions(self) -> dict[Any, Any]:
        return self.__dict__.setdefault("_solutions", {})

    @cached_property
    def _hash(self) -> int:
        return hash((type(self), self._values))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and type(other) is type(self) and self._values == other._values

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_fields, self._values

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; build another, or use subs")


class Condition(Model):
    """A sign that an expression must have. It raises as soon as it is known to fail.

    The message is a template whose {} are filled with the `shown` values.
    """

    _fields = ("expr", "signs", "message", "shown", "error")
    expr: sp.Expr
    signs: tuple[int, ...]
    message: str
    shown: tuple[sp.Expr, ...]
    error: type[SymqError]

    def __init__(
        self,
        expr: sp.Expr,
        signs: tuple[int, ...],
        message: str,
        *shown: sp.Expr,
        error: type[SymqError] = InvalidInput,
    ) -> None:
        self._assign(expr, signs, message, shown, error)

    def _assign(self, *values: Any) -> None:
        vars(self).update(zip(self._fields, values, strict=True), _values=values)
        if self._fails():
            raise self.error(self.message.format(*map(show, self.shown)))
        vars(self).update({"_open": (self,)} if self.free_symbols else {"_is_plain": True})

    def _fails(self) -> bool:
        expr = self.expr
        if isinstance(expr, sp.Rational):
            return exact_sign(expr) not in self.signs
        if isinstance(expr, sp.Symbol):
            return False
        if expr.has(sp.nan, sp.zoo, sp.I):
            return True
        if expr.free_symbols:
            return not expr.has(sp.Piecewise) and -1 not in self.signs and bool(expr.is_extended_negative)
        return exact_sign(expr) not in self.signs

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return symbols_in(self.expr)


class Whole(Condition):
    """A size that waits for its symbols, and must then be a whole number. It is never taken as a float."""

    def _fails(self) -> bool:
        return not self.expr.free_symbols and not (self.expr.is_Integer and exact_sign(self.expr) in self.signs)


def size(value: RealLike, name: str, *, least: int = 0, limit: int | None = None) -> Any:
    """A count as a checked int, or as an expression while it holds symbols."""
    if isinstance(value, sp.Expr) and value.free_symbols:
        return exact(value, name)
    return whole(value, name, least=least, limit=limit)


def stays_whole(value: int | sp.Expr | None, name: str, *, least: int = 0) -> Iterable[Condition]:
    """The condition on a size that holds symbols. A plain int needs none."""
    if not isinstance(value, sp.Expr):
        return ()
    return (Whole(value - least, (0, 1), f"{name} must be a whole number from {least} up, got {{}}", value),)


def open_sizes(model: Model) -> frozenset[sp.Symbol]:
    """The symbols in a model's sizes: its servers, its capacity, its phases, or a state that is asked about."""
    return symbols_in(tuple(condition for condition in model._open if isinstance(condition, Whole)))


def require_continuous(model: Model, symbol: sp.Symbol) -> None:
    if symbol.name in {other.name for other in open_sizes(model)}:
        raise InvalidInput(f"{symbol} takes only whole values, so there is no derivative in it; take a difference")


MET = Condition(sp.S.One, (1,), "")  # most parameters are plain numbers, and need no object of their own


def positive(value: sp.Expr, name: str) -> Condition:
    if isinstance(value, sp.Rational) and value.p > 0:
        return MET
    return Condition(value, (1,), f"{name} must be positive, got {{}}", value)


def non_negative(value: sp.Expr, name: str) -> Condition:
    if isinstance(value, sp.Rational) and value.p >= 0:
        return MET
    return Condition(value, (0, 1), f"{name} must not be negative, got {{}}", value)


def _are_plain(items: tuple[Any, ...]) -> bool:
    for item in items:
        if type(item) not in PLAIN_TYPES and not (
            _are_plain(item) if type(item) is tuple else getattr(item, "_is_plain", False)
        ):
            return False
    return True


def models_in(items: tuple[Any, ...]) -> list[Model]:
    found = []
    for item in items:
        if type(item) in PLAIN_TYPES:
            continue
        if isinstance(item, Model):
            found.append(item)
        elif isinstance(item, tuple) and item:
            found += models_in(item)
    return found


def shared(solve: Solver) -> Solver:
    """Let every measure of a model use one run of `solve(ar, model, *hashable arguments)`."""

    @wraps(solve)
    def remembered(ar: Arithmetic, model: Model, *args: Argument) -> Any:
        lasting = (kind := ar.key) is not None
        store, key = (model._solutions, (solve, kind, args)) if lasting else (ar.solutions, (solve, model, args))
        if (solution := store.get(key)) is None:
            solution = solve(ar, model, *args)
            if lasting and len(store) >= _KEPT_SOLUTIONS:
                store.clear()
            store[key] = solution
        return solution

    return remembered  # type: ignore[return-value]
