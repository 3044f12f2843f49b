"""Turn what users pass into exact values: 0.1 means 1/10, and text is never evaluated."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, RealLike
from symq.errors import InvalidInput


def exact(value: RealLike, name: str = "value") -> sp.Expr:
    """A finite real number or expression as an exact SymPy expression."""
    if type(value) is int or type(value) is Fraction:
        return _rational(*value.as_integer_ratio(), name)
    if type(value) is float and math.isfinite(value):  # no float is near the limit on digits
        return sp.Rational.from_coprime_ints(*Decimal(repr(value)).as_integer_ratio())
    if isinstance(value, sp.Expr):
        return _exact_expression(value, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        raise InvalidInput(f"{name} must be a number, got {value}")
    if isinstance(value, (float, np.floating, Decimal)):
        return _decimal(Decimal(str(value)), name)
    if isinstance(value, numbers.Rational):
        return _rational(int(value.numerator), int(value.denominator), name)
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, size = value._mpf_
        if not mantissa and exponent:
            raise InvalidInput(f"{name} must be finite, got {value}")
        limits.check(abs(exponent + size) * math.log10(2), limits.NUMBER_DIGITS, f"the exponent of {name}")
        return sp.Integer(-int(mantissa) if sign else int(mantissa)) * sp.Integer(2) ** exponent
    if isinstance(value, str):
        raise InvalidInput(f"{name} must be a number or a SymPy expression, not the text {value[:40]!r}")
    cure = "; for many values, use a symbol and evaluate" if isinstance(value, Iterable) else ""
    raise InvalidInput(f"{name} must be a real number or a SymPy expression, got {type(value).__name__}{cure}")


def exact_number(value: RealLike, name: str) -> sp.Expr:
    """A finite real number as an exact SymPy constant. A symbol is refused."""
    number = exact(value, name)
    if number.free_symbols:
        raise InvalidInput(f"{name} must be a number, got {number}")
    return number


def exact_sequence(values: ArrayLike, name: str) -> tuple[sp.Expr, ...]:
    """A list, array or SymPy vector of numbers as exact expressions."""
    return tuple(exact(value, f"each of {name}") for value in sequence(values, name))


def exact_array(values: ArrayLike, name: str) -> tuple[tuple[sp.Expr, ...], tuple[int, ...]]:
    """A number or an array of any shape as its exact entries in C order, and its shape."""
    entries = _entries(values)
    return tuple(exact(value, name) for value in entries.flat), entries.shape


def sequence(values: ArrayLike, name: str) -> list[Any]:
    """The items of a non-empty list."""
    try:
        items = [] if isinstance(values, str | bytes | set | dict) else list(values)
    except TypeError:
        items = []
    if not items:
        raise InvalidInput(f"{name} must be a non-empty list")
    return items


def whole(value: RealLike, name: str, *, least: int = 0, limit: int | None = None) -> int:
    """A count as an int, checked against its least value and its limit. 1e6 is accepted, and 2.5 is not."""
    if type(count := value) is not int:
        if not isinstance(number := exact(value, name), sp.Integer):
            raise InvalidInput(f"{name} must be a whole number, got {show(number)}")
        count = int(number)
    if limit is not None and count > limit:
        limits.check(count, limit, name)
    if count < least:
        raise InvalidInput(f"{name} must be at least {least}, got {show(sp.Integer(count))}")
    return count


def whole_array(values: ArrayLike, name: str, *, limit: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """A count or an array of counts as its entries in C order, and its shape."""
    entries = _entries(values)
    return tuple(whole(value, name, limit=limit) for value in entries.flat), entries.shape


def choice(value: RealLike, name: str, options: Iterable[Any]) -> Any:
    """The value, if it is one of a fixed set of options."""
    options = list(options)
    if not any(type(value) is type(option) and value == option for option in options):
        raise InvalidInput(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def fraction(value: float) -> Fraction:
    """The shortest decimal that reads back as this float."""
    return Fraction(Decimal(repr(float(value))))


def spell(value: sp.Expr) -> str:
    """An exact expression as text, with decimals where they are exact and no longer than a fraction needs."""
    if isinstance(value, sp.Rational) and value.q != 1 and 10**400 % value.q == 0:
        places = next(places for places in range(401) if 10**places % value.q == 0)
        return str(Decimal(f"{value.p * 10**places // value.q}e-{places}")).lower()
    return str(value)


def show(value: sp.Expr) -> str:
    """A value for a message: exact while that is short, and otherwise marked as rounded."""
    if value is sp.oo:
        return "infinite"
    if not value.is_number or value.has(sp.nan, sp.zoo, -sp.oo):
        return str(value)
    if isinstance(value, sp.Rational) and max(abs(value.p), value.q) < 10**20 and "/" not in spell(value):
        return spell(value)
    return f"about {sp.sstr(value.evalf(12), full_prec=False)}"


def _entries(values: ArrayLike) -> np.ndarray:
    if isinstance(values, range):
        limits.check(len(values), limits.STATES + 1, "the length of the range")
    if isinstance(values, np.ndarray | np.generic) and values.dtype.kind == "f":
        return np.asarray(values)  # float32 entries keep their own shortest decimals
    entries = np.array(values, dtype=object)
    if not entries.size:
        raise InvalidInput("the array is empty; give at least one value")
    return entries


def _rational(numerator: int, denominator: int, name: str) -> sp.Rational:
    """A SymPy rational from a ratio in lowest terms, unless it has too many digits."""
    if (bits := (abs(numerator) | denominator).bit_length()) > limits.NUMBER_DIGITS:
        limits.check(bits * math.log10(2), limits.NUMBER_DIGITS, f"the number of digits in {name}")
    return sp.Rational.from_coprime_ints(numerator, denominator)


def _decimal(value: Decimal, name: str) -> sp.Rational:
    if not value.is_finite():
        raise InvalidInput(f"{name} must be finite, got {str(value).lower()}")
    limits.check(abs(value.adjusted()), limits.NUMBER_DIGITS, f"the exponent of {name}")
    return _rational(*value.as_integer_ratio(), name)


def _exact_expression(value: sp.Expr, name: str) -> sp.Expr:
    if isinstance(value, (sp.Rational, sp.Symbol)):
        return value
    if value.has(sp.nan, sp.zoo) or (not value.has(sp.Piecewise, sp.Integral, sp.Sum) and value.has(sp.oo, -sp.oo)):
        raise InvalidInput(f"{name} must be finite, got {value}")
    if value.is_Matrix or (value.is_number and value.is_extended_real is False):
        raise InvalidInput(f"{name} must be a real number, got {value}")
    return value.xreplace({number: _float(number, name) for number in value.atoms(sp.Float)})


def _float(number: sp.Float, name: str) -> sp.Rational:
    is_double = number._prec == 53 and 1e-300 < abs(number) < 1e300
    return _decimal(Decimal(repr(float(number)) if is_double else str(number)), name)
