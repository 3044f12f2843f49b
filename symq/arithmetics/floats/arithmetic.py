"""The float arithmetic: it makes FloatNumbers, and crosses to balls for what floats cannot do."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import sympy as sp
from flint import arb

from symq.aliases import NumberLike, OwnNumbers
from symq.arithmetics.balls import BallNumbers, Balls, is_infinite
from symq.arithmetics.base import Arithmetic, Numbers, Pointwise, Shape, Unresolved, single_point
from symq.arithmetics.floats import gamma, kernels
from symq.arithmetics.floats.kernels import ROUNDOFF, joined
from symq.arithmetics.floats.numbers import LIBRARY, Error, FloatNumbers
from symq.arithmetics.objects import apply

_GENTLE = {"sin": np.sin, "cos": np.cos, "atan": np.arctan}  # no slope is above 1
_INCOMPLETE = ("lowergamma", "uppergamma")


class Floats(Arithmetic):
    """Floats for one point, or for `arrays` of values of the free symbols.

    A `hasty` run keeps one error figure for a whole array while it is small. That is faster and more pessimistic.
    """

    bits = 53

    def __init__(self, arrays: Mapping[sp.Symbol, np.ndarray] | None = None, *, hasty: bool = False) -> None:
        self.arrays, self.hasty = arrays or {}, hasty
        self.alike = (8192 if hasty else 4) * ROUNDOFF
        """How far apart errors may be for one figure to stand for them all."""

    def __enter__(self) -> Self:
        # An overflow or underflow is the signal to give the result its own exponents.
        self._state = np.errstate(over="raise", under="raise", divide="raise", invalid="ignore")
        self._state.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._state.__exit__(None, None, None)
        if self.arrays:  # they refer back to it, so their memory would wait for the garbage collector
            self.solutions.clear()

    @property
    def key(self) -> Hashable | None:
        return None if self.arrays or self.point else "floats"

    def rational(self, numerator: int, denominator: int) -> FloatNumbers:
        shift = 0 if abs(numerator) | denominator < 2**53 else numerator.bit_length() - denominator.bit_length()
        if -900 < shift < 900:
            is_exact = denominator & (denominator - 1) == 0 and abs(numerator) < 2**53
            return FloatNumbers(self, numerator / denominator, 0.0 if is_exact else ROUNDOFF, numerator >= 0)
        value = numerator / (denominator << shift) if shift > 0 else (numerator << -shift) / denominator
        return self.rational(0, 1)._result(np.array([value]), ROUNDOFF, numerator >= 0, float(shift))

    def binary(self, values: np.ndarray) -> Numbers:
        floats = values.astype(float)[..., None] if values.ndim else float(values)
        return FloatNumbers(self, floats, 0.0, kernels.none_negative(floats))

    def zeros(self, shape: Shape) -> Numbers:
        return (
            FloatNumbers(self, np.zeros((*shape, 1)), 0.0, True) if math.prod(shape) < 1_000 else super().zeros(shape)
        )

    def counts(self, start: int, stop: int, step: int = 1) -> Numbers:
        return FloatNumbers(self, np.arange(start, stop, step, dtype=float)[:, None], 0.0, True)

    def decimals(self, values: np.ndarray) -> Numbers:
        return self._decimals(values[..., None])

    def _decimals(self, values: np.ndarray) -> FloatNumbers:
        size = np.abs(values)
        subnormal = size.min(initial=1.0) < 2.3e-308 and ((size > 0) & (size < 2.3e-308)).any()
        error = np.where(size < 2.3e-308, 1.0, ROUNDOFF) if subnormal else ROUNDOFF
        return FloatNumbers(self, values, error, kernels.none_negative(values))

    def infinity(self) -> Numbers:
        raise Unresolved

    def _symbol(self, symbol: sp.Symbol) -> Numbers:
        if symbol not in self.arrays:
            return super()._symbol(symbol)
        if symbol not in self.solutions:
            self.solutions[symbol] = self._decimals(self.arrays[symbol])
        return self.solutions[symbol]

    def value(self, expr: sp.Expr) -> sp.Expr:
        value = super().value(expr)
        if value.free_symbols:
            raise Pointwise
        return value

    def sign(self, expr: sp.Expr, *, smooth: bool = False) -> int:
        value = Arithmetic.value(self, expr)
        if not value.free_symbols:
            return super().sign(value)
        signs = self.number(value).point_signs()  # type: ignore[attr-defined]
        if not (signs == signs[0]).all():
            raise Pointwise
        return int(signs[0])

    def stack(self, items: Sequence[NumberLike]) -> Numbers:
        rows: list[OwnNumbers] = [self.number(item) for item in items]
        if not rows or any(type(row) is not FloatNumbers or type(row.bare) is not float for row in rows):
            return super().stack(rows)
        values, errors = np.array([row.bare for row in rows])[:, None], [row.error for row in rows]
        error = max(errors) if self._are_alike(errors) else np.array(errors)[:, None]
        return FloatNumbers(self, values, error, all(row.positive for row in rows))

    def _are_alike(self, errors: list[Error]) -> bool:
        """Whether the largest of these errors may stand for all."""
        if set(map(type, errors)) != {float} or math.isnan(sum(errors)):
            return False
        return self.hasty or max(errors) - min(errors) < self.alike

    def _concatenate(self, parts: list[OwnNumbers]) -> Numbers:
        return self.join(parts, axis=0)

    def join(self, parts: list[OwnNumbers], axis: int) -> FloatNumbers:
        """Concatenate along the first axis (0) or along the parameter points (-1)."""
        values, errors, positive, in_range = [], [], True, True
        for part in parts:
            values.append(part.value)
            errors.append(part.error)
            positive, in_range = positive and part.positive, in_range and part.exponent is None
        error = max(errors) if self._are_alike(errors) else joined(errors, values, axis)
        if in_range:
            whole = joined(values, values, axis) if self.arrays or axis else np.concatenate(values)
            return FloatNumbers(self, whole, error, positive)
        mantissas, exponents = zip(*(part._split() for part in parts), strict=True)
        return FloatNumbers(self, joined(mantissas, values, axis), error, positive, joined(exponents, values, axis))

    def by_groups(
        self, numbers: FloatNumbers, labels: np.ndarray, function: Callable[[FloatNumbers, Any], Numbers]
    ) -> FloatNumbers:
        """function(part, label) for the parameter points of each label, with the results back in their order."""
        groups = {label: np.flatnonzero(labels == label) for label in np.unique(labels)}
        parts = [function(numbers.at_points(points), label) for label, points in groups.items()]
        return self.join(parts, axis=-1).at_points(np.argsort(np.concatenate(list(groups.values()))))

    # Most special functions go through balls, which know their errors at every argument and have no range.

    def _special(self, name: str, *args: OwnNumbers) -> Numbers:
        if name in _GENTLE and args[0].exponent is None:
            x = args[0].value
            with np.errstate(under="ignore"):
                value = _GENTLE[name](x)
                slope = 1 / np.maximum(np.abs(x), 1) if name == "atan" else 1.0
                return args[0]._signed(value, np.abs(x) * args[0]._small_error() * slope + np.abs(value) * LIBRARY)
        if name == "erfc" and args[0].exponent is None and args[0].value.max(initial=0.0) < 26:  # then in range
            x = args[0].value
            error = args[0]._small_error() * (1 + 2 * np.maximum(x, 1) ** 2) + 4 * LIBRARY
            return args[0]._result(apply(math.erfc, x).astype(float), error, True)
        if name in _INCOMPLETE and (found := gamma.incomplete(*args, upper=name == "uppergamma")) is not None:
            return found
        return self.through_balls(lambda *balls: balls[0].ar.special(name, *balls), *args)

    def through_balls(self, function: Callable[..., Any], *args: FloatNumbers) -> Numbers:
        with Balls(80) as wider:
            return self._from_balls(function(*(BallNumbers(wider, _to_balls(arg)) for arg in args)).entries)

    def extended(self, bits: int) -> Arithmetic:
        if self.arrays:
            raise Pointwise
        wider = Balls(64 + bits)
        wider.point = self.point
        return wider

    def raised(self, numbers: OwnNumbers, wider: Arithmetic) -> Numbers:
        return BallNumbers(wider, single_point(_to_balls(numbers)))

    def narrowed(self, numbers: OwnNumbers) -> Numbers:
        with Balls(64):
            return self._from_balls(numbers.entries[..., None])

    def _from_balls(self, balls: np.ndarray) -> Numbers:
        parts = np.array([_from_ball(ball) for ball in balls.flat]).reshape((*balls.shape, 3))
        with np.errstate(under="ignore"):
            return self.rational(0, 1)._signed(parts[..., 0], parts[..., 1], parts[..., 2])


def _to_balls(numbers: FloatNumbers) -> np.ndarray:
    def ball(mantissa: float, exponent: float, error: float) -> arb:
        if not (math.isfinite(mantissa) and math.isfinite(error)):
            return arb.nan()
        return arb(mantissa, abs(mantissa) * error) * arb((1, int(exponent)))

    return apply(ball, *numbers._split(), np.asarray(numbers.error))


def _from_ball(ball: arb) -> tuple[float, float, float]:
    """A ball as a float, its absolute error, and the power of 2 by which both are scaled."""
    if is_infinite(ball):
        raise Unresolved
    if not ball.is_finite():
        return math.nan, math.nan, 0.0
    mantissa, exponent = map(int, ball.abs_upper().man_exp())
    scale = exponent + mantissa.bit_length()
    if abs(scale) > 2**52:
        return math.nan, math.nan, 0.0
    unit = ball * arb((1, -scale))
    return float(unit), float(unit.rad()) + abs(float(unit)) * ROUNDOFF, float(scale)
