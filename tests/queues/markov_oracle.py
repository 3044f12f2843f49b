"""An independent route for queues whose laws are all phase type: the whole process as one finite Markov chain."""

import itertools

import numpy as np
from scipy.linalg import expm


def _phases(law):
    start, generator = (np.array(part, dtype=float) for part in law._phases)
    return start, generator, -generator.sum(axis=1)


def _stationary(rates):
    """Grassmann, Taksar and Heyman's elimination, which keeps small probabilities accurate."""
    rates = rates.copy()
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        near = np.flatnonzero(rates[:k, k])
        rates[near, :k] += np.outer(rates[near, k], rates[k, :k])
    weights = np.ones(len(rates))
    for k in range(1, len(rates)):
        weights[k] = weights[:k] @ rates[:k, k]
    return weights / weights.sum()


class Oracle:
    """PH/M/s or PH/PH/1. A queue with no capacity is cut at `top`, which must be far out."""

    def __init__(self, queue, top=None):
        self.servers, self.top = queue.servers, queue.capacity or top
        alpha, gaps, arrives = _phases(queue.arrivals)
        self.service = beta, moves, ends = _phases(queue.service)
        shape = (self.top + 1, len(alpha), len(beta))
        rates = np.zeros(shape + shape)  # an empty queue already holds the phase in which the next service starts
        for n, i, j in itertools.product(*map(range, shape)):
            rates[n, i, j, n, :, j] += gaps[i]
            rates[n, i, j, min(n + 1, self.top), :, j] += arrives[i] * alpha
            if n:
                rates[n, i, j, n, i, :] += moves[j]
                rates[n, i, j, n - 1, i, :] += min(n, self.servers) * ends[j] * beta
        rates = rates.reshape(np.prod(shape), -1)
        np.fill_diagonal(rates, 0)
        first = np.roll(np.arange(len(rates)), -int(np.flatnonzero(np.kron(alpha, beta))[0]))
        law = np.empty(len(rates))
        law[first] = _stationary(rates[np.ix_(first, first)])
        law = law.reshape(shape)
        self.found = np.einsum("nij,i->nj", law, arrives)
        self.rate = self.found.sum()
        found = self.found.sum(axis=1)
        self.laws = {
            "time": law.sum(axis=(1, 2)),
            "arrival": found / found.sum(),
            "departure": np.append(found[:-1], 0) / found[:-1].sum(),
        }

    def measures(self):
        n, throughput = np.arange(self.top + 1), self.found[:-1].sum()
        number, waiting = self.laws["time"] @ n, self.laws["time"] @ np.maximum(n - self.servers, 0)
        return {
            "throughput": throughput,
            "wait_probability": self.laws["departure"][self.servers :].sum(),
            "mean_number": number,
            "mean_queue": waiting,
            "mean_wait": waiting / throughput,
            "mean_sojourn": number / throughput,
        }

    def time_tail(self, t, *, sojourn):
        """Follow one admitted customer through the departures ahead of it, and its own service."""
        beta, moves, ends = self.service
        size = self.top - self.servers + 1  # level 0 is its own service
        speeds = np.diag([1] + [self.servers] * (size - 1))
        generator = np.kron(speeds, moves) + np.kron(speeds @ np.eye(size, k=-1), np.outer(ends, beta))
        start = np.vstack([self.found[: self.servers].sum() * beta, self.found[self.servers : -1]]).ravel()
        alive = start @ expm(generator * t) / start.sum()
        return alive[0 if sojourn else len(beta) :].sum()
