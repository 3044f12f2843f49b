"""PH/G/1 with proofs and derivatives, from β, the phase of the gap when a busy period ends.

With gaps of phases (α, T) and exit rates t, β = α·E exp((T + tβ)S) over a service time S. The idle period has the
phases (β, T), and Marshall's formulas give the rest. Derived in derivations/any-two-laws.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symq.arithmetics import Arithmetic, Numbers, Unresolved
from symq.arithmetics.series.arithmetic import Series
from symq.errors import LimitExceeded
from symq.laws.counts import Counts
from symq.numerics.matrices import occupation_times
from symq.numerics.matrix_polynomials import polynomials
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.gig1 import walk
from symq.queues.giph1.gap_phases import Gap

PHASES = 32
_TERMS = 2**13


def applies(queue: Description) -> bool:
    return queue.servers == 1 and 0 < len((queue.arrivals._phases or ((),))[0]) <= PHASES


@dataclass(frozen=True)
class _Service:
    """The gap's phases over one service. It is GI/PH/1's `Gap`, with the two laws exchanged."""

    phases: Gap
    counts: Counts

    @classmethod
    def of(cls, ar: Arithmetic, queue: Description, terms: int) -> _Service:
        phases = Gap(ar, queue._replace(arrivals=queue.service, service=queue.arrivals), lazy=True)
        return cls(phases, queue.service._counts(ar, ar.number(phases.rate), terms))

    def _sums(self, beta: Numbers) -> tuple[Numbers, Numbers]:
        """α·Σ a_n·Pⁿ over the counted n, and the next power of P."""
        ar, step, counts = self.phases.ar, self.phases.step(beta), self.counts
        weights = ar.stack([counts.probabilities, np.arange(len(counts)) == len(counts) - 1])
        total, last = polynomials(ar.identity(len(step)), step, weights)
        return self.phases.start @ total, last @ step

    def image(self, beta: Numbers, *, proves: bool = False) -> Numbers:
        """α·E exp((T + tβ)S), from below if it `proves`. No later row has an entry below the least in its column."""
        total, power = self._sums(beta)
        later = self.counts.last_tail - (1 - beta.sum()) * self.counts.last_excess
        if not proves:
            return total + self.phases.start @ power * later
        return total + power.min() * later if later.signs() == 1 else total

    def is_long_enough(self, beta: Numbers) -> bool:
        power = self._sums(beta)[1]
        spread = (power.max().midpoint() - power.min().midpoint()).sum()
        sizes = max(spread.log2(), -self.phases.ar.bits + 16) + self.counts.last_tail.log2()
        return bool(sizes < -self.phases.ar.bits + 17)

    def inverse(self, beta: Numbers) -> Numbers:
        """A guess at (I - J)⁻¹ for the Jacobian J of the image."""
        ar, here = self.phases.ar, self.image(beta)
        nudge = Fraction(1, 2 ** (ar.bits // 2))
        rows = ar.stack(
            [(self.image(beta + unit * nudge) - here) / nudge for unit in ar.identity(len(beta))]
        ).midpoint()
        return occupation_times(ar, rows, 1 - rows.sum(axis=1)).midpoint()


@shared
def _solved(ar: Arithmetic, queue: Description) -> tuple[Numbers, Numbers, int]:
    """β with a proved radius, a guess at (I - J)⁻¹, and the terms that the series needs."""
    service, inverse = _Service.of(ar, queue, 64), None
    beta, before = service.phases.start.midpoint(), 0.0
    # The bound on the later terms takes each step for a chance to leave, so they must leave the map a contraction.
    while service.counts.last_excess.log2() > ar.plain.number(1 - queue._load).log2() - 2:  # type: ignore[union-attr]
        service = _longer(ar, queue, service)
    for _ in range(40 + ar.bits):
        inverse = service.inverse(beta) if inverse is None else inverse
        change = ((service.image(beta) - beta).midpoint() @ inverse).midpoint()
        beta = abs(beta + change)
        beta, size = (beta / beta.sum()).midpoint(), float(change.log2().max())
        if size < -8 and not service.is_long_enough(beta):
            service, inverse = _longer(ar, queue, service), None
        elif size < -ar.bits + 8 or -ar.bits / 2 > size > before - 1:
            break
        elif size > max(before - 12, -ar.bits / 2):
            inverse = None
        before = size
    else:
        raise Unresolved
    # Whatever the map does not lower, and sums to below 1, is below β, which sums to 1.
    direction = (beta + service.image(beta)) @ inverse
    for slack in range(12, ar.bits - 8, 6):
        low = (beta - direction * Fraction(1, 2 ** (ar.bits - slack))).midpoint()
        lack = 1 - low.sum()
        if (
            lack.signs() == 1
            and (low.signs() >= 0).all()
            and ((service.image(low, proves=True) - low).signs() >= 0).all()
        ):
            return (low + lack / 2).widened(lack / 2), inverse, len(service.counts)
    raise Unresolved


def _longer(ar: Arithmetic, queue: Description, service: _Service) -> _Service:
    if len(service.counts) >= _TERMS:
        raise LimitExceeded(f"PH/G/1 would need over {_TERMS:,} terms; the rates of the phases are too unequal")
    return _Service.of(ar, queue, 2 * len(service.counts))


def _phases(ar: Arithmetic, queue: Description) -> tuple[Numbers, Numbers, int]:
    """The same as a power series. Each step of the chord method settles one more coefficient."""
    if not isinstance(ar, Series):
        return _solved(ar, queue)
    ar.estimate("the derivatives of PH/G/1 rest on series that are cut by an estimate")
    beta, inverse, terms = _phases(ar.base, queue)
    service, coefficients = _Service.of(ar, queue, 2 * terms), [beta]
    for order in range(1, ar.order + 1):
        residual = ar.number(service.image(ar.from_coefficients(coefficients))).coefficients()[order]
        coefficients.append(residual @ inverse)
    return ar.from_coefficients(coefficients), inverse, terms


def measure(ar: Arithmetic, queue: Description, what: str) -> Numbers:
    """P(W > 0), or the mean wait."""
    beta, phases = _phases(ar, queue)[0], _Service.of(ar, queue, 1).phases
    times = occupation_times(ar, phases.moves, phases.exits) / phases.rate
    idle, drift = beta @ times.sum(axis=1), ar.number(walk.drift(queue))
    if what == "probability":
        return 1 - drift / idle
    return (drift + ar.number(walk.variance(queue)) / drift) / 2 - beta @ times @ times.sum(axis=1) / idle
