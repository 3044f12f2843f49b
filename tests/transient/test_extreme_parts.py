"""Any repair law, load and time from 1e-12 to 1e12: a right answer or a clear error.

Run it at length with --hypothesis-profile=long.
"""

from fractions import Fraction

import sympy as sp
from hypothesis import event, given, reject, settings
from hypothesis import strategies as st

from symq import Exponential, Queue, SymqError, transient
from symq.laws.scaling import scaled
from symq.testing import assert_close, laws
from tests.test_extremes import LAWS, rounded_mean

RATIO = st.sampled_from(["1e-12", "1e-6", "0.01", "0.3", "1", "1.000000001", "3", "50", "1e4", "1e12"]).map(Fraction)
CURVES = st.one_of(
    st.tuples(
        st.sampled_from(["idle_probability", "busy_probability"]),
        st.fixed_dictionaries({"start": st.sampled_from(["idle", "busy", "fresh"])}),
    ),
    st.tuples(st.just("coupling_tail"), st.fixed_dictionaries({"order": st.sampled_from([0, 1, None])})),
    st.tuples(st.just("coupling_probability"), st.fixed_dictionaries({"arrivals": st.sampled_from([0, 1])})),
)
# An extreme shape takes seconds on a mesh, so only the long run draws one.
REPAIRS = LAWS if settings().max_examples > 100 else laws()
STRETCH = sp.Rational(7, 5)


def part(law, rate, dual):
    if dual:
        return Queue(arrivals=law, service=Exponential(rate=rate), capacity=1)
    return Queue(arrival_rate=rate, service=law, capacity=1)


@settings(max_examples=settings().max_examples // 3)
@given(REPAIRS, RATIO, RATIO, CURVES, st.sampled_from([False, False, True]))
def test_a_curve_is_right_or_refused(law, load, repairs, curve, dual):
    """A proof checks it where there is one. Otherwise another unit of time gives another mesh."""
    measure, options, mean = getattr(transient, curve[0]), curve[1], rounded_mean(law)
    dual = dual and "start" in options
    try:
        quantity = measure(part(law, load / mean, dual), repairs * mean, **options)
        fast = float(quantity)
        if on_mesh := quantity._node.method.approximate:
            slower = part(scaled(law, STRETCH), load / mean / STRETCH, dual)
            other = float(measure(slower, repairs * mean * STRETCH, **options))
        else:
            other = quantity.enclose(14).upper
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()
    assert 0 <= fast <= 1 + 1e-9
    assert_close(fast, other if other > 2.3e-308 else 0, rel=2e-9 if on_mesh else 1e-11)


@settings(max_examples=settings().max_examples // 10)
@given(REPAIRS, RATIO, st.sampled_from([1e-2, 1e-5, 1e-12]), st.sampled_from(["idle", "busy", "fresh"]))
def test_a_settling_time_is_right_or_refused(law, load, tolerance, start):
    queue = part(law, load / rounded_mean(law), dual=False)
    try:
        time = float(transient.settling_time(queue, tolerance, start=start))
        later = [time * factor for factor in (1.000001, 1.1, 2)]
        busy = transient.busy_probability(queue, [time * 0.999999, *later], start).evaluate()
    except SymqError as error:
        event(f"refused: {type(error).__name__}")
        reject()
    limit = float(transient.busy_probability(queue, sp.oo))
    distances, noise = abs(busy - limit), 2e-9 * limit
    assert distances[1:].max() <= tolerance + noise
    assert not time or distances[0] >= tolerance - noise
