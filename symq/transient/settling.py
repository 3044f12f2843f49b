"""How soon the steady state may be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import sympy as sp

from symq.errors import InvalidInput, NoClosedForm, PrecisionError, UnsupportedModel
from symq.quantities.arithmetics import Arithmetic, Numbers, Unresolved
from symq.quantities.arithmetics.floats import Floats
from symq.quantities.inputs import choice, exact
from symq.quantities.models import positive
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.quantities.roots import find_root
from symq.quantities.times import Instants
from symq.queues import Queue
from symq.transient import general
from symq.transient.component import Component
from symq.transient.coupling import factor, void_reason
from symq.transient.curves import Curve
from symq.transient.probabilities import STARTS, Start, limit

Ratio = Callable[[Arithmetic, Instants, int], Numbers]
"""A distance from the limit, over the tolerance. The last argument is how many bits it may fall short."""

_EQUATION = "the last t at which the distance of the idle probability from its limit equals the tolerance"
_SPREAD = np.sort(np.arange(1, 257) * (math.sqrt(5) - 1) / 2 % 1)  # uneven, so that no period can hide between them
_LADDER = np.concatenate([-(4.0 ** -np.arange(1, 14)), 4.0 ** -np.arange(1, 14)])
_PASSES = 24


def settling_time(
    queue: Queue, tolerance: Any, *, start: Start = "idle", method: Literal["exact", "coupling"] = "exact"
) -> Quantity:
    """The time from which the idle probability stays within `tolerance` of its limit. It is 0 if it always does.

    "exact" searches the curve itself for its last crossing. "coupling" gives the later time at which APPROX 3 falls
    to the tolerance; that bound never rises, so this time can be proved where the bound can.

    >>> from symq import Erlang, Queue
    >>> queue = Queue(arrival_rate=0.1, service=Erlang(5, mean=1), capacity=1)
    >>> print(settling_time(queue, 1e-6).evalf(6), settling_time(queue, 1e-6, method="coupling").evalf(6))
    3.71136 5.01717
    """
    component, tolerance = Component(queue), exact(tolerance, "the tolerance")
    choice(start, "start", STARTS)
    if component.law._moment(1) is sp.oo:
        raise UnsupportedModel("symq has no settling time for a law whose mean is infinite; it needs a finite mean")
    if choice(method, "method", ("exact", "coupling")) == "coupling" and (why := void_reason(component, start, "idle")):
        raise InvalidInput(f'the coupling bound is void here: {why}; use method="exact"')
    how = Method(size=20, approximate=True, slow=component.law._phases is None)
    context = (positive(tolerance, "the tolerance"),)
    return computed(_settling_time, component, tolerance, start, method, method=how, context=context)


def _settling_time(ar: Arithmetic, component: Component, tolerance: sp.Expr, start: str, method: str) -> Numbers:
    if ar.is_exact:
        raise NoClosedForm(f"no closed form: it is {_EQUATION}")
    falls = method == "coupling" or component.dual or component.law._kendall == "M"
    if not falls:
        ar.estimate('a search cannot show that no later crossing exists (method="coupling" can be proved)')
    size = max(float(ar.value(tolerance)), 1e-300)

    def ratio(ar: Arithmetic, times: Instants, slack: int = 0) -> Numbers:
        floor = size * 2.0**slack
        if method == "coupling":
            tail = component.numbers(ar, Curve.COUPLING_TAIL, "idle", times, floor)
            return tail * factor(component, start)._node.compute(ar) / tolerance
        curve = component.curve("busy", start)
        if component.on_mesh(curve, "idle") and not component.dual:
            return abs(general.deviation(ar, start, component.rate, component.law, times, floor)) / tolerance
        return abs(component.numbers(ar, curve, "idle", times) - limit(component, "busy")._node.compute(ar)) / tolerance

    def search(plain: Arithmetic) -> tuple[float, float] | None:
        return _last_crossing(plain, ratio, _horizon(plain, component, size, start, method))

    with Floats() as floats:
        floats.point = ar.plain.point
        try:
            bracket = search(floats)
        except (Unresolved, FloatingPointError):
            if isinstance(ar.plain, Floats):
                raise
            bracket = search(ar.plain)
    if bracket is None:
        return ar.number(0)
    low, high = map(Fraction, bracket)
    if isinstance(ar, Floats):
        return ar.number((low + high) / 2).widened(ar.number((high - low) / 2))
    margin = low / 10**9
    return find_root(
        ar,
        lambda ar, t: ratio(ar, Instants(ar.number(t)[None]))[0] - 1,
        low - margin,
        high + margin,
        equation=_EQUATION,
    )


def _horizon(ar: Arithmetic, component: Component, tolerance: float, start: str, method: str) -> float:
    """A time from which the distance is surely within the tolerance."""
    if component.dual and method == "exact":  # the distance is below exp(-λt)
        return (2 + max(-math.log(tolerance), 0)) / float(ar.value(component.rate))
    # After a fresh start the distance at 4t is at most P(S > 2t) + P(τ > 2t), and both are below P(τ > t) if t ≥ E[S].
    times = float(ar.number(component.law._moment(1)).approx()) * 2.0 ** np.arange(4)
    while times[-1] < 1e100:
        tails = component.numbers(ar, Curve.COUPLING_TAIL, "idle", Instants(ar.number(times)), tolerance * 2**24)
        (below,) = np.nonzero((Fraction(tolerance) / 2 - tails).signs() > 0)
        if len(below):
            return float(times[below[0]]) * (4 if start == "fresh" else 1)
        if np.isnan(tails.signs()[-1]):
            raise Unresolved
        times = times * 16
    raise PrecisionError("the idle probability is not yet within the tolerance at t = 1e100; allow a larger one")


def _last_crossing(ar: Arithmetic, ratio: Ratio, horizon: float) -> tuple[float, float] | None:
    """Two times around the last fall of the ratio through 1, or None if it is never above 1.

    Each pass samples the crossing, and every later peak that may reach 1 between its samples.
    """
    times = sizes = signs = np.empty(0)
    parts = [horizon * _SPREAD, horizon * 2.0 ** -np.arange(0, 40, 2)]
    for step in range(_PASSES):
        new, slack = np.concatenate(parts), max(20 - 10 * step, 0)  # the first passes only find the place
        values = ratio(ar, Instants(ar.number(new)), slack)
        if slack and (unsure := np.isnan((values - 1).signs()) & (np.abs(values.approx() - 1) < 1e-3)).any():
            values, new = values[np.flatnonzero(~unsure)], new[~unsure]
        times, order = np.unique(np.concatenate([times, new]), return_index=True)
        sizes = np.concatenate([sizes, np.minimum(values.approx(), 1e300)])[order]
        signs = np.concatenate([signs, (values - 1).signs()])[order]
        last = int(np.flatnonzero(signs > 0).max(initial=-1))
        after = int(np.flatnonzero(signs != -1).max(initial=-1)) + 1
        if after == len(times) or (after > last + 1 and (last < 0 or times[after - 1] > times[last] * 1.001)):
            raise Unresolved
        inner = np.arange(after + 1, len(times) - 1)
        rise = 2 * sizes[inner] - sizes[inner - 1] - sizes[inner + 1]
        peaks = inner[(sizes[inner] >= np.maximum(sizes[inner - 1], sizes[inner + 1])) & (sizes[inner] + rise > 1)]
        peaks = peaks[times[peaks + 1] - times[peaks - 1] > 1e-6 * times[peaks]]
        parts = [times[i - 1] + (times[i + 1] - times[i - 1]) * _SPREAD[::8] for i in peaks[-16:]]
        if last >= 0:
            low, high = times[last], times[after]
            if high - low > (1e-10 if after == last + 1 else 2e-10) * low and (after == last + 1 or step < 5):
                share = (sizes[last] - 1) / max(sizes[last] - sizes[after], 1e-300)
                parts.append(low + (high - low) * np.clip(np.concatenate([share + _LADDER, _SPREAD[::4]]), 0, 1))
            if step == 0:
                parts.append(low + (times[min(last + 32, len(times) - 1)] - low) * _SPREAD)
        if not parts:
            return None if last < 0 else (float(times[last]), float(times[after]))
    raise Unresolved
