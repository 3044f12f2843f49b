"""Random choices among laws."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from symq import limits
from symq.aliases import ArrayLike, LawLike
from symq.caching import cached_property
from symq.errors import InvalidInput
from symq.laws.base import Law, distribution, distribution_conditions
from symq.laws.conversion import require_law
from symq.laws.gamma import Exponential
from symq.laws.kinds.mixed import Mixed
from symq.quantities.models import Condition, positive
from symq.symbolic.inputs import exact_sequence, sequence


class MixtureFamily(Mixed):
    """A mixture whose probabilities the user gives."""

    def _set(self, probs: ArrayLike, parts: tuple[Any, ...]) -> None:
        name = type(self).__name__
        limits.check(len(parts), limits.PHASES, f"the number of parts of {name}")
        probs = distribution(probs, f"the probs of {name}")
        if len(probs) != len(parts):
            raise InvalidInput(f"{name} has {len(probs)} probs for {len(parts)} {self._fields[1]}; give one for each")
        self._assign(probs, parts)

    def _conditions(self) -> Iterable[Condition]:
        return distribution_conditions(self.probs, f"the probs of {type(self).__name__}")


class Mixture(MixtureFamily):
    """With probability probs[i], a time drawn from laws[i].

    Args:
        probs: The probability of each part. They sum to 1.
        laws: The parts.

    Raises:
        InvalidInput: The probabilities do not sum to 1, or are not one for each law.

    >>> from symq import Deterministic, Exponential, Mixture
    >>> Mixture([0.9, 0.1], [Deterministic(1), Exponential(mean=11)]).mean()
    2
    """

    _fields = ("probs", "laws")
    _may_vanish = True

    def __init__(self, probs: ArrayLike, laws: Sequence[LawLike]) -> None:
        parts = sequence(laws, "the laws of Mixture")
        self._set(probs, tuple(require_law(law, "each part of Mixture") for law in parts))


class HyperExponential(MixtureFamily):
    """With probability probs[i], an exponential time of rate rates[i].

    Args:
        probs: The probability of each phase. They sum to 1.
        rates: The rate of each phase.

    Raises:
        InvalidInput: The probabilities do not sum to 1, or a rate is not positive.

    >>> from symq import HyperExponential
    >>> HyperExponential([0.8, 0.2], [1.6, 0.4]).mean()
    1
    """

    _fields = ("probs", "rates")
    rates: tuple[sp.Expr, ...]

    def __init__(self, probs: ArrayLike, rates: ArrayLike) -> None:
        self._set(probs, exact_sequence(rates, "the rates of HyperExponential"))

    def _conditions(self) -> Iterable[Condition]:
        yield from super()._conditions()
        yield from (positive(rate, "each rate of HyperExponential") for rate in self.rates)

    @cached_property
    def laws(self) -> tuple[Law, ...]:  # type: ignore[override]
        """The exponential law of each phase.

        >>> from symq import HyperExponential
        >>> HyperExponential([0.5, 0.5], [1, 2]).laws
        (Exponential(rate=1), Exponential(rate=2))
        """
        return tuple(Exponential._from_fields(rate) for rate in self.rates)

    @property
    def _kendall(self) -> str:
        return f"H{len(self.rates)}"
