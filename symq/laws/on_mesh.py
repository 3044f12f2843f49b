"""A law's survival function and its integrals as curves on a mesh, with every atom and break in its exact place."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import sympy as sp

from symq.caching import cached_property
from symq.laws.base import Law
from symq.laws.bounded import Uniform
from symq.laws.gamma import GammaFamily
from symq.laws.integrated import LogNormal, Pareto, Weibull
from symq.laws.phase_type import PhaseType
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.matrices import occupation_times
from symq.quantities.mesh import Mesh
from symq.quantities.times import Instants
from symq.quantities.uniformization import propagate


class LawOnMesh:
    """The curves from which equations with the kernel P(S > t) are built."""

    def __init__(self, mesh: Mesh, law: Law, times: Instants) -> None:
        self.mesh = mesh
        self._parts = [
            (p, (_Atoms if part._atoms(mesh.ar) else _Density)(mesh, part, times)) for p, part in law._components
        ]

    def _mixed(self, name: str) -> Numbers:
        return self.mesh.ar.total(*(getattr(part, name) * p for p, part in self._parts))

    @cached_property
    def survival(self) -> Numbers:
        """P(S > t)."""
        return self._mixed("survival")

    @cached_property
    def ended(self) -> Numbers:
        """P(S ≤ t), also where it is tiny."""
        return self._mixed("ended")

    @cached_property
    def limited_mean(self) -> Numbers:
        """E[min(S, t)], the integral of the survival function up to t."""
        return self._mixed("limited_mean")

    @cached_property
    def excess(self) -> Numbers:
        """E[max(S - t, 0)], its integral from t on. The mean must be finite."""
        return self._mixed("excess")

    @cached_property
    def kinks(self) -> Numbers:
        """What the polynomials miss in survival∗f beside an atom, for each unit of f(0)."""
        return self._mixed("kinks")

    @cached_property
    def positive(self) -> Numbers:
        """P(S > 0)."""
        return self._mixed("positive")


class _Density:
    def __init__(self, mesh: Mesh, law: Law, times: Instants) -> None:
        self.mesh, self.law, self.times = mesh, law, times
        self.positive, self.kinks = mesh.ar.number(1), mesh.ar.number(0)

    @cached_property
    def survival(self) -> Numbers:
        mesh, ar, law = self.mesh, self.mesh.ar, self.law
        if isinstance(law, PhaseType):
            return _by_phase(ar, law, ar.number([1] * len(law._phases[0])), mesh.t)
        if not law._breaks:
            return law._smooth_survival(ar, mesh.t, mesh.end)
        edges = sorted({sp.S.Zero, mesh.end, *(b for b in map(ar.value, law._breaks) if b < mesh.end)})
        cells, places = mesh.locate(ar.number(edges))
        at_nodes, at_times = ar.zeros(mesh.nodes.shape), ar.zeros((len(self.times),))
        for piece, (low, high) in enumerate(pairwise(edges)):
            first, last, near = cells[piece], cells[piece + 1], (low + high) / 2
            rows = [law._smooth_survival(ar, mesh.nodes[first + 1 : last], near)] if last > first + 1 else []
            for cell in sorted({first, last}):  # the piece covers only a part of these
                start = places[piece] if cell == first else ar.number(0)
                stop = places[piece + 1] if cell == last else ar.number(1)
                nodes = mesh.lefts[cell] + mesh.widths[cell] * (start + (stop - start) * mesh.points)
                row = mesh.values(mesh.part(law._smooth_survival(ar, nodes, near), start, stop))
                rows.insert(0 if cell == first else len(rows), row)
            at_nodes = at_nodes + ar.concatenate(rows).take(np.arange(mesh.count) - first)
            inside = self._past(low) & ~self._past(high)
            if inside.any():
                at_times = ar.where(inside, law._smooth_survival(ar, self.times.numbers, near), at_times)
        return mesh.joined(at_nodes, at_times)

    @cached_property
    def ended(self) -> Numbers:
        ar, law, t = self.mesh.ar, self.law, self.mesh.t
        if isinstance(law, Weibull):
            return -(-((t / law.scale) ** law.shape)).expm1()
        if isinstance(law, LogNormal):  # 1/S is lognormal too
            return law._replace(mu=-law.mu)._smooth_survival(ar, 1 / t, self.mesh.end)
        if isinstance(law, GammaFamily):
            return ar.special("lowergamma", law.shape, t * law.rate) / ar.special("gamma", law.shape)
        return 1 - self.survival

    def _past(self, edge: sp.Expr) -> np.ndarray:
        return self.times.multiples(edge, lambda count: True) >= 1 if edge else np.ones(len(self.times), dtype=bool)

    @cached_property
    def limited_mean(self) -> Numbers:
        return self.mesh.integral(self.survival)

    @cached_property
    def excess(self) -> Numbers:
        return self.mesh.integral(self.survival, to_end=True) + _excess(self.mesh.ar, self.law, self.mesh.end)


class _Atoms:
    def __init__(self, mesh: Mesh, law: Law, times: Instants) -> None:
        self.mesh, self.law, self.times = mesh, law, times
        self.atoms, self.weights = law._atoms(mesh.ar)  # type: ignore[misc]
        self.sizes = self.atoms.approx()
        self.longer = self.weights.tail_sums()
        self.positive = self.longer.take(np.isinf(self.atoms.log2()).sum())
        self.passed = np.searchsorted(self.sizes, times.approx, side="right")

    @cached_property
    def survival(self) -> Numbers:
        mesh, ar = self.mesh, self.mesh.ar
        inside = int(np.searchsorted(self.sizes, float(mesh.end)))
        steps, ends = ar.zeros((mesh.count, mesh.degree)), np.zeros(mesh.count, dtype=int)
        if inside:
            cells, places = mesh.locate(self.atoms[:inside])
            ends = np.searchsorted(cells, np.arange(mesh.count), side="right")
            totals = (mesh.step(places) * self.weights[:inside, None]).tail_sums().midpoint()
            starts = np.concatenate([[0], ends[:-1]])
            steps = (totals.take(starts) - totals.take(ends)) * (starts < ends)[:, None]
        return mesh.joined(mesh.values(steps) + self.longer.take(ends)[:, None], self._survival_at_times())

    @cached_property
    def ended(self) -> Numbers:
        """Exactly 0 before the first atom, where rounding would swamp the other parts of a mixture."""
        mesh = self.mesh
        rights = np.repeat((mesh.lefts + mesh.widths).approx(), mesh.degree)
        return (1 - self.survival) * (np.concatenate([rights, self.times.approx * (1 + 1e-13)]) >= self.sizes[0])

    def _survival_at_times(self) -> Numbers:
        """Floats cannot tell on which side of an atom a time lies if the two all but coincide."""
        ar, times, values = self.mesh.ar, self.times, self.longer.take(self.passed)
        low, high = (np.searchsorted(self.sizes, times.approx * (1 + side * 1e-13)) for side in (-1, 1))
        if not (close := low < high).any():
            return values
        settled = [self.law._survival(times.exact(i), ())._node.compute(ar) for i in np.flatnonzero(close)]
        return ar.where(close, ar.stack(settled)[np.cumsum(close) - 1], values)

    @cached_property
    def limited_mean(self) -> Numbers:
        mesh, ended = self.mesh, (self.atoms * self.weights).cumsum().take(self.passed - 1)
        at_times = ended + self.times.numbers * self.longer.take(self.passed)
        return mesh.joined(mesh.at_nodes(mesh.integral(self.survival)), at_times)

    @cached_property
    def kinks(self) -> Numbers:
        """Exactly 0 in a cell with no atom, where rounding would swamp a tiny tail."""
        mesh = self.mesh
        lefts, widths = mesh.lefts[mesh.time_cells].approx(), mesh.widths[mesh.time_cells].approx()
        holds_atom = np.searchsorted(self.sizes, lefts, side="right") < np.searchsorted(self.sizes, lefts + widths)
        return mesh.roughness(self.limited_mean) * np.concatenate([np.zeros(mesh.nodes.shape).ravel(), holds_atom])

    @cached_property
    def excess(self) -> Numbers:
        mesh = self.mesh
        beyond = self._excess(mesh.ar.number([mesh.end]), np.searchsorted(self.sizes, [float(mesh.end)], side="right"))
        at_nodes = mesh.at_nodes(mesh.integral(self.survival, to_end=True)) + beyond
        return mesh.joined(at_nodes, self._excess(self.times.numbers, self.passed))

    def _excess(self, times: Numbers, passed: np.ndarray) -> Numbers:
        between = ((self.atoms[1:] - self.atoms[:-1]) * self.longer[1:]).padded(len(self.atoms)).tail_sums()
        return between.take(passed) + (self.atoms.take(passed) - times) * self.longer.take(passed)


def _by_phase(ar: Arithmetic, law: PhaseType, rewards: Numbers, times: Numbers) -> Numbers:
    initial, generator = law._phases
    total = rewards.sum()
    return propagate(ar, ar.number(initial), ar.number(generator), (rewards / total)[:, None], times)[:, 0] * total


def _excess(ar: Arithmetic, law: Law, t: sp.Expr) -> Numbers:
    """E[max(S - t, 0)] at one time, for a law with a density."""
    if isinstance(law, PhaseType):
        generator = law._phases[1]
        left = occupation_times(ar, ar.number(generator), ar.number([-sp.Add(*row) for row in generator]))
        return _by_phase(ar, law, left.sum(axis=1), ar.number([t]))[0]
    return ar.guarded(32, lambda wider: _closed_excess(wider, law, t))


def _closed_excess(ar: Arithmetic, law: Law, t: sp.Expr) -> Numbers:
    mean, time = ar.number(law._moment(1)), ar.number(t)
    if isinstance(law, Weibull):
        inverse = ar.number(1 / law.shape)
        return ar.special("uppergamma", inverse, (time / law.scale) ** law.shape) * inverse * law.scale
    if isinstance(law, Pareto | Uniform) and ar.sign(t - law._breaks[0], smooth=True) <= 0:
        return mean - time
    survival = law._smooth_survival(ar, time, t)
    if isinstance(law, Pareto):
        return survival * time / (law.shape - 1)
    if isinstance(law, Uniform):
        return survival * (law.high - time) / 2
    # The rest by the size-biased law, which is of the same family.
    if isinstance(law, GammaFamily):
        return (mean - time) * survival + time * law._density(ar, time, t) / law.rate
    assert isinstance(law, LogNormal)
    return mean * law._replace(mu=law.mu + law.sigma**2)._smooth_survival(ar, time, t) - time * survival
