"""Ψ(β) = E[β^A] = E[exp(λ(β - 1)S)], for the number A of arrivals within a service time S."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symq.errors import NoClosedForm
from symq.quantities.arithmetics import Arithmetic, Numbers
from symq.quantities.arithmetics.balls import Balls
from symq.quantities.nodes import Method
from symq.quantities.quantity import Quantity, computed
from symq.queues import Queue
from symq.truncation.conditions import sign


def generating_function(ar: Arithmetic, queue: Queue, excess: Numbers) -> Numbers:
    """Ψ(1 + excess), which must be finite."""
    return queue.service._transform(ar, -(excess * queue.arrival_rate))


def is_finite(ar: Arithmetic, queue: Queue, beta: sp.Expr) -> bool:
    return queue.service._has_exponential_moment(ar, queue.arrival_rate * (beta - 1))


def is_far_out(queue: Queue, beta: sp.Expr) -> bool:
    """Whether Ψ(β) is infinite, or proved so far above β that it had better not be integrated."""
    with Balls(64, proves=True) as ar:
        if not is_finite(ar, queue, beta):
            return True
        for probability, law in queue.service._components:
            if law._integrated:  # Markov's inequality: Ψ ≥ exp(θt)·P(S > t) at every t
                times = ar.number(2.0 ** np.arange(64)) * law._moment(1)
                growth = (times * (queue.arrival_rate * (beta - 1))).exp()
                least = growth * law._smooth_survival(ar, times, law._moment(1)) * probability
                if ((least - 2**32 * beta).signs() == 1).any():
                    return True
    return False


def psi(queue: Queue, beta: sp.Expr, *context: object) -> Quantity:
    """Ψ(β) for β > 1, which may be infinite."""
    method = queue.service._method(1) | Method(derives_quickly=True)  # not vectorised: each point has its own pole
    return computed(_psi, queue, beta, method=method, context=context)


def _psi(ar: Arithmetic, queue: Queue, beta: sp.Expr) -> Numbers:
    if ar.is_exact and queue.free_symbols | beta.free_symbols:
        try:  # the formula is that for the β at which Ψ is finite, unless there is none
            finite = queue.service._has_exponential_moment(ar)
        except NoClosedForm:
            finite = True
    else:
        finite = is_finite(ar, queue, beta)
    return generating_function(ar, queue, ar.number(beta - 1)) if finite else ar.infinity()


def contracts(queue: Queue, beta: sp.Expr, *, proves: bool = False) -> bool:
    """Whether 1 < β < β0, which by convexity is Ψ(β) < β with β > 1."""
    if sign(Quantity(beta - 1)) <= 0 or is_far_out(queue, beta):
        return False
    return sign(beta - psi(queue, beta), proves=proves) > 0
