"""Σ_k weights[k]/(point - nodes[k]) at many points, for nodes whose sizes rise through many orders of magnitude.

Only the nodes of about a point's own size are taken one by one. The smaller ones and the larger ones enter through
their power sums, by the geometric series.
"""

from __future__ import annotations

import numpy as np

from symq.queues.gig1.planes import Plane

_APART = 1.5  # in bits: how far the size of a node must be from that of a point, for the series
_OCTAVES = 2
_FEW_POINTS = 12
_ENTRIES_AT_ONCE = 50_000


def sums(plane: Plane, points: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sizes, bands, found = plane.log2(nodes), np.floor(plane.log2(points) / _OCTAVES), points.copy()
    for band in np.unique(bands).tolist():
        (chosen,) = np.nonzero(bands == band)
        own, low, high = points[chosen], band * _OCTAVES, (band + 1) * _OCTAVES
        start, stop = sizes.searchsorted([low - _APART, high + _APART]) if len(own) > _FEW_POINTS else (0, len(nodes))
        chunks = np.array_split(own, 1 + len(own) * (stop - start) // _ENTRIES_AT_ONCE)
        near = [(1 / np.subtract.outer(chunk, nodes[start:stop])) @ weights[start:stop] for chunk in chunks]
        scale, outer = plane.number(2.0**low), 1 / nodes[stop:]
        smaller = _series(plane, scale / own, nodes[:start] / scale, weights[:start], low - sizes[:start])
        larger = _series(plane, own / scale, outer * scale, weights[stop:] * outer, sizes[stop:] - high)
        found[chosen] = np.concatenate(near) + smaller / own - larger
    return found


def _series(plane: Plane, x: np.ndarray, ratios: np.ndarray, weights: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Σ_k weights[k]/(1 - ratios[k]·x), where each product is at most 2**-falls[k]."""
    moments, total = [], x * 0
    while len(weights):
        moments.append(weights.sum())
        kept = falls * len(moments) < plane.precision + 2
        ratios, falls = ratios[kept], falls[kept]
        weights = weights[kept] * ratios
    for moment in reversed(moments):
        total = total * x + moment
    return total
