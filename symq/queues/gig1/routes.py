"""Which method answers a question, at which precision, and what is said where none reaches the digits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp
from flint import arb

from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.balls import Balls
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.multiprecision import CONFIRMING_BITS, Multiprecision
from symq.arithmetics.objects import vector
from symq.errors import NotCertifiable, PrecisionError, UnsupportedModel
from symq.laws.singularities import atom_count
from symq.quantities.results import BITS_PER_DIGIT, nearest
from symq.quantities.shortfall import MAY_STOP_SHORT, FewDigits
from symq.queues.common.description import Description
from symq.queues.gig1 import circle, grids, rays, series, walk
from symq.queues.gig1.planes import agreed, plane
from symq.queues.gig1.walk import Ask, OutOfReach

Route = Callable[[Description, Ask, int | None], arb]
"""An answer with its error, in balls that aim at some bits, or with None, in floats."""

_FLOAT_BITS = 32
_SPARE_BITS = 20  # the views work with more bits than they need
_MOST_BITS = 640
_NARROWINGS = 7
_ROUGH = "both laws have atoms or jumps in their densities, and share no lattice"
_NAMES = {
    "probability": "the probability of a wait",
    "mean": "the mean wait",
    "wait": "P(wait > {:.6g})",
    "sojourn": "P(sojourn > {:.6g})",
}


def answer(ar: Arithmetic, queue: Description, ask: Ask) -> Numbers:
    """The answer for a queue with no symbols, in an arithmetic with no derivatives."""
    in_floats = isinstance(ar, Floats)
    wanted = _FLOAT_BITS if in_floats else ar.bits - _SPARE_BITS
    if isinstance(ar, Multiprecision):  # one run serves both of the precisions that confirm digits
        wanted -= CONFIRMING_BITS
    memory = queue._solutions.setdefault(answer, {})
    best, reason = memory.get((ask, ar.proves), (arb.nan(), None))
    if not in_floats and MAY_STOP_SHORT.get() and _FLOAT_BITS <= _bits(best) < wanted and _is_costly(queue, ask):
        raise FewDigits("further digits would take long", int(_bits(best) / BITS_PER_DIGIT))
    if _bits(best) < wanted and (reason is None or wanted < reason[1]):
        best, why = _attempt(queue, ask, wanted + CONFIRMING_BITS * isinstance(ar, Multiprecision), ar, best)
        reason = None if why is None else (why, max(wanted, _FLOAT_BITS + 1))
        memory[ask, ar.proves] = best, reason
    if in_floats and not best.is_finite():
        raise Unresolved
    if _bits(best) < wanted - 2 and not in_floats:
        why = reason[0] if reason else "the method does not settle"
        if ar.proves:
            raise NotCertifiable(f"no proof of so many digits: {why}; mean_wait_range() proves a bracket for the mean")
        with Balls(ar.bits + 64):
            known = (count for count in range(int(_bits(best) / BITS_PER_DIGIT), 0, -1) if nearest(best, count))
            digits = next(known, 0)
            value = nearest(best, digits) if digits else None
        cure = (
            f"{_NAMES[ask.what].format(float(ask.t))} is about {value}"
            if digits
            else "mean_wait_range() proves a bracket"
        )
        raise FewDigits(f"only {digits} digits can be had for this {queue.kendall} queue, since {why}; {cure}", digits)
    with Balls(max(ar.bits, 64) + 64) as balls:
        return ar.narrowed(balls.numbers(balls, best))


def _is_costly(queue: Description, ask: Ask) -> bool:
    """Whether the first digits past those of floats take seconds."""
    on_rays = next(_routes(queue, proves=False), None) is _on_rays
    if on_rays and ask.what in ("wait", "sojourn") and _kept(queue, rays.shape_of, queue).lean < 0:
        return True  # the tail then takes a Fourier series
    return any(law._integrated or atom_count(law) > 100 for law in (queue.arrivals, queue.service))


def _bits(ball: arb) -> int:
    return min(ball.rel_accuracy_bits(), 10**6) if ball.is_finite() else -(10**6)


def _attempt(queue: Description, ask: Ask, wanted: int, ar: Arithmetic, best: arb) -> tuple[arb, str | None]:
    """The best answer, and if it falls short for good, why."""
    in_floats, why = isinstance(ar, Floats), _ROUGH
    tried = False
    for route in _routes(queue, proves=ar.proves):
        bits, before = None if in_floats else _rounded(wanted + 8), -(10**6)
        try:
            while True:
                found = route(queue, ask, bits)
                best = max(best, found, key=_bits)
                if _bits(best) >= wanted or bits is None:
                    return best, None
                if 3 < _bits(found) < before + 8:
                    raise OutOfReach("the tail has a kink at this time or near it" if ask.t else "a tail is too heavy")
                before = _bits(found)
                bits = _rounded(bits + wanted - before + 8 if before > 3 else 2 * bits)
                if bits > _MOST_BITS + wanted:
                    raise OutOfReach("it is too small a difference of large numbers")
        except OutOfReach as error:
            why, tried = why if tried else str(error), True
    if not ar.proves and _bits(best) < _FLOAT_BITS:
        if not in_floats:
            best = max(best, _attempt(queue, ask, _FLOAT_BITS, Floats(), best)[0], key=_bits)
        else:
            best = max(best, grids.answer(queue, ask), key=_bits)
    return best, why


def _rounded(bits: int) -> int:
    return -(-bits // 8) * 8


def _routes(queue: Description, *, proves: bool) -> Iterator[Route]:
    if circle.lattice(queue) or circle.phases(queue):
        yield _on_circle
    if not proves and _kept(queue, rays.shape_of, queue):
        yield _on_rays


def _kept(queue: Description, function: Callable[..., Any], *args: Any, key: Any = None) -> Any:
    memory = queue._solutions.setdefault(_kept, {})
    if (function, key) not in memory:
        memory[function, key] = function(*args)
    return memory[function, key]


def _on_circle(queue: Description, ask: Ask, bits: int | None) -> arb:
    with plane(bits) as on:
        return _kept(queue, circle.Circle.fitted, on, queue, key=bits).answer(ask)


def _on_rays(queue: Description, ask: Ask, bits: int | None) -> arb:
    def by(contour: rays.Contour) -> list[arb]:
        if ask.what in ("probability", "mean"):
            return [contour.mean() if ask.what == "mean" else -contour.log_idle.expm1()]
        if contour.shape.lean > 0:
            return [contour.tail(ask.t, sojourn=ask.what == "sojourn")]
        found = series.tail(contour, ask.t, ask.what == "sojourn", _kept(queue, dict, key=(bits, contour.shape)))
        if ask.what == "sojourn":
            found += contour.log_idle.exp() * contour.plane.ar.ball(queue.service._survival_at(contour.plane.ar, ask.t))
        return [found]

    is_fine = ask.what in ("wait", "sojourn") and _kept(queue, rays.shape_of, queue).lean > 0
    return _by_two_contours(queue, by, bits, 1 + is_fine)[0]


def _by_two_contours(
    queue: Description, measures: Callable[[rays.Contour], list[arb]], bits: int | None, fineness: int
) -> list[arb]:
    """The contours share no node, and each leans and reaches a little differently. Their distance is the error."""
    shape = _kept(queue, rays.shape_of, queue)
    with plane(bits) as on:

        def by(share: float) -> list[arb]:
            narrower = shape._replace(lean=shape.lean * share)
            return measures(
                _kept(queue, rays.fitted, on, queue, narrower, fineness, share, key=(bits, share, fineness))
            )

        for narrowing in range(queue._solutions.get(_on_rays, 0), _NARROWINGS):
            try:
                return list(map(agreed, by(0.5**narrowing), by(0.85 * 0.5**narrowing)))
            except rays.Crossed:
                queue._solutions[_on_rays] = narrowing + 1
    raise OutOfReach("the laws are too sharp for the contour integral")


def found(ar: Arithmetic, queue: Description, states: list[int]) -> Numbers:
    """P(an arrival finds over n) for some rising n. Their errors are alike, so the views may ask for more bits."""
    bits = None if isinstance(ar, Floats) else _rounded(ar.bits - 12)
    try:
        if circle.lattice(queue):
            with plane(bits) as on:
                tails = _kept(queue, circle.Circle.fitted, on, queue, key=bits).found(states)
        elif _kept(queue, rays.shape_of, queue):
            ar.estimate("the error of the contour integral is estimated, not bounded")
            if bits and bits > _MOST_BITS:
                raise PrecisionError("the law of the number present would take too many digits this far out")
            tails = _by_two_contours(queue, lambda contour: contour.found(states), bits, 2)
        else:
            raise OutOfReach(_ROUGH)
    except OutOfReach as error:
        raise UnsupportedModel(
            f"symq has no law of the number present in this {queue.kendall} queue: {error}"
        ) from None
    with Balls(max(ar.bits, 64) + 64) as balls:
        return ar.narrowed(balls.numbers(balls, vector(tails)))


def certain(queue: Description, ask: Ask) -> Ask | sp.Expr:
    """The answer where the laws' ends settle it, or else the simplest question that has the same one."""
    if ask.what == "sojourn" and circle.is_constant(queue.service):
        duration = queue.service._moment(1)
        return sp.S.One if ask.t < duration else certain(queue, Ask("wait", ask.t - duration))
    if walk.never_waits(queue):
        return ask if ask.what == "sojourn" else sp.S.Zero
    if ask.what == "sojourn" and ask.t <= (least := walk.starts(queue.service))[0]:
        return sp.S.One if ask.t < least[0] or not queue.service._atoms(Floats()) else ask
    if ask.what == "mean" and queue.service._moment(2) is sp.oo:
        return sp.oo
    return Ask("probability") if ask == Ask("wait") else ask
