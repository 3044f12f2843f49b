"""M/G/1/N against the best general-purpose routes. The rivals get the careful formula, not the textbook one."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import sympy as sp
from quantecon import gth_solve
from scipy import special, stats
from sympy.polys.matrices import DomainMatrix
from timing import Race

from symq import Deterministic, Erlang, LogNormal, Queue

RATE = sp.Symbol("lambda", positive=True)


def departure_matrix(probabilities, tails, size, zeros):
    matrix = zeros(size)
    for i in range(size):
        start = max(i - 1, 0)
        for j in range(start, size - 1):
            matrix[i, j] = probabilities[j - start]
        matrix[i, size - 1] = tails[size - 1 - start]
    return matrix


def gth_blocking(probabilities, size):
    """Blocking from the stationary law and the mean losses in a service, with additions only."""
    tails = np.cumsum(probabilities[::-1])[::-1]
    excesses = np.cumsum(tails[:0:-1])[::-1]
    starts = np.maximum(np.arange(size) - 1, 0)
    steps = np.arange(size) - starts[:, None]
    matrix = np.where(steps >= 0, probabilities[steps], 0.0)
    matrix[:, -1] = tails[size - 1 - starts]
    losses = gth_solve(matrix, overwrite=True) @ excesses[size - 1 - starts]
    return losses / (1 + losses)


def load(trial):
    return round(0.95 + trial * 1e-6, 6)


def loads(trial):
    return np.linspace(0.1, 1.5 + trial * 1e-6, 10_000)


def gth_loop(trial):
    j = np.arange(80)
    return np.array([gth_blocking((j + 1) * (1 - p) ** 2 * p**j, 20) for p in loads(trial) / (loads(trial) + 2)])


def lognormal_loads(trial):
    queue = Queue(arrival_rate=RATE, service=LogNormal(-0.5, 1), capacity=20)
    return queue.blocking_probability().evaluate({RATE: loads(trial)[::10]})


def trapezoid_loop(trial):
    """A fixed rule in log time. With so heavy a tail, subtraction loses only a few digits."""
    v, j = np.linspace(-9, 9, 181), np.arange(20)[:, None]
    weights, factorials, results = stats.norm.pdf(v) * (v[1] - v[0]), special.gammaln(j + 1), []
    steps = np.arange(20) - np.maximum(j - 1, 0)
    for rate in loads(trial)[::10]:
        x = rate * np.exp(v - 0.5)
        matrix = np.where(steps >= 0, (np.exp(j * np.log(x) - x - factorials) @ weights)[steps], 0.0)
        matrix[:, -1] = 1 - matrix[:, :-1].sum(axis=1)
        results.append(1 - 1 / (gth_solve(matrix, overwrite=True)[0] + rate))
    return np.array(results)


def our_closed_form(trial):
    sp.core.cache.clear_cache()
    return Queue(arrival_rate=RATE, service=Erlang(2, rate=2 + trial), capacity=12).blocking_probability().expr


def domain_matrix_closed_form(trial):
    sp.core.cache.clear_cache()
    size, p = 12, RATE / (RATE + 2 + trial)
    probabilities = [(j + 1) * (1 - p) ** 2 * p**j for j in range(size)]
    tails = [1 - sum(probabilities[:k]) for k in range(size)]
    balance = departure_matrix(probabilities, tails, size, sp.zeros).T - sp.eye(size)
    weights = DomainMatrix.from_Matrix(balance).to_field().nullspace().to_Matrix()
    law = (weights / sum(weights)).applyfunc(sp.cancel)
    return 1 - 1 / (law[0] + 2 * RATE / (2 + trial))


def lu_blocking(trial):
    with mpmath.workdps(50):
        size, rho = 100, mpmath.mpf(500_000 + trial) / 10**6
        probabilities = [mpmath.exp(-rho) * rho**j / mpmath.factorial(j) for j in range(size)]
        tails = [1 - mpmath.fsum(probabilities[:k]) for k in range(size)]
        balance = departure_matrix(probabilities, tails, size, mpmath.zeros).T - mpmath.eye(size)
        balance[size - 1, :] = mpmath.ones(1, size)
        return 1 - 1 / (mpmath.lu_solve(balance, mpmath.unitvector(size, size))[0] + rho)


def md1(rate, capacity):
    return Queue(arrival_rate=rate, service=Deterministic(1), capacity=capacity).blocking_probability()


def half(trial):
    return sp.Rational(500_000 + trial, 10**6)


def process(*arguments):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its byte code
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=True, env=environment)


def apart(ours, theirs):
    return np.max(np.abs(theirs / ours - 1))


RACES = [
    Race(
        "M/D/1/1000 blocking",
        "quantecon `gth_solve`",
        lambda trial: float(md1(load(trial), 1000)),
        lambda trial: gth_blocking(stats.poisson.pmf(np.arange(1100), load(trial)), 1000),
        400,
        apart,
    ),
    Race(
        "10,000 loads of M/E2/1/20",
        "a loop over `gth_solve`",
        lambda trial: (
            Queue(arrival_rate=RATE, service=Erlang(2, mean=1), capacity=20)
            .blocking_probability()
            .evaluate({RATE: loads(trial)})
        ),
        gth_loop,
        100,
        apart,
    ),
    Race(
        "1,000 loads of M/lognormal/1/20", "a trapezoid rule and `gth_solve`", lognormal_loads, trapezoid_loop, 2, apart
    ),
    Race(
        "Closed form of M/E2/1/12",
        "SymPy `DomainMatrix`",
        our_closed_form,
        domain_matrix_closed_form,
        500,
        lambda ours, theirs: abs((theirs / ours).subs(RATE, sp.Rational(1, 2)) - 1),
    ),
    Race(
        "M/D/1/100 to 50 digits",
        "mpmath `lu_solve`",
        lambda trial: md1(half(trial), 100).evalf(50),
        lu_blocking,
        200,
        apart,
    ),
    Race(
        "`enclose(50)` of M/D/1/200",
        "our `evalf(50)`",
        lambda trial: md1(half(trial), 200).enclose(50).lower,
        lambda trial: md1(half(trial), 200).evalf(50),
        1,
        lambda ours, theirs: abs(theirs - ours) / ours,
    ),
    Race(
        "The whole `symq solve` process",
        "`import quantecon` alone",
        lambda trial: process(
            "-m", "symq", "solve", "--arrival-rate", "0.5", "--service", "det(1)", "--capacity", "30"
        ),
        lambda trial: process("-c", "import quantecon"),
        2,
    ),
]
