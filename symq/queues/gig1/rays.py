"""Pollaczek's integrals of L(z) = -log(1 - E exp(zX)), on a contour that is bent into two rays.

On a vertical line the integrand oscillates without end. Where one law has an analytic density, the line may lean away
from the other law, whose transform then dies out. The trapezoidal rule in log |z| takes every scale at one cost, so a
load near 1 needs no more work. Derived in derivations/any-two-laws.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from symq.aliases import Bare
from symq.caching import cached_property
from symq.queues.common.description import Description
from symq.queues.gig1 import cauchy, walk
from symq.queues.gig1.planes import Plane, within
from symq.queues.gig1.transforms import Points, is_known, sector, transform
from symq.queues.gig1.walk import OutOfReach

FLOAT_NODES, BALL_NODES = 200_000, 60_000
_LEAN = 0.35
_REACH = 300
_NEAR_ONE = math.log2(0.99)


class Shape(NamedTuple):
    """The contour leaves the real axis at the apex, and leans to the right of the vertical, or if negative the left."""

    apex: float
    lean: float
    origin: sp.Expr
    """A time that is taken off the service and the gaps alike, so that neither transform grows along the rays."""


def shape_of(queue: Description) -> Shape | None:
    """The widest contour that the laws allow. None if both have atoms or jumps in their densities."""
    gaps, services = ([part for _, part in law._components] for law in (queue.arrivals, queue.service))
    if not all(map(is_known, gaps + services)):
        return None
    gap_starts, service_starts = [queue.servers * t for t in walk.starts(queue.arrivals)], walk.starts(queue.service)
    for side, smooth, other, origin, limit in (
        (1, services, gaps, service_starts[-1], gap_starts[0]),
        (-1, gaps, services, gap_starts[-1], service_starts[0]),
    ):
        if origin <= limit and all(sectors := [sector(part) or 0 for part in smooth]):
            lean = min(_LEAN, min(sectors) / 3, *((sector(part) or math.pi) / 1.5 for part in other))
            apex, height = walk.tilt(queue)
            if height > _NEAR_ONE and queue.servers == 1 and queue.arrivals._moment(2) is not sp.oo:
                apex = 0.0  # 1 - M would cancel at the saddle, and at 0 it can be had without subtraction
            return Shape(apex, side * lean, origin) if lean > 0 and (apex or walk.drift(queue).is_finite) else None
    return None


class Crossed(OutOfReach):
    """A zero of 1 - M lies between the contour and the vertical, or close by."""


@dataclass(frozen=True)
class Contour:
    """The nodes z = apex + exp(step·k + iθ) of the upper ray, for k from `first` up to `stop`."""

    plane: Plane
    queue: Description
    shape: Shape
    step: float
    first: int
    stop: int
    reach: float

    @property
    def angle(self) -> float:
        return math.pi / 2 - self.shape.lean

    @cached_property
    def direction(self) -> Bare:
        return np.exp(self.plane.array(np.array([1j * self.angle])))[0]

    @cached_property
    def gap_points(self) -> Points:
        turn = 2 * min(self.shape.lean, 0)
        points = Points(
            self.plane, self.shape.apex, np.empty(0), self.step, turn, self.reach, self.first, self.direction
        )
        return replace(points, offsets=points.grid(self.first, self.stop) * self.direction)

    @cached_property
    def service_points(self) -> Points:
        points, turn = self.gap_points, 2 * max(self.shape.lean, 0)
        return replace(points, apex=-points.apex, offsets=-points.offsets, direction=-self.direction, turn=turn)

    @cached_property
    def z(self) -> np.ndarray:
        return self.gap_points.values

    def gaps(self, points: Points) -> np.ndarray:
        """E exp(-z(T - origin)), where T is the time until the same server's next customer."""
        count = self.queue.servers
        return transform(self.queue.arrivals, points, self.shape.origin / count) ** count

    @cached_property
    def service(self) -> np.ndarray:
        """E exp(z(S - origin))."""
        return transform(self.queue.service, self.service_points, self.shape.origin)

    @cached_property
    def _near(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At the nodes near 0: z, E exp(z(S - origin)) - 1, and 1 - M less its tangent. None of them cancels."""
        plane, queue, origin = self.plane, self.queue, self.shape.origin
        count = int((plane.log2(self.z) < -math.log2(queue.arrivals._moment(1))).sum())
        gap, service = (
            transform(law, replace(points, offsets=points.offsets[:count]), origin, curved=True)
            for law, points in ((queue.arrivals, self.gap_points), (queue.service, self.service_points))
        )
        z = self.z[:count]
        fall = z * plane.number(queue.arrivals._moment(1) - origin) - gap
        rise = z * plane.number(queue.service._moment(1) - origin) + service
        return z, rise, fall * rise - gap - service

    @cached_property
    def logarithm(self) -> np.ndarray:
        """L, or with the apex at 0, L less `pole`, which has the same integrals and vanishes there."""
        plane = self.plane
        steps = self.gaps(self.gap_points) * self.service
        values, known = -plane.log1p(-steps), 0
        if not self.shape.apex:
            z, _, bend = self._near
            fall, known = z * plane.number(walk.drift(self.queue)), len(z)
            near = -plane.log1p(bend / fall) - plane.log1p(fall)
            values = np.concatenate([near, values[known:] - self.pole(self.z[known:])])
        phases = plane.rough(values).imag
        if not (np.abs(np.diff(phases)).max() < 0.7 and plane.log2(steps).max() < 2):
            raise Crossed("the laws are too sharp for the contour integral")
        return values

    def pole(self, z: np.ndarray) -> np.ndarray:
        return self.plane.log1p(1 / (z * self.plane.number(walk.drift(self.queue))))

    @cached_property
    def _integrands(self) -> list[np.ndarray]:
        """Terms whose imaginary parts sum to -log P(W = 0) and, if both variances allow, to the mean wait."""
        terms = self.logarithm * (self.gap_points.offsets / self.z)
        if self.shape.apex:
            return [terms, terms / self.z]
        if not walk.variance(self.queue).is_finite:
            return [terms]
        slopes = terms / self.z  # their real parts tend to a constant at 0, and add nothing
        return [terms, (slopes - self.plane.conjugate(slopes)) / 2]

    def integral(self, terms: np.ndarray, weight: int = 1) -> arb:
        """1/(2πi) times an integral along both rays, with the errors of its rounding and of its ends."""
        plane, sizes = self.plane, self.plane.log2(terms)
        if np.isnan(sizes).any() or not np.isfinite(top := sizes.max()):
            return arb.nan()
        noise = 2.0 ** max(2 - plane.precision, -plane.bits - 8) * np.exp2(sizes - top).sum() * self.step
        error = arb(2) ** top * noise + 8 * (arb(2) ** max(sizes[0], top - 9999) + arb(2) ** max(sizes[-1], top - 9999))
        return within((plane.ball(terms.sum()).imag * self.step / arb.pi()).mid(), error * weight)

    @cached_property
    def log_idle(self) -> arb:
        """log P(W = 0)."""
        return -self.integral(self._integrands[0])

    def mean(self) -> arb:
        if self.shape.apex:
            return self.integral(self._integrands[1])
        if len(self._integrands) == 1:
            raise OutOfReach("the gaps have no variance, and the service has a heavy tail")
        fall = walk.drift(self.queue)
        slope = self.plane.ar.ball((walk.variance(self.queue) - fall**2) / (2 * fall))
        arc = slope * self.angle / arb.pi()  # the contour steps round 0
        return self.integral(self._integrands[1]) + within(arc, abs(slope) * 2.0 ** (6 - self.plane.precision))

    @cached_property
    def _waits(self) -> np.ndarray:
        """log E exp(zW) at the nodes, less log P(W = 0) unless the apex is 0. It needs a fineness of 2.

        Cauchy's integral is singular on the contour, so each node takes those at odd distances from it.
        """
        plane, values, count = self.plane, self.logarithm, len(self.z)
        distances = np.arange(1 - count, count)
        odd = distances % 2 == 1
        upper, lower = plane.array(np.zeros(len(odd))), plane.array(np.zeros(len(odd)))
        exponents = plane.array(distances[odd]) * self.step
        across = exponents + plane.array(np.array([2j * self.angle]))
        for kernel, x in ((upper, exponents), (lower, across)):  # x = log(z/w), from the apex
            kernel[odd] = -1 / np.expm1(x) if self.shape.apex else 1 / np.expm1(-x)
        sums = plane.correlate(upper, values[::-1]) - plane.correlate(lower, plane.conjugate(values)[::-1])
        return sums * (self.step / (plane.number(sp.pi) * 1j)) + values / 2

    def tail(self, t: sp.Expr, *, sojourn: bool) -> arb:
        """P(W > t) or P(W + S > t), by inversion along the same rays, which must lean to the right."""
        plane, origin = self.plane, self.shape.origin if sojourn else 0
        decay = np.exp(self.z * -plane.number(t - origin)) * (self.gap_points.offsets / self.z)
        found = self.integral((self._sojourns if sojourn else self._rises) * decay, weight=8)
        return found * self.log_idle.exp() if self.shape.apex else found

    def found(self, states: list[int]) -> list[arb]:
        """P(an arrival finds over n) for some rising n: the sojourn n + 1 customers back outlasts the gaps since."""
        plane, origin = self.plane, self.shape.origin / self.queue.servers
        if origin and self.shape.lean < 0:
            raise OutOfReach("the gaps start later than 0, and the service has atoms or jumps in its density")
        gap = transform(self.queue.arrivals, self.gap_points, origin)
        terms = (self._rises + 1) * self.service * gap * (self.gap_points.offsets / self.z)
        gap, found = gap * np.exp(self.z * -plane.number(origin)), []
        for step in np.diff(states, prepend=0).tolist():
            terms = plane.centres(terms * gap**step)
            if self.shape.apex:
                found.append(self.integral(terms, weight=8) * self.log_idle.exp())
            else:  # the contour steps round the pole at 0, beside which the real parts add nothing
                total = self.integral((terms - plane.conjugate(terms)) / 2, weight=8) + self.angle / arb.pi()
                found.append(within(total, arb(2) ** (4 - plane.precision)))
        return found

    @cached_property
    def _rises(self) -> np.ndarray:
        return np.expm1(self._waits)

    @cached_property
    def _sojourns(self) -> np.ndarray:
        rises = self.service
        if not self.shape.apex:
            rises = np.concatenate([self._near[1], rises[len(self._near[1]) :] - 1])
        return self._rises * self.service + rises

    def log_waits(self, z: np.ndarray, service: np.ndarray) -> np.ndarray:
        """log E exp(zW) at points of the second quadrant, given E exp(zS) there. The rays must lean to the left.

        The points may lie on either side of the contour or beside it: the trapezoidal rule's error from their poles is
        known, and holds L.
        """
        plane, apex = self.plane, self.shape.apex
        nodes, terms, two_pi_i = self.gap_points.offsets, self._integrands[0], plane.number(2 * sp.pi) * 1j
        upper = cauchy.sums(plane, z - apex, nodes, terms)
        lower = cauchy.sums(plane, z - apex, plane.conjugate(nodes), plane.conjugate(terms))
        logarithms = (lower - upper) * z * (self.step / two_pi_i)
        places = np.log((z - apex) / self.direction)
        (felt,) = np.nonzero(plane.rough(places).imag < 0.9 * abs(self.shape.lean))
        gaps = self.gaps(replace(self.gap_points, offsets=z[felt] - apex, first=None))
        values = -plane.log1p(-gaps * service[felt] * np.exp(z[felt] * -plane.number(self.shape.origin)))
        values = values if apex else values - self.pole(z[felt])
        logarithms[felt] += values / -np.expm1(places[felt] * (-two_pi_i / self.step))
        return logarithms


def fitted(plane: Plane, queue: Description, shape: Shape, fineness: int, share: float) -> Contour:
    """A contour whose ends are negligible, unless that takes more than a `share` of the usual reach.

    Its nodes are `fineness` times closer than the plain sums need.
    """
    step = float(np.float16(2 * math.pi * abs(shape.lean) / (plane.depth + 3) / fineness))
    fall, spread, scale = walk.drift(queue), walk.variance(queue), float(queue.service._moment(1))
    if shape.apex:
        inner, outer = min(shape.apex, 1 / scale), max(shape.apex, 1 / scale)
    else:
        slow = float((spread if spread.is_finite else 1000 * scale**2) / fall + fall)
        inner, outer = 1 / max(slow, scale), 1 / min(float(fall), scale)
    reach = (_REACH if plane.in_floats else 20 * plane.depth) * (share / 2 ** math.ceil(math.log2(share)))
    lengths = [plane.depth + 8] * 2
    while True:
        first, stop = int((math.log(inner) - lengths[0]) / step), int((math.log(outer) + lengths[1]) / step)
        if stop - first > (FLOAT_NODES if plane.in_floats else BALL_NODES):
            raise OutOfReach("the contour integral would take too many nodes at the precision that was asked for")
        contour = Contour(plane, queue, shape, step, first, stop, reach)
        sizes = np.array([plane.log2(terms) for terms in contour._integrands])
        excesses = (sizes[:, [0, -1]] - sizes.max(axis=1, keepdims=True)).max(axis=0) + plane.bits
        longer = [
            min(reach, 1.1 * length * plane.bits / max(plane.bits - excess, 4)) if excess > 2 else length
            for length, excess in zip(lengths, excesses, strict=True)
        ]
        if longer == lengths:
            return contour
        lengths = longer
