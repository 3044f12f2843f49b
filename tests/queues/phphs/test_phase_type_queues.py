"""PH/PH/s and PH/PH/s/N against the older solvers, reference values and each other."""

import math
import pickle

import mpmath
import pytest
import sympy as sp

from symq import (
    Erlang,
    Exponential,
    HyperExponential,
    InvalidInput,
    LimitExceeded,
    PhaseType,
    Queue,
    Uniform,
    UnstableQueue,
    UnsupportedModel,
    sizing,
    transient,
)
from symq.queues.phphs.solvers import PHPHS, PHPHSN
from symq.testing import assert_close

R = sp.Rational
lam = sp.Symbol("lambda", positive=True)
BURSTY = HyperExponential([0.8, 0.2], [1.6, 0.4])
LOOPING = PhaseType([0.5, 0.25, 0.25], [[-4, 1, 2], [1, -3, 0], [0, 2, -5]])
UNIT = Exponential(rate=1)
TIMES = (R(1, 3), R(40))
MEASURES = [
    *((name,) for name in ("blocking_probability", "wait_probability", "mean_wait", "mean_number", "throughput")),
    *(
        (name, (0, 1, 4, 7, 300), (5,), at)
        for name in ("probability", "tail")
        for at in ("time", "arrival", "departure")
    ),
    ("wait_tail", TIMES, (2,)),
    ("sojourn_tail", TIMES, (2,)),
    ("wait_transform", TIMES, (2,)),
    ("generating_function", (R(-1, 2), R(9, 10)), (2,), "arrival"),
    ("number_moment", 3, "time"),
]


@pytest.mark.parametrize(
    "queue",
    [
        Queue(arrivals=LOOPING, service=UNIT, servers=3),
        Queue(arrivals=Erlang(3, rate=4), service=LOOPING),
        Queue(arrival_rate=0.9, service=BURSTY, capacity=7),
        Queue(arrivals=BURSTY, service=Exponential(rate=0.25), servers=3, capacity=7),
        Queue(arrival_rate=5, service=LOOPING, servers=4, capacity=4),
    ],
    ids=lambda queue: queue.kendall,
)
def test_the_older_solvers_agree(queue):
    ours = (PHPHSN if queue.capacity else PHPHS)(queue)
    assert type(queue._solver) is not type(ours)
    for name, *args in MEASURES:
        assert_close(getattr(ours, name)(*args).evaluate(), getattr(queue._solver, name)(*args).evaluate(), rel=2e-11)


def test_reference_values():
    queue = Queue(arrivals=Erlang(2, rate=4.5), service=Erlang(2, rate=2), servers=3)
    other = Queue(arrival_rate=2.4, service=BURSTY, servers=4)
    for quantity, want in (
        (queue.mean_wait(), "0.3282183206006603683037"),
        (queue.tail(43), "3.360772734358247435844e-11"),
        (other.wait_probability(), "0.2932180557607117709526"),
        (other.tail(44), "5.698837821554612126233e-7"),
    ):
        proved = quantity.enclose(25)
        assert_close(float(quantity), want)
        assert_close([quantity.evalf(25), proved.lower, proved.upper], [want] * 3, rel=1e-21)


def test_a_far_capacity_changes_nothing():
    queue = Queue(arrivals=BURSTY, service=LOOPING, servers=2)
    finite = queue._replace(capacity=60)
    for name, *args in (("mean_wait",), ("wait_tail", 2), ("sojourn_quantile", 0.99), ("wait_moment", 2), ("tail", 9)):
        assert_close(float(getattr(queue, name)(*args)), float(getattr(finite, name)(*args)), rel=2e-11)


@pytest.mark.parametrize("load", [R(1, 100), R(9, 10), R(99_999, 100_000)])
def test_floats_of_many_servers_hold_their_promise(load):
    queue = Queue(arrivals=Erlang(2, mean=1 / (12 * load)), service=BURSTY, servers=12)
    for quantity in (queue.mean_wait(), queue.tail(30), queue.wait_tail(2)):
        assert_close(float(quantity), quantity.enclose(15).lower)


def test_a_formula_and_its_derivative():
    wait = Queue(arrival_rate=lam, service=Erlang(2, rate=2), servers=2).mean_wait()
    slope = wait.diff(lam, 2).subs({lam: 1.5}).enclose(20)
    assert_close(slope.lower, wait.expr.diff(lam, 2).subs(lam, R(3, 2)), rel=1e-19)
    assert_close(wait.evaluate({lam: [0, 0.5, 1]}), [wait.expr.subs(lam, x) for x in (0, R(1, 2), 1)])
    assert float(pickle.loads(pickle.dumps(wait.subs({lam: 1})))) == float(wait.subs({lam: 1}))


