"""How much is lost by cutting the chain of an M/G/1 queue at state k, and where to cut it.

The cut chain is `queue.chain(k)`, and the error is Σ_j |π_k(j) - π(j)|, which is at most 2.

>>> from symq import Deterministic, Queue
>>> queue = Queue(arrival_rate=0.6, service=Deterministic(1))
>>> error(queue, 10), geometric_bound(queue, 10).value
(0.000112267538964, 0.000153639495892)
>>> level(queue, 1e-14)
35
"""

from symq.truncation.decay import decay_base
from symq.truncation.distance import error, geometric_bound
from symq.truncation.levels import level
from symq.truncation.lyapunov import Drift, drift
from symq.truncation.weak import weak_bound

__all__ = ["Drift", "decay_base", "drift", "error", "geometric_bound", "level", "weak_bound"]
