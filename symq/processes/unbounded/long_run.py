"""The long run, from the time spent in each state of a cut between two visits to a home state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
import sympy as sp

from symq.arithmetics import Arithmetic, Numbers
from symq.chains import absorption
from symq.chains.sparse import Mass
from symq.errors import InvalidInput
from symq.processes.description import Description
from symq.processes.unbounded import lyapunov, stability, support
from symq.processes.unbounded.cells import ENDLESS
from symq.processes.unbounded.cuts import Cut, Levels, closing, covering, cut_around, require_valid
from symq.processes.unbounded.excursions import Excursions, lost_earnings
from symq.processes.unbounded.forms import NoProof
from symq.processes.unbounded.growing import Plan, Trial
from symq.processes.unbounded.growth import BOUNDED, Growth, growth_of
from symq.processes.unbounded.homes import homes_of
from symq.processes.unbounded.layout import State
from symq.processes.unbounded.lyapunov import Exceptions, once
from symq.processes.unbounded.region import Region, region_of
from symq.quantities.models import shared
from symq.symbolic.symbols import substitute

Measure = Callable[[Arithmetic, Cut, Mass], Numbers]
_FAR_STEPS = 10**9


@dataclass(frozen=True, eq=False)
class Homes:
    """A state of each closed class, with the excursions from it. The process is sure to come to one of them."""

    region: Region
    exceptions: Exceptions
    classes: dict[State, Excursions]
    levels: Levels

    def plan(self, measure: Measure, growth: Growth | None, *points: Levels) -> Plan:
        """For the mean of a value of this growth. With None, for the distance of the law from another."""
        levels = covering(self.region.atlas.layout, *points)
        levels = tuple(map(max, zip(levels, self.levels, *(way.levels for way in self.classes.values()), strict=True)))
        return Plan(levels, partial(self._trial, measure, growth))

    def _trial(self, measure: Measure, growth: Growth | None, ar: Arithmetic, levels: Levels) -> Trial:
        cut = cut_around(self.region, levels, self.exceptions)
        places = np.array([cut.place(home) for home in self.classes])
        shares, strays = ar.number([1]), Mass(places[:0], ar.zeros((0,)))
        if len(places) > 1:
            shares, strays = _shares(ar, cut, places)
        laws, slack, leaks, astray = [], ar.number(0), [cut.leaks(strays)], strays.total()
        for place, way, share in zip(places.tolist(), self.classes.values(), shares, strict=True):
            law, left = _cycle(ar, cut.chain, place, cut)
            size = abs(measure(ar, cut, law)) if growth else ar.number(1)
            beyond, longer = (lost_earnings(left.total(), way, bound, levels) for bound in (growth or BOUNDED, BOUNDED))
            slack = slack + (share + astray) * (beyond + size * longer) + astray * size
            laws.append(Mass(law.states, law.values * share) if len(places) > 1 else law)
            leaks.append(cut.leaks(left))
        return Trial(measure(ar, cut, sum(laws[1:], laws[0])), slack, np.max(leaks, axis=0), cut.chain.size)


def mean(process: Description, value: sp.Expr) -> Plan | sp.Expr:
    """The plan for the time average of a value, or 0 if it is zero in every recurrent state."""
    growth = growth_of(process, value)
    found = homes(process, growth.base)
    for way in found.classes.values():
        _require_real(process, way.region, value)
    points = [point for way in found.classes.values() if (point := support.nearest(way.region, value)) is not None]
    if not points:
        return sp.S.Zero
    return found.plan(lambda ar, cut, law: cut.tabulated(ar, value).total(law), growth, min(points, key=sum))


def _require_real(process: Description, region: Region, value: sp.Expr) -> None:
    """Refuse a root or a logarithm of what turns negative far out, which no cut would reach."""
    if not (value.has(sp.log) or any(not power.exp.is_integer for power in value.atoms(sp.Pow))):
        return
    for piece in region.far:
        for step, size in zip(piece.cell.steps, piece.cell.sizes, strict=True):
            heights = tuple(np.add(piece.cell.base, np.multiply(step, _FAR_STEPS if size == ENDLESS else 0)).tolist())
            state = dict(zip(process._symbols, region.atlas.layout.row(State(piece.phase, heights)), strict=True))
            if substitute(value, {name: sp.Integer(x) for name, x in state.items()}).is_extended_real is False:
                where = ", ".join(f"{name} = {x}" for name, x in state.items())
                raise InvalidInput(f"{value} is not a real number in states that are reached, such as {where}")


def homes(process: Description, growth: Fraction = Fraction(1)) -> Homes:
    """UnstableQueue if the process is proved to have no long run, and NoProof if neither is proved."""
    region = region_of(process)
    require_valid(region)
    return _homes(region, growth)


@once
def _homes(region: Region, growth: Fraction) -> Homes:
    if not region.far:
        raise NoProof("the counters stay within a finite range")
    if (whole := lyapunov.geometric(region, growth)) is None:
        stability.refuse_if_unstable(region)
    missing = NoProof("no drift function was found" + " that outgrows the value" * (growth != 1))
    if (exceptions := whole.exceptions if whole else lyapunov.returning(region, False)) is None:
        raise missing
    found, levels = homes_of(region, exceptions)
    classes = {}
    for state, own in found.items():
        if not own.far:
            classes[state] = Excursions(own, None, [], partial(_at, state), closing(own))
        elif whole:
            own_exceptions = [(piece, cell) for piece, cell in exceptions if piece in own.targets]
            classes[state] = Excursions(own, whole, own_exceptions, partial(_at, state), levels)
        else:
            raise missing
    return Homes(region, exceptions, classes, levels)


def _at(state: State, cut: Cut) -> np.ndarray:
    return np.arange(cut.chain.size) == cut.place(state)


@shared
def _cycle(ar: Arithmetic, _: object, home: int, cut: Cut) -> tuple[Mass, Mass]:
    """The share of time in each state from home until home or rim, and the flow into the rim on the same scale."""
    links, away = cut.chain.links(ar), ~cut.rim & (np.arange(cut.chain.size) != home)
    spent = Mass.at(ar, home) + absorption.occupation(links, away, absorption.outflow(links, Mass.at(ar, home), away))
    law = Mass(spent.states, spent.values / spent.total())
    return law, absorption.outflow(links, law, cut.rim)


def _shares(ar: Arithmetic, cut: Cut, places: np.ndarray) -> tuple[Numbers, Mass]:
    """The chance to come to each home first, and where the rim comes before any."""
    links, is_home, start = (
        cut.chain.links(ar),
        np.isin(np.arange(cut.chain.size), places),
        Mass.at(ar, cut.space.start),
    )
    spent = absorption.occupation(links, ~is_home & ~cut.rim, start)
    entered = start.within(is_home) + absorption.outflow(links, spent, is_home)
    shares = ar.stack([entered.within(np.arange(cut.chain.size) == place).total() for place in places])
    return shares, absorption.outflow(links, spent, cut.rim)
