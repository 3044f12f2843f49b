"""MarkovChain: a finite stochastic matrix."""

from __future__ import annotations

from typing import Any

from symq.quantities.quantity import Quantity


class MarkovChain:
    """A finite Markov chain, given by its transition matrix."""

    def __init__(self, matrix: Any) -> None:
        self._transitions = Quantity(matrix)

    @property
    def matrix(self) -> Any:
        """The transition matrix, as a SymPy Matrix."""
        return self._transitions.expr

    def __repr__(self) -> str:
        return f"<MarkovChain on {len(self._transitions)} states>"
