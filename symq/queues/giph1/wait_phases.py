"""β, the phases in which the wait of GI/PH/1 starts: the least solution of β = αG, found and then verified.

Derived in derivations/phase-type-service.md.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import numpy as np

from symq.aliases import Bare
from symq.arithmetics.base import Arithmetic, Numbers, Unresolved
from symq.arithmetics.floats.arithmetic import Floats
from symq.arithmetics.floats.kernels import TINY, largest, least
from symq.arithmetics.floats.numbers import FloatNumbers
from symq.arithmetics.series.arithmetic import Series
from symq.errors import LimitExceeded, NoClosedForm
from symq.numerics.matrices import occupation_times, orbit
from symq.numerics.matrix_polynomials import in_blocks
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.giph1.gap_phases import Gap

EQUATION = "β = α·E[exp((S + sβ)T)], where T is the time between arrivals and the service has phases (α, S)"
LEAST_IDLE_BY_QUADRATURE = 1e-6
_BARE_TERMS, _LENGTHS = 4096, 4
_LISTED_WORK = 300_000  # multiplications, below which it is quickest to list every power of P
_FLOAT_MARGIN = 20
"""Floats may pass the solution once 1 - β·1 is below 2 to minus this."""


@shared
def wait_phases(ar: Arithmetic, queue: Description) -> tuple[Gap, Numbers]:
    """β, and the gap that has the terms which it needs."""
    if ar.is_exact:
        raise NoClosedForm(f"no closed form: it rests on the least solution of {EQUATION}")
    if isinstance(ar, Series):
        gap = Gap(ar, queue)
        return gap, _with_derivatives(ar, queue, gap)
    if isinstance(ar, Floats) and (found := _by_residual(ar, queue)) is not None:
        return found
    beta, inverse, gap = _newton(ar, queue)
    if inverse is None:
        raise Unresolved
    return gap, _verified(ar, gap, beta, inverse)


def _by_residual(ar: Floats, queue: Description) -> tuple[Gap, Numbers] | None:
    """β in floats, with the error that its residual implies. None where a second solution may be too near for that.

    With n terms, the second derivatives of αG are at most n², which must leave the first ones nearly as they are.
    """
    gap = Gap(ar, queue)
    guess = np.zeros(len(gap.start))
    for _ in range(_LENGTHS):
        counts = gap.counts
        if (guesses := _on_bare_arrays(gap, guess)) is None:
            return None
        guess, inverse = guesses
        image: Bare = gap.image(ar.binary(guess), ar.bits)
        if gap.counts is counts:
            with np.errstate(all="ignore"):
                values = image.approx()
                radius = 1.25 * (np.abs(values - guess) + values * image.worst_error) @ inverse
                if not radius.sum() * len(counts or ()) ** 2 * inverse.sum(axis=1).max() < 0.1:
                    return None
                return gap, FloatNumbers(ar, guess[:, None], largest(radius / guess), True)
    return None


@shared
def _newton(ar: Arithmetic, queue: Description) -> tuple[Numbers, Numbers | None, Gap]:
    """Guesses at β and (I - J)⁻¹. The method rises to β from 0, since αG is convex and increasing.

    Higher precision starts from the guesses of floats, and keeps their Jacobian while that gains bits fast enough.
    A precision that must stop short of β gives no inverse.
    """
    gap, in_floats = Gap(ar, queue), isinstance(ar, Floats)
    beta, inverse = (ar.zeros(gap.start.shape), None) if in_floats else _from_floats(ar, queue, gap)
    settled, margin, solved = 0.0 if inverse is None else Floats.bits / 2, 0.0, None
    for _ in range(2 * ar.bits):
        if in_floats and (solved is not gap.counts) and (guesses := _on_bare_arrays(gap, beta.approx())):
            (beta, inverse), settled = map(ar.number, guesses), ar.bits / 2
        solved, bits = gap.counts, int(min(ar.bits, 16 + 4 * settled + 2 * margin))  # the early steps need few terms
        image, fresh = gap.image(beta, bits), inverse is None
        inverse = gap.inverse(beta).midpoint() if inverse is None else inverse
        bits = ar.bits if gap.counts is None else bits
        change = (image.midpoint() - beta) @ inverse
        earlier, beta = beta, (beta + change).midpoint()
        # Near load 1 a second solution is close, and the steps only halve until they can tell the two apart.
        idle = 1 - beta.sum()
        sizes, margin = beta.log2(), -float(idle.log2())
        if gap.counts is None and gap.law._integrated and 2**-margin < LEAST_IDLE_BY_QUADRATURE:
            raise LimitExceeded(
                "the load is too near 1 for so heavy a tail of the gaps: GI/PH/1 has the limit that at least a share "
                f"{LEAST_IDLE_BY_QUADRATURE:g} of the customers do not wait"
            )
        if idle.signs() != 1 or (in_floats and margin > _FLOAT_MARGIN):
            return earlier, None, gap
        if bits == ar.bits and np.isnan((noise := image - earlier).signs()).all():  # further steps would be random
            clear = (abs(noise).upper() @ inverse).sum().log2() < -margin - 4
            return (beta, inverse, gap) if clear else (earlier, None, gap)
        reached = np.isfinite(sizes)
        gain = float((sizes[reached] - change.log2()[reached]).min(initial=ar.bits + 1)) - settled
        settled += gain
        if bits == ar.bits and (settled + max(gain, 0) > bits or (fresh and gain < 1 and settled > margin + 8)):
            return beta, inverse, gap
        inverse = inverse if 8 * gain > ar.bits - settled and gain > 12 else None
    raise Unresolved


def _from_floats(ar: Arithmetic, queue: Description, gap: Gap) -> tuple[Numbers, Numbers | None]:
    floats = Floats()
    floats.point = ar.point
    with suppress(Unresolved, FloatingPointError), floats:
        beta, inverse, rough = _newton(floats, queue)
        gap.follow(rough)
        return ar.number(beta.approx()), None if inverse is None else ar.number(inverse.approx())
    return ar.zeros(gap.start.shape), None


def _on_bare_arrays(gap: Gap, guess: Bare) -> tuple[Bare, Bare] | None:
    """Newton's steps for the series as it is now cut, without the cost of tracking errors that nothing rests on."""
    if gap.counts is None or len(gap.counts) > _BARE_TERMS:
        return None
    start, moves, exits, weights = (
        part.approx() for part in (gap.start, gap.moves, gap.exits, gap.counts.probabilities)
    )
    beta, identity = guess, np.eye(len(start))
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(_FLOAT_MARGIN + 8):
            image, jacobian = _image_and_jacobian(start, moves + exits[:, None] * beta, exits, weights)
            inverse = np.linalg.inv(identity - jacobian)
            change = (image - beta) @ inverse
            beta = beta + change
            if not ((idle := 1 - beta.sum()) > 2.0**-_FLOAT_MARGIN and least(beta) > TINY):
                break
            if largest(np.abs(change) / beta) < idle * 2.0**-26:
                return beta, occupation_times(np, jacobian, 1 - jacobian.sum(axis=1))  # type: ignore[arg-type]
    return None


