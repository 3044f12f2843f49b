"""Any law of the gaps, at loads from 1e-12 to beside 1: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

from fractions import Fraction

import numpy as np
from hypothesis import event, given, reject, settings
from hypothesis import strategies as st

from symq import Exponential, PhaseType, Queue, SymqError
from symq.testing import assert_close
from tests.test_extremes import LAWS, LOAD, rounded_mean

STABLE = st.sampled_from(["1e-12", "1e-4", "0.3", "0.9", "0.999", "0.999999999"]).map(Fraction)
MEASURES = {
    "mean_wait": lambda queue, mean: queue.mean_wait(),
    "probability": lambda queue, mean: queue.probability(2),
    "tail": lambda queue, mean: queue.tail(9, at="arrival"),
    "sojourn_tail": lambda queue, mean: queue.sojourn_tail(3 * mean),
}


@settings(max_examples=settings().max_examples // 5)
@given(LAWS, STABLE, st.sampled_from([1 + Fraction(1, 10**12), 2, 1000]), st.sampled_from(list(MEASURES)))
def test_an_exponential_service_in_two_phases_is_exponential(law, load, speed, name):
    mean = load * rounded_mean(law)
    disguised = PhaseType([0.5, 0.5], [[-speed / mean, (speed - 1) / mean], [0, -1 / mean]])
    try:
        got, want = (
            float(MEASURES[name](Queue(arrivals=law, service=service), mean))
            for service in (disguised, Exponential(mean=mean))
        )
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()
    assert_close(got, want, rel=2e-9 if law._integrated else 2e-11)


@settings(max_examples=settings().max_examples // 5)
@given(LAWS, LOAD, st.sampled_from([2, 5, 20]), st.sampled_from([0, 3, None]))
def test_the_states_sum_to_one_and_the_servers_carry_what_is_admitted(law, load, servers, places):
    service = Exponential(mean=load * servers * rounded_mean(law))
    capacity = None if places is None and load < 1 else servers + (places or 0)
    queue = Queue(arrivals=law, service=service, servers=servers, capacity=capacity)
    try:
        shares = np.append(queue.probability(np.arange(servers)).evaluate(), float(queue.tail(servers - 1)))
        carried = float(queue.throughput() * service.mean())
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()
    assert_close([shares.sum(), shares @ np.arange(servers + 1)], [1, carried], rel=2e-9 if law._integrated else 2e-11)
