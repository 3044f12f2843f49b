"""A law's Laplace transform along a vertical line of the complex plane.

It comes in pieces exp(-s·delay)·B(s), one for each time at which the law has an atom or its density jumps. Each B is
the transform of an atom at zero, or of a function that is analytic at every positive time.
"""

from __future__ import annotations

import math
import operator
from functools import reduce

import numpy as np
import sympy as sp

from symq import limits
from symq.laws.base import Law
from symq.laws.bounded import Deterministic, Uniform
from symq.laws.empirical import Empirical
from symq.laws.gamma import GammaFamily
from symq.laws.integrated import IntegratedFamily
from symq.laws.singularities import exact_atoms
from symq.quantities.arithmetics import Arithmetic
from symq.quantities.complex_numbers import Complex
from symq.quantities.inversion import Line
from symq.quantities.quadrature import FAR, gauss_rule, steady_exp

PHASES = 50


def spectrum(law: Law, line: Line) -> Complex:
    """E[exp(-sS)] at every point of the line."""
    ar, terms = line.ar, []
    for p, part in law._components:
        if isinstance(part, Deterministic | Empirical):
            terms.append(line.exponential_sums(*part._atoms(ar)) * p)
            continue
        for delay, piece in _pieces(part, line):
            shifted = piece * line.exponential_sums(ar.number([delay]), ar.number([1])) if delay else piece
            terms.append(shifted * p)
    return reduce(operator.add, terms)


def pieces(law: Law, line: Line) -> dict[sp.Expr, Complex]:
    """B(s) for each delay."""
    found: dict[sp.Expr, Complex] = {}
    for p, part in law._components:
        for delay, piece in _pieces(part, line):
            found[delay] = found[delay] + piece * p if delay in found else piece * p
    return found


def _pieces(law: Law, line: Line) -> list[tuple[sp.Expr, Complex]]:
    ar, s = line.ar, line.points
    if isinstance(law, Deterministic | Empirical):
        return [(t, Complex.of(ar.number(p).broadcast_to((line.count,)))) for t, p in exact_atoms(law).items()]
    if isinstance(law, Uniform):
        step = (s * (law.high - law.low)).reciprocal()
        return [(law.low, step), (law.high, -step)]
    if isinstance(law, GammaFamily):
        return [(sp.S.Zero, _gamma(ar, law, s))]
    if isinstance(law, IntegratedFamily):
        start = law._breaks[0] if law._breaks else sp.S.Zero
        return [(start, _integrated(ar, law, line, start))]
    return [(sp.S.Zero, _phase_type(ar, law, s))]


def _gamma(ar: Arithmetic, law: GammaFamily, s: Complex) -> Complex:
    base = s * (1 / ar.number(law.rate)) + 1
    if law._has_few_phases:
        return base.reciprocal() ** int(law.shape)
    angle = ar.special("atan", base.imag / base.real)
    return Complex.turn(angle * -law.shape) * (base.norm().log() * (-law.shape / 2)).exp()


def _integrated(ar: Arithmetic, law: IntegratedFamily, line: Line, start: sp.Expr) -> Complex:
    integrals = law._integrals(ar, ar.number(1))
    log_density = integrals._log_integrand(np.zeros((1, 1)), 0)
    (location, spread), first = integrals._planned, float(ar.value(start))
    damping, frequency = float(line.abscissa), 2 * math.pi * line.count / float(line.period)

    def log_integrand(v: np.ndarray) -> np.ndarray:
        log_time = location + spread * v
        height = np.exp(log_time.real) * np.sin(np.minimum(np.abs(np.imag(log_time)), np.pi / 2))
        return log_density(v) - damping * (steady_exp(log_time).real - first) + frequency * height

    high = FAR if damping <= 0 else (math.log(first + (ar.bits + 16) * math.log(2) / damping) - location) / spread
    times, weights = integrals._weighted(*gauss_rule(ar, log_integrand, integrals.lowest, min(high, FAR)))
    return line.exponential_sums(times - start if start else times, weights)


def _phase_type(ar: Arithmetic, law: Law, s: Complex) -> Complex:
    """α(sI - S)⁻¹·exits, as what is left when every phase of the bordered matrix is eliminated."""
    assert law._phases is not None
    initial, generator = law._phases
    limits.check(len(initial), PHASES, "the number of phases of a PhaseType law whose transform is inverted")
    bordered = ar.number([*([*row, -sp.Add(*row)] for row in generator), [*initial, 0]])
    table = Complex.of(bordered[:, :, None].broadcast_to((*bordered.shape, len(s))))
    for _ in initial:
        table = table[1:, 1:] + table[1:, :1] * (table[:1, 1:] * (s - table[0, 0]).reciprocal())
    return table[0, 0]
