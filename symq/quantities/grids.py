"""The float view over arrays of parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, OwnNumbers, SymbolLike
from symq.arithmetics.base import Pointwise, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.errors import InvalidInput, PrecisionError, SymqError
from symq.quantities import views
from symq.quantities.models import open_sizes
from symq.quantities.nodes import Node, restricted
from symq.symbolic.inputs import exact, spell
from symq.symbolic.symbols import by_name, names, substitute

_ENTRIES_AT_ONCE = 200_000  # enough to outweigh the fixed cost of each step, and few enough to stay in cache


def evaluate(node: Node, values: Mapping[SymbolLike, ArrayLike]) -> np.ndarray:
    """Whole chunks of points in floats where that keeps the promise, and the rest one at a time."""
    given = {symbol: _array(value, symbol.name) for symbol, value in by_name(node.free_symbols, values).items()}
    if missing := node.free_symbols - set(given):
        raise InvalidInput(f"no value for {names(missing)}; evaluate needs one for every symbol")
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given.values()))
    except ValueError:
        shapes = ", ".join(f"{symbol} {array.shape}" for symbol, array in given.items())
        raise InvalidInput(f"the shapes do not broadcast: {shapes}") from None
    limits.check(math.prod(shape) * math.prod(node.shape), limits.VALUES, "the number of values to evaluate")
    node = _at(restricted(node), {symbol: array[()] for symbol, array in given.items() if not array.ndim})
    columns = {symbol: np.broadcast_to(array, shape).ravel() for symbol, array in given.items() if array.ndim}
    results = np.empty((math.prod(shape), *node.shape))
    pending = np.arange(len(results))
    if node.method.vectorised and not open_sizes(node) and all(column.dtype == float for column in columns.values()):
        for hasty in (True, False):
            pending = _in_chunks(node, columns, pending, results, hasty)
    for index in pending:
        point = {symbol: column[index] for symbol, column in columns.items()}
        specific = _at(node, point)
        try:
            results[index] = views.floats(specific)
        except (InvalidInput, PrecisionError) as error:
            raise _located(error, point) from None
    return results.reshape(shape + node.shape)


def _in_chunks(
    node: Node, columns: dict[sp.Symbol, np.ndarray], pending: np.ndarray, results: np.ndarray, hasty: bool
) -> np.ndarray:
    """Fill in what floats can be trusted with, and return the points that are left."""
    width = max(node.method.size, math.prod(node.shape))
    if len(pending) < 2 or width > 5_000:
        return pending
    size = max(_ENTRIES_AT_ONCE // width, min(1_000, 2_000_000 // width))
    left = []
    _keep_freed_memory()
    for chunk in np.array_split(pending, math.ceil(len(pending) / size)):
        try:
            with Floats({symbol: column[chunk] for symbol, column in columns.items()}, hasty=hasty) as ar:
                good = np.ones(len(chunk), dtype=bool)
                for condition in node._open:
                    signs = ar.number(condition.expr).point_signs()  # type: ignore[attr-defined]
                    good &= np.logical_or.reduce([signs == sign for sign in condition.signs])
                if not good.all():  # the algorithms assume valid parameters
                    left += [chunk[~good], _in_chunks(node, columns, chunk[good], results, hasty)]
                    continue
                numbers: OwnNumbers = node.compute(ar)
        except (Pointwise, Unresolved, FloatingPointError, SymqError):
            left.append(chunk)
            continue
        values, good = views.trusted(numbers, views.tolerance(node))
        results[chunk] = np.moveaxis(values, -1, 0)
        left.append(chunk[~np.broadcast_to(good.reshape(-1, good.shape[-1]).all(axis=0), chunk.shape)])
    return np.sort(np.concatenate(left))


@cache
def _keep_freed_memory() -> None:
    """Make and free one large array, after which glibc keeps freed memory for the next arrays.

    Until it has seen one, it returns each chunk's memory to the system, and page faults triple the time.
    """
    np.empty(3_000_000)


def _array(value: ArrayLike, name: str) -> np.ndarray:
    """float64 where each entry's shortest decimal is what the user means, and exact objects otherwise."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidInput(f"the values of {name} do not form a rectangular array") from None
    if array.dtype.kind == "f" and array.dtype.itemsize <= 8:
        if not np.isfinite(array).all():
            raise InvalidInput(f"{name} must be finite, got {array[~np.isfinite(array)].flat[0]}")
        return array if array.dtype == float else array.astype(str).astype(float)
    if array.dtype.kind in "iu" and (np.abs(array) < 2**53).all():
        return array.astype(float)
    entries = [exact(str(entry) if array.dtype.kind in "US" else entry, name) for entry in array.flat]
    return np.fromiter(entries, dtype=object, count=array.size).reshape(array.shape)


def _at(node: Node, point: Mapping[sp.Symbol, Any]) -> Node:
    try:
        return substitute(node, {symbol: exact(value, symbol.name) for symbol, value in point.items()})
    except InvalidInput as error:
        raise _located(error, point) from None


def _located(error: SymqError, point: Mapping[sp.Symbol, Any]) -> SymqError:
    if point:
        where = ", ".join(sorted({f"{symbol} = {spell(exact(value))}" for symbol, value in point.items()}))
        error.args = (f"at {where}: {error}",)
    return error
