"""Finite Markov chains and the skip-free recursion. Nothing here knows of queues."""

from symq.chains.markov_chain import MarkovChain

__all__ = ["MarkovChain"]
