"""Which states lead to which. A graph is its number of states, and the source and the target of each move."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# SciPy is imported inside the functions: it is slow to load, and most programs build no chain.


def adjacency(size: int, sources: np.ndarray, targets: np.ndarray) -> csr_array:
    """The graph as SciPy's searches take it."""
    from scipy.sparse import csr_array

    moves = np.sort(sources.astype(np.int64) * size + targets)
    moves = np.concatenate([moves[:1], moves[1:][moves[1:] != moves[:-1]]])  # SciPy's searches may hang on repeats
    starts = moves.searchsorted(np.arange(size + 1) * size).astype(np.int32)
    return csr_array((np.ones(len(moves)), (moves % size).astype(np.int32), starts), shape=(size, size))


def reached(size: int, sources: np.ndarray, targets: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A mask of the states that these lead to, themselves included."""
    from scipy.sparse.csgraph import breadth_first_order

    graph = adjacency(size + 1, np.append(sources, np.full(len(starts), size)), np.append(targets, starts))
    found = np.zeros(size + 1, dtype=bool)
    found[breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:-1]


def classes(size: int, sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each state's communicating class, and for each class whether it is closed."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(adjacency(size, sources, targets), connection="strong")
    closed = np.ones(count, dtype=bool)
    if count > 1:
        closed[labels[sources[labels[sources] != labels[targets]]]] = False
    return labels, closed


def depths(size: int, sources: np.ndarray, targets: np.ndarray, most: int) -> np.ndarray | None:
    """The length of the longest path to each state of a graph with no cycle, or None if some path is over `most`."""
    graph = adjacency(size, sources, targets)
    waiting, found = np.bincount(graph.indices, minlength=size), np.zeros(size, dtype=int)
    ready = np.flatnonzero(waiting == 0)
    for depth in range(most):
        if not len(ready):
            return found
        found[ready] = depth
        following, counts = np.unique(graph[ready].indices, return_counts=True)
        waiting[following] -= counts
        ready = following[waiting[following] == 0]
    return None


def groups(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 to count - 1, the positions that have it."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])
