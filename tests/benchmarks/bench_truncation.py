"""The default optimiser of the weak bound against the paper's grid. Ours must not be the larger bound."""

from fractions import Fraction

from timing import Race

from symq import Deterministic, Queue
from symq.truncation import weak_bound


def optimised(**options):
    def route(round_number):
        queue = Queue(arrival_rate=Fraction(6, 10) + Fraction(round_number, 10**5), service=Deterministic(1))
        return float(weak_bound(queue, 50, **options).value)

    return route


def saving(ours, theirs):
    assert ours <= theirs, f"the default optimiser found {ours}, and the grid {theirs}"
    return 1 - ours / theirs


RACES = [
    Race(
        "weak bound of M/D/1 at k = 50, optimised",
        "Algorithm 1 at step 0.01",
        optimised(),
        optimised(search="grid", step=0.01),
        floor=20,
        difference=saving,
    )
]
