"""How well a fitted law describes the times, in floats over whole arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special, stats

from symq.fitting.sample import Sample
from symq.laws import Deterministic, Law, LogNormal, Pareto, Uniform, Weibull


def _frozen(law: Any) -> Any:
    if isinstance(law, Uniform):
        return stats.uniform(float(law.low), float(law.high - law.low))
    if isinstance(law, LogNormal):
        return stats.lognorm(float(law.sigma), scale=math.exp(law.mu))
    if isinstance(law, Weibull | Pareto):
        return (stats.pareto if isinstance(law, Pareto) else stats.weibull_min)(
            float(law.shape), scale=float(law.scale)
        )
    return stats.gamma(float(law.shape), scale=float(1 / law.rate))


def _parts(law: Law) -> tuple[dict[float, float], list[tuple[float, Any]]]:
    """The atoms with their probabilities, and the continuous parts with theirs."""
    atoms = {float(part.value): float(p) for p, part in law._components if isinstance(part, Deterministic)}
    return atoms, [(float(p), _frozen(part)) for p, part in law._components if not isinstance(part, Deterministic)]


def survival(law: Law, times: np.ndarray) -> np.ndarray:
    atoms, continuous = _parts(law)
    with np.errstate(all="ignore"):
        return np.sum(
            [p * part.sf(times) for p, part in continuous] + [p * (times < t) for t, p in atoms.items()], axis=0
        )


def log_density(law: Law, times: np.ndarray) -> np.ndarray:
    """Of the part that is not atoms."""
    with np.errstate(all="ignore"):
        terms = [math.log(p) + part.logpdf(times) for p, part in _parts(law)[1]]
        return special.logsumexp(terms, axis=0) if terms else np.full(times.shape, -np.inf)


def log_likelihood(law: Law, sample: Sample) -> float | None:
    """Zeros count by their probability and other times by their density. None if either is 0 at some time."""
    at_zero = special.xlogy(sample.zeros, _parts(law)[0].get(0.0, 0.0))
    total = float(at_zero + sample.positive.counts @ log_density(law, sample.positive.times))
    return total if math.isfinite(total) else None


def ks_distance(law: Law, sample: Sample) -> float:
    """The largest gap between the two distribution functions. It is at a sample, or just before one."""
    longer = (sample.size - np.cumsum(sample.counts)) / sample.size
    after = survival(law, sample.times)
    before = after + sum(p * (sample.times == t) for t, p in _parts(law)[0].items())
    return float(max(np.abs(after - longer).max(), np.abs(before - longer - sample.counts / sample.size).max()))
