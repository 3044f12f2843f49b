"""E exp(QT) for a sub-generator Q, in a number of steps that hardly grows with the size of QT.

Q is given as c·(P - I), where P has no negative entry and its rows fall short of 1 by `leaks`. Nothing is subtracted.
"""

from __future__ import annotations

import math

import numpy as np

from symq.laws.base import Law, exit_rates
from symq.laws.bounded import Uniform
from symq.laws.discrete import Discrete
from symq.laws.gamma import GammaFamily
from symq.laws.singularities import atom_count, exact_atoms
from symq.quantities.arithmetics import Numbers
from symq.quantities.matrices import blocks, exponential, occupation_times

_PHASES = 8


def cost(law: Law) -> float:
    """Roughly in matrix exponentials. It is infinite for a law that `matrix_transform` does not take."""
    return sum(_cost(part) for _, part in law._components)


def _cost(law: Law) -> float:
    if isinstance(law, Discrete):
        return atom_count(law)
    if isinstance(law, Uniform):
        return 2
    if isinstance(law, GammaFamily):
        return 1 / 2 if law.shape.is_Integer else math.inf
    return len(law._phases[0]) / _PHASES if law._phases and len(law._phases[0]) <= _PHASES else math.inf


def matrix_transform(law: Law, rate: Numbers, step: Numbers, leaks: Numbers) -> Numbers:
    return step.ar.total(*(_transform(part, rate, step, leaks) * p for p, part in law._components))


def _transitions(step: Numbers, events: Numbers) -> Numbers:
    """exp(Qt), where events = ct."""
    return exponential(step.ar, step * events) * (-events).exp()


def _transform(law: Law, rate: Numbers, step: Numbers, leaks: Numbers) -> Numbers:
    ar, size = step.ar, len(step)
    identity = ar.identity(size)
    if isinstance(law, Discrete):
        return ar.total(*(_transitions(step, rate * t) * p for t, p in exact_atoms(law).items()))
    if isinstance(law, Uniform):  # a corner of this larger exponential is the integral (Van Loan, 1978)
        events = rate * (law.high - law.low)
        integral = _transitions(blocks(ar, [[step, identity], [ar.zeros(step.shape), identity]]), events)[:size, size:]
        return _transitions(step, rate * law.low) @ integral / events
    if isinstance(law, GammaFamily):
        ending = ar.number(law.rate) / rate
        power = phase = occupation_times(ar, step, leaks + ending) * ending
        for bit in f"{int(law.shape):b}"[1:]:
            power = power @ power @ phase if bit == "1" else power @ power
        return power
    assert law._phases is not None
    initial, generator = ar.number(law._phases[0]), ar.number(law._phases[1]) / rate
    endings = ar.number(exit_rates(law._phases[1])) / rate
    count = len(initial)
    both = generator[:, None, :, None] * identity[:, None] + step[:, None] * np.eye(count, dtype=int)[:, None, :, None]
    times = occupation_times(ar, both.reshape((count * size, -1)), (endings[:, None] + leaks).reshape((-1,)))
    weights = (initial[:, None] * endings)[:, None, :, None]
    return (times.reshape((count, size, count, size)) * weights).sum(axis=2).sum()