def _image_and_jacobian(start: Bare, step: Bare, exits: Bare, weights: Bare) -> tuple[Bare, Bare]:
    """αG and its Jacobian, as in `Gap`, for a number of terms that is a power of 2."""
    size, n = len(start), len(weights)
    if n * size**3 > _LISTED_WORK:
        rows: Bare = orbit(np, start, step, n)  # type: ignore[arg-type]
        later = np.correlate(weights, rows @ exits, "full")[n:]
        return weights @ rows, in_blocks(np, np.eye(size), step, np.append(later, 0)[None])[0]
    powers, known = np.eye(n * size, size), size
    while known < len(powers):
        powers[:known].dot(step, powers[known : 2 * known])
        step, known = step.dot(step), 2 * known
    table = powers.reshape((n, -1))
    later = np.correlate(weights, powers.dot(exits).reshape((n, -1)).dot(start), "full")[n:]
    return start.dot(weights.dot(table).reshape(step.shape)), later.dot(table[:-1]).reshape(step.shape)


def _verified(ar: Arithmetic, gap: Gap, beta: Numbers, inverse: Numbers) -> Numbers:
    """β with a proved radius. αG is increasing, so a box whose corners it maps inwards holds a solution.

    Only one solution sums to below 1.
    """
    residual, spread = abs(gap.image(beta, ar.bits) - beta).upper().midpoint(), beta @ inverse
    slack = 2
    while slack < ar.bits - 8:
        radius = abs(2 * residual @ inverse + spread * Fraction(1, 2 ** (ar.bits - slack))).midpoint()
        low, high = (beta - radius).midpoint(), (beta + radius).midpoint()
        if not ((low.signs() >= 0).all() and (1 - high.sum()).signs() == 1):
            break
        if (ar.concatenate([gap.image(low, ar.bits) - low, high - gap.image(high, ar.bits)]).signs() >= 0).all():
            return beta.widened(ar.stack([beta - low, high - beta]).max())
        slack += max(2, slack // 3)
    raise Unresolved


def _with_derivatives(ar: Series, queue: Description, gap: Gap) -> Numbers:
    """β as a power series. Each step of the chord method settles one more coefficient."""
    ar.estimate("the derivatives of GI/PH/1 rest on series that are cut by an estimate")
    base, beta = wait_phases(ar.base, queue)
    base.image(beta, ar.bits)  # takes the terms that derivatives need
    inverse, coefficients = base.inverse(beta), [beta]
    for order in range(1, ar.order + 1):
        image = ar.number(gap.image(ar.from_coefficients(coefficients), ar.bits))
        coefficients.append(image.coefficients()[order] @ inverse)
    return ar.from_coefficients(coefficients)
