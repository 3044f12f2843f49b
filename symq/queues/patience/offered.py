"""The offered wait of M/M/s+G, which is that of a customer who would never leave. Derived in derivations/patience.md.

Weights are scaled so that the state with one free server has weight 1. The offered wait then has the density
g(x) = λ·exp(λH(x) - sμx), where H(x) = E min(patience, x).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import Argument
from symq.arithmetics import Arithmetic, Numbers
from symq.arithmetics.floats.arithmetic import Floats
from symq.caching import cached_property
from symq.laws import Law
from symq.laws.counts import from_ratios
from symq.quantities.models import shared
from symq.queues.common.description import Description
from symq.queues.gims.erlang import erlang_total, erlang_weights
from symq.symbolic.rationals import quotient

_MOST_TERMS = 300_000
_MOST_CANCELLED = 300  # bits


class Offered:
    """Integrals of g, by quadrature."""

    def __init__(self, ar: Arithmetic, queue: Description) -> None:
        assert queue.patience is not None
        self.ar, self.servers, self.rate = ar, queue.servers, queue.arrival_rate
        self.patience: Law = queue.patience
        self.service_rate = queue._service_rate
        self.drain = queue._full_rate
        ar.check_length(self.servers)
        self.load = ar.number(quotient(self.rate, self.drain))

    @cached_property
    def head(self) -> Numbers:
        """The weights of the states with a free server."""
        return erlang_weights(self.ar, self.load, self.servers)

    def integral(
        self, weight: Callable[..., Any] | None = None, *args: Argument, power: int = 0, **changes: sp.Expr
    ) -> Numbers:
        """∫ weight·g/λ. `changes` may give another `rate` or `drain` in the exponent, and a `low` or `high` end."""
        from symq.queues.common.survival import Integrand, integral  # exponential patience seldom needs it

        rate, drain = changes.pop("rate", self.rate), changes.pop("drain", self.drain)
        return integral(self.ar, Integrand(self.patience, rate, drain, weight, args, power), **changes)

    @cached_property
    def free(self) -> Numbers:
        return erlang_total(self.ar, self.load, self.servers)

    @cached_property
    def busy(self) -> Numbers:
        """The weight of the states in which every server is busy, ∫g."""
        return self.beyond(sp.S.Zero)

    @cached_property
    def total(self) -> Numbers:
        return self.free + self.busy

    def exponent(self, t: sp.Expr) -> Numbers:
        """log(g(t)/λ)."""
        from symq.queues.common.survival import capped_mean

        return capped_mean(self.ar, self.patience, t) * self.rate - self.drain * t

    def beyond(self, t: sp.Expr) -> Numbers:
        """∫g from t on."""
        return self.integral(low=t) * self.rate

    def within(self, t: sp.Expr, drain: sp.Expr) -> Numbers:
        """∫exp(λH(x) - drain·x) up to t."""
        return self.integral(drain=drain, high=t)

    def served(self, t: sp.Expr, servers: int) -> Numbers:
        """The weight whose service begins within t, each times exp((s - servers)·μ·wait). It is integrated by parts."""
        drain = servers * self.service_rate
        rest = self.head[:-1].sum() + (self.exponent(t) + (self.drain - drain) * t).exp()
        return rest + self.within(t, drain) * drain if servers and t != 0 else rest

    def abandoned(self) -> Numbers:
        return self.integral(_ended) * self.rate

    def waited(self) -> Numbers:
        """The weight times the mean wait."""
        return self.integral(_capped, 1, power=1) * self.rate

    def waiting(self, counts: np.ndarray) -> Numbers:
        """The weight with which every server is busy and this many wait."""
        return self.ar.stack([self.factorial_moment(k, rate=sp.S.Zero) for k in counts.tolist()])

    def more_waiting(self, counts: np.ndarray) -> Numbers:
        """The weight with which more than this many wait."""
        if self.ar.proves:  # the incomplete gamma function is too wide on a ball that covers a panel
            return self.busy - self.waiting(np.arange(counts.max() + 1)).cumsum()[counts]
        return self.ar.stack([self.integral(_more_than, k, self.rate) for k in counts.tolist()]) * self.rate

    def factorial_moment(self, k: int, **changes: sp.Expr) -> Numbers:
        """∫(λH)ᵏ/k!·g. Given the offered wait x, the number waiting is Poisson with mean λH(x)."""
        ar, found = self.ar, self.integral(_capped, k, power=k, **changes) if k else self.integral(**changes)
        return found * ar.number(self.rate) ** (k + 1) / ar.special("gamma", k + 1)


class ExponentialOffered(Offered):
    """Erlang A, where the integrals are sums over a birth-and-death chain, and incomplete gamma functions."""

    @cached_property
    def _leaving(self) -> sp.Expr:
        return self.patience.rate  # type: ignore[attr-defined]

    def _sums(self, rate: Numbers, drain: sp.Expr) -> tuple[Numbers, Numbers] | None:
        """Σ t_k and Σ k·t_k, where t_k = Π_{j≤k} rate/(drain + jθ). None if they have too many terms."""
        ar = self.ar
        x, y = ar.number(quotient(drain, self._leaving)), rate / self._leaving
        if ar.is_exact or (ar.proves and ar.depth):
            total = ar.special("lowergamma", x, y) * y.exp() / y**x * x
            return total, (y - x) * total + x
        if (count := _terms(float(x.log2()), float(y.log2()), ar.plain.bits + 16) + ar.total_order) > _MOST_TERMS:
            return None
        total, moment, last = (y / (x + ar.counts(1, count + 1))).product_sums()
        if isinstance(ar, Floats):  # what is left out is far below their rounding
            return total, moment
        ratio = y / (x + (count + 1))
        stretch = 1 / (1 - ratio.plain)
        rest = last.majorant() * stretch * (stretch + count) * ratio.majorant()  # of either sum
        return total.widened(rest), moment.widened(rest)

    @cached_property
    def _at_zero(self) -> tuple[Numbers, Numbers] | None:
        return self._sums(self.ar.number(self.rate), self.drain)

    def _later(self, t: sp.Expr, drain: sp.Expr) -> Numbers | None:
        """∫exp(λH(x) - drain·x) from t on. Patience has no memory, so only the arrival rate is thinned."""
        if (sums := self._sums(self.ar.number(-self._leaving * t).exp() * self.rate, drain)) is None:
            return None
        return sums[0] * (self.exponent(t) + (self.drain - drain) * t).exp() / drain

    def exponent(self, t: sp.Expr) -> Numbers:
        return self.ar.number(-self._leaving * t).expm1() * (-self.rate / self._leaving) - self.drain * t

    def beyond(self, t: sp.Expr) -> Numbers:
        if t == 0:
            return super().beyond(t) if self._at_zero is None else self._at_zero[0] * self.load
        later = self._later(t, self.drain)
        return super().beyond(t) if later is None else later * self.rate

    def within(self, t: sp.Expr, drain: sp.Expr) -> Numbers:
        whole = self.busy / self.rate if drain == self.drain else self._later(sp.S.Zero, drain)
        if whole is None or (later := self._later(t, drain)) is None:
            return super().within(t, drain)
        if not self.ar.is_exact and later.log2() > whole.log2() - 1:  # in overload, hardly anyone is served so soon
            least = float(self.exponent(t).approx()) / math.log(2)
            if (whole * drain).log2() - least > _MOST_CANCELLED and whole.log2() > self.free.log2() + _MOST_CANCELLED:
                return super().within(t, drain)
        return whole - later

    def abandoned(self) -> Numbers:
        return self.waited() * self._leaving

    def waited(self) -> Numbers:
        return super().waited() if self._at_zero is None else self._at_zero[1] / self.drain

    def _weights(self, count: int) -> Numbers:
        ar = self.ar
        ar.check_length(count, limits.FORMULA_STATES)
        ratios = self.rate / (ar.number(np.arange(1, count)) * self._leaving + self.drain)
        return from_ratios(self.load, ratios)

    def waiting(self, counts: np.ndarray) -> Numbers:
        return self._weights(int(counts.max()) + 1)[counts]

    def more_waiting(self, counts: np.ndarray) -> Numbers:
        last = int(counts.max()) + 1
        if (sums := self._sums(self.ar.number(self.rate), self.drain + last * self._leaving)) is None:
            return super().more_waiting(counts)
        weights = self._weights(last + 1)
        return self.ar.concatenate([weights[1:-1], (weights[-1] * sums[0])[None]]).tail_sums()[counts]


@shared
def offered(ar: Arithmetic, queue: Description) -> Offered:
    return (ExponentialOffered if queue._has_exponential_patience else Offered)(ar, queue)


def _terms(log_x: float, log_y: float, bits: int) -> int:
    """How many of the ratios y/(x + j) it takes until their product is this far below its largest value."""
    depth, y = bits * math.log(2), 2 ** min(log_y, 100)
    count = max(y - 2 ** min(log_x, 100), 0) + math.sqrt(2 * y * depth) + 2 * depth
    return 2 + math.ceil(min(count, bits / (log_x - log_y)) if log_x > log_y else count)


def _ended(curves: Any) -> Any:
    return curves.ended


def _capped(curves: Any, power: int) -> Any:
    return curves.capped**power


def _more_than(curves: Any, count: int, rate: sp.Expr) -> Any:
    """P(Poisson(λH) > count)."""
    mean = curves.capped * curves.number(rate)
    return curves.special("lowergamma", count + 1, mean) / curves.special("gamma", curves.number(count + 1))
