"""The measures in each arithmetic: what is certain, what has a proof, the derivatives, and the quantiles."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy as sp

from symq import limits
from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.tracking import accuracy, centre, tracked
from symq.errors import NoClosedForm, NotCertifiable, UnsupportedModel
from symq.laws.singularities import is_discrete, singular_times
from symq.quantities.results import BITS_PER_DIGIT
from symq.quantities.shortfall import FewDigits
from symq.queues.common.description import Description
from symq.queues.common.quantiles import Time
from symq.queues.gig1 import circle, differences, phased_gaps, routes, walk
from symq.queues.gig1.walk import Ask

_OCTAVES = 400
STATES = 20_000


def measure(ar: Arithmetic, queue: Description, what: str, t: sp.Expr) -> Numbers:
    """P(W > 0), the mean wait, or a tail at the time t."""
    fixed = _fixed(ar, queue)
    ask = routes.certain(fixed, Ask(what, ar.value(t)))  # type: ignore[arg-type]
    if not isinstance(ask, Ask):
        return ar.infinity() if ask is sp.oo else ar.number(ask)
    if walk.never_waits(fixed):
        return queue.service._survival_at(ar, t)
    if ar.is_exact:
        raise _no_closed_form(queue)
    is_plain = ask.what in ("probability", "mean") and phased_gaps.applies(fixed)
    if is_plain and (ar.depth or (ar.proves and not circle.phases(fixed))):
        if isinstance(ar.plain, Balls):
            return phased_gaps.measure(ar, queue, ask.what)
        with tracked(ar, ar.plain.bits + 48) as wider:
            found = phased_gaps.measure(wider, queue, ask.what)
        return ar.narrowed(found)
    if ar.depth:
        return differences.series(ar, lambda base: measure(base, queue, what, t), queue)
    if ar.proves and not (circle.lattice(fixed) or circle.phases(fixed)):
        raise NotCertifiable(
            f"no proof: the error of the integrals for this {queue.kendall} queue is estimated, not bounded; evalf "
            "gives confirmed digits instead, and mean_wait_range() proves a bracket for the mean wait"
        )
    return routes.answer(ar, fixed, ask)


def found(ar: Arithmetic, queue: Description, states: tuple[int, ...], tail: bool) -> Numbers:
    """The probability that an arrival finds each of these numbers, or with `tail`, more."""
    if ar.is_exact:
        raise _no_closed_form(queue)
    if ar.depth:
        return differences.series(ar, lambda base: found(base, queue, states, tail), queue)
    fixed, n = _fixed(ar, queue), np.array(states)
    needed = np.unique(n if tail else np.append(n, np.maximum(n - 1, 0)))
    limits.check(len(needed), STATES, f"the number of states that are listed for {queue.kendall}")
    if not walk.never_waits(fixed):
        tails = routes.found(ar, fixed, needed.tolist())
    elif fixed.servers == 1:
        tails = ar.zeros(needed.shape)
    else:
        raise UnsupportedModel(f"symq has no law of the number present in a {queue.kendall} queue where nobody waits")
    more = tails[np.searchsorted(needed, n)]
    return more if tail else ar.where(n == 0, 1, tails[np.searchsorted(needed, n - 1)]) - more


def _no_closed_form(queue: Description) -> NoClosedForm:
    gap = "a gap T" if queue.servers == 1 else f"the sum T of {queue.servers} gaps"
    return NoClosedForm(
        "no closed form: it is defined by Lindley's equation, W = max(W + S - T, 0) in law, "
        f"for a service time S and {gap}"
    )


def _fixed(ar: Arithmetic, queue: Description) -> Description:
    """The queue with numbers for its symbols."""
    if ar.is_exact and queue.free_symbols:
        raise _no_closed_form(queue)
    if not queue.free_symbols:
        return queue
    if (key := (_fixed, queue)) not in ar.solutions:
        ar.solutions[key] = ar.at_point(queue)
    return ar.solutions[key]


def quantile(ar: Arithmetic, queue: Description, time: Time, share: sp.Expr) -> Numbers:
    """The least t that at most this share of customers exceed."""
    if ar.depth:
        return differences.series(ar, lambda base: quantile(base, queue, time, share), queue)
    queue = _fixed(ar, queue)
    if ar.is_exact:
        if time == "wait" and walk.never_waits(queue):
            return ar.number(0)
        raise NoClosedForm(f"no closed form: it is defined by P({time} > t) = {share}")
    try:
        return _searched(ar, queue, time, ar.value(share))
    except FewDigits as error:
        with Floats() as floats:
            digits = int(accuracy(_searched(floats, queue, time, ar.value(share))) / BITS_PER_DIGIT)
        raise FewDigits(f"only {digits} digits of the quantile can be had, as for its tail: {error}", digits) from None


def _searched(ar: Arithmetic, queue: Description, time: Time, share: sp.Expr) -> Numbers:
    def excess(t: sp.Expr) -> Numbers:
        return measure(ar, queue, time, t) / share - 1

    def is_past(t: sp.Expr) -> bool:
        with Floats() if not ar.proves else ar as rough:
            sign = float((measure(rough, queue, time, t) - share).signs())
        sign = float(excess(t).signs()) if math.isnan(sign) else sign
        if math.isnan(sign):
            raise Unresolved
        return sign <= 0

    if is_past(sp.S.Zero):
        return ar.number(0)
    low, high = _bracket(is_past, queue)
    unit = circle.lattice(queue)
    if unit is not None and (high - low) / unit < 2**22:
        first = int(sp.floor(low / unit)) + 1
        try:
            return ar.number(
                unit * (first + bisect_left(range(first, int(high / unit) + 1), True, key=lambda k: is_past(k * unit)))
            )
        except Unresolved:
            if not isinstance(ar, Floats):
                raise
    if time == "sojourn" and not is_discrete(queue.arrivals) and queue.service._atoms(ar):
        # Those who do not wait pass the atoms of the service on to the sojourn.
        marks = singular_times(ar, queue.service)
        start, stop = bisect_left(marks, low), bisect_left(marks, high)
        passed = bisect_left(marks, True, start, stop, key=is_past)
        low = max(low, marks[passed - 1]) if passed else low
        if passed < len(marks) and marks[passed] <= high:
            high = marks[passed] * (1 - sp.Rational(1, 2**ar.bits))
            if not is_past(high):
                return ar.number(marks[passed]).widened(ar.number(marks[passed] - high))
    return _root(ar, excess, low, high)


def _bracket(is_past: Callable[[sp.Expr], bool], queue: Description) -> tuple[sp.Expr, sp.Expr]:
    """Two times a factor 2 apart, with the quantile between them. They are not round, as kinks tend to be."""
    kingman = walk.variance(queue) / (2 * walk.drift(queue))
    guess = queue.service._moment(1) + (kingman if kingman.is_finite else 0)
    t = sp.Integer(2) ** math.ceil(math.log2(guess)) * sp.Rational(997, 1024)
    factor = sp.S.Half if (past := is_past(t)) else sp.Integer(2)
    for _ in range(_OCTAVES):
        if is_past(t * factor) != past:
            return min(t, t * factor), max(t, t * factor)
        t *= factor
    raise Unresolved


def _root(ar: Arithmetic, excess: Callable[[sp.Expr], Numbers], low: sp.Expr, high: sp.Expr) -> Numbers:
    """Where the tail crosses the share. It falls, so any two times with opposite signs hold the root."""
    ends, values = [ar.number(low).midpoint(), ar.number(high).midpoint()], [excess(low), excess(high)]
    logs, last = [_straightened(value) for value in values], None
    steepness = max(float(((logs[0] - logs[1]) * ends[0] / (ends[1] - ends[0])).log2()), -1)  # in bits, against log t
    for _ in range(60 + ar.bits):  # false position, by the Illinois rule
        t = ((ends[0] * logs[1] - ends[1] * logs[0]) / (logs[1] - logs[0])).midpoint()
        sign = float((value := excess(centre(t))).signs())
        if abs(sign) != 1 or (ends[1] - ends[0]).log2() < t.log2() - ar.bits + 8:
            break
        side = int(sign < 0)
        ends[side], logs[side] = t, _straightened(value)
        logs[1 - side], last = logs[1 - side] / 2 if last == side else logs[1 - side], side
    slack = min(accuracy(value + 1) + steepness, ar.bits - 6) - 1
    while slack > 1:
        radius = (t * Fraction(1, 2 ** int(slack))).midpoint()
        if excess(centre(t - radius)).signs() == 1 and excess(centre(t + radius)).signs() == -1:
            return t.widened(radius * Fraction(9, 8))
        slack -= 1 if isinstance(ar, Floats) else 2
    raise Unresolved


def _straightened(excess: Numbers) -> Numbers:
    """The logarithm of the tail over the share, which is nearly a line."""
    return (excess.log1p() if (excess + 1).signs() == 1 else excess).midpoint()