def test_sizing():
    queue = Queue(arrival_rate=6, service=BURSTY)
    count = sizing.servers(queue, wait_tail=0.2, t=0.5, certify=True)
    assert queue._replace(servers=count).wait_tail(0.5) <= 0.2 < queue._replace(servers=count - 1).wait_tail(0.5)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: Queue(arrival_rate=3, service=BURSTY, servers=3).mean_wait(), UnstableQueue, "load is 1"),
        (
            lambda: Queue(arrival_rate=3, service=Erlang(30, mean=1), servers=9).mean_wait(),
            LimitExceeded,
            "fewer phases",
        ),
        (lambda: Queue(arrival_rate=1, service=BURSTY, servers=3).chain(5), UnsupportedModel, "process"),
        (lambda: Queue(arrival_rate=1, service=Uniform(0, 1)).mean_number(t=1), UnsupportedModel, "phase-type"),
        (lambda: Queue(arrival_rate=1, service=UNIT, capacity=2).mean_number(t=1, start=3), InvalidInput, "capacity"),
        (lambda: Queue(arrival_rate=1, service=UNIT).tail(1, "arrival", t=1), InvalidInput, "not both"),
    ],
)
def test_refusals(ask, error, message):
    with pytest.raises(error, match=message):
        ask()


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (2, None), (2, 5)])
def test_the_process_has_the_long_run_of_its_queue(servers, capacity):
    queue = Queue(arrivals=BURSTY, service=LOOPING, servers=servers, capacity=capacity)
    process = queue.process(start=3)
    assert_close([process.mean("n"), process.rate("serve")], [queue.mean_number(), queue.throughput()], rel=1e-20)


def test_a_parameter_may_be_called_n():
    process = Queue(arrival_rate=sp.Symbol("n"), service=UNIT, capacity=1).process()
    assert process.subs({"n": 3}).mean("n_").expr == R(3, 4)


def test_values_over_time():
    overloaded = Queue(arrival_rate=6, service=UNIT, servers=5)
    assert_close(overloaded.mean_number(t=4), "8.897450264581151632307", rel=1e-20)
    assert_close(overloaded.probability([20], t=[4]).evaluate(), [["0.007383889370821966740605"]])
    small = Queue(arrival_rate=0.8, service=UNIT, capacity=3)
    assert_close(small.mean_number(t=2.5, start=3), "1.693946947168584458457", rel=1e-20)
    assert_close(small.mean_queue(t=2.5, start=3), sum(small.tail([1, 2], t=2.5, start=3)))
    assert small.mean_number(t=math.inf).expr == small.mean_number().expr


@pytest.mark.parametrize(
    "more",
    [
        {"servers": 2, "patience": Exponential(mean=3), "capacity": 6},
        {"servers": 2, "population": 5},
        {"servers": 2, "population": 5, "capacity": 4, "patience": UNIT},
        {"population": 4, "servers": math.inf},
    ],
    ids=str,
)
def test_the_process_agrees_over_time(more):
    queue = Queue(arrival_rate=0.7, service=Erlang(2, mean=2), **more)
    assert_close(float(queue.mean_number(t=1.5, start=3)), float(queue.process(3).mean("n", 1.5)))


@pytest.mark.parametrize("more", [{"patience": UNIT}, {"population": 6}, {"servers": math.inf}], ids=str)
def test_other_families_have_their_own_long_run(more):
    queue = Queue(arrival_rate=2, service=UNIT, **{"servers": 2} | more)
    assert_close([float(queue.mean_number(t=60)), float(queue.process().mean("n"))], [queue.mean_number()] * 2)


def test_a_cut_keeps_a_far_tail_and_is_proved():
    queue = Queue(arrivals=Erlang(2, rate=3), service=BURSTY, servers=2)
    for ask in (lambda q: q.tail(40, t=2, start=3), lambda q: q.mean_queue(t=9, start=3)):
        assert_close(ask(queue).enclose(20).lower, ask(queue._replace(capacity=90)), rel=1e-19)
    assert queue.probability([3, 4], t=0, start=3).evaluate().tolist() == [1, 0]


def test_services_begin_in_any_of_their_phases():
    left = sum(mpmath.mpf(p) / 10 * mpmath.exp(-mpmath.mpf(rate) / 5) for p, rate in ((8, 16), (2, 4)))
    draining = Queue(arrival_rate=0, service=BURSTY, servers=3)
    assert_close(float(draining.probability(2, t=2, start=3)), 3 * left**2 * (1 - left))
    part = Queue(arrival_rate=0.5, service=LOOPING, capacity=1)
    assert_close(part.probability(0, t=1, start=1), transient.idle_probability(part, 1, "fresh"))
    first_gap = Queue(arrivals=BURSTY, service=Exponential(rate=R(1, 10**30)), capacity=2)
    assert_close(float(first_gap.probability(0, t=2)), left)


@pytest.mark.parametrize("load", ["0.9", "0.999"])
def test_floats_keep_their_promise_where_the_phases_differ_a_millionfold(load):
    service = HyperExponential([0.001, 0.999], [1, 1_000_001])
    queue = Queue(arrival_rate=2 * sp.Rational(load) / service.mean().expr, service=service, servers=2)
    for measure in (queue.probability(1), queue.mean_wait()):
        assert_close(float(measure), measure.enclose(15).lower, rel=1e-11)
