"""Light-tailed M/G/1 by the textbook's formulas, apart from symq's own, with the digits that extreme cases cancel."""

import mpmath

from symq import Deterministic, Empirical, PhaseType, Uniform

mp = mpmath.MPContext()
mp.dps = 900


def number(value):
    return mp.mpf(value.p) / value.q


def mixed(function):
    """Extend a function of a law to mixtures, whose parts may be lists of numbers."""

    def of_any(law, *args):
        if isinstance(law, Empirical):
            parts = [(mp.one / len(law.samples), Deterministic(sample)) for sample in law.samples]
        else:
            parts = [(number(p), part) for p, part in law._components]
        if len(parts) == 1 and not isinstance(law, Empirical):
            return function(parts[0][1], *args)
        return mp.fsum(p * of_any(part, *args) for p, part in parts)

    return of_any


def phases(law):
    generator = mp.matrix([[number(rate) for rate in row] for row in law.generator])
    return mp.matrix([[number(p) for p in law.initial]]), generator, -generator * mp.ones(generator.rows, 1)


@mixed
def exponential_moment(law, theta):
    if isinstance(law, Deterministic):
        return mp.exp(theta * number(law.value))
    if isinstance(law, Uniform):
        low, high = theta * number(law.low), theta * number(law.high)
        return (mp.exp(high) - mp.exp(low)) / (high - low)
    if isinstance(law, PhaseType):
        initial, generator, exits = phases(law)
        visits = mp.inverse(-generator - theta * mp.eye(generator.rows))
        return (initial * visits * exits)[0] if min(visits) >= 0 else mp.inf
    return (1 - theta / number(law.rate)) ** -number(law.shape) if theta < number(law.rate) else mp.inf


@mixed
def arrival_probability(law, rate, j):
    if isinstance(law, Deterministic):
        mean = rate * number(law.value)
        return mp.exp(-mean) * mean**j / mp.factorial(j)
    if isinstance(law, Uniform):
        low, high = rate * number(law.low), rate * number(law.high)
        return mp.fsum((mp.exp(-low) * low**i - mp.exp(-high) * high**i) / mp.factorial(i) for i in range(j + 1)) / (
            high - low
        )
    if isinstance(law, PhaseType):
        initial, generator, exits = phases(law)
        visits = mp.inverse(rate * mp.eye(generator.rows) - generator)
        return (initial * (rate * visits) ** j * visits * exits)[0]
    shape, odds = number(law.shape), rate / number(law.rate)
    return mp.fprod((shape + i) / (i + 1) for i in range(j)) * odds**j / (1 + odds) ** (shape + j)


class Cut:
    def __init__(self, queue, k):
        self.k, self.law, self.rate = k, queue.service, number(queue.arrival_rate)
        a = self.a = [arrival_probability(self.law, self.rate, j) for j in range(k + 1)]
        law = [1 - number(queue.load().expr)]
        for j in range(k):
            law.append((law[j] - law[0] * a[j] - mp.fsum(law[i] * a[j - i + 1] for i in range(1, j + 1))) / a[0])
        self.error, self.pi = 2 * (1 - mp.fsum(law)), [p / mp.fsum(law) for p in law]
        rows = [[a[j - max(i - 1, 0)] if j >= i - 1 else 0 for j in range(k)] for i in range(k + 1)]
        self.P = mp.matrix([[*row, 1 - mp.fsum(row)] for row in rows])

    def delta(self, beta):
        return exponential_moment(self.law, self.rate * (beta - 1)) / beta

    def norm(self, beta, n):
        """N_n."""
        states = range(self.k + 1)
        limit = mp.matrix([self.pi for _ in states])
        power = (self.P - limit) ** n if n else mp.eye(self.k + 1) - limit
        return max(mp.fsum(abs(power[i, j]) * beta ** (j - i) for j in states) for i in states)

    def weak_bound(self, beta, rho, c_k):
        delta = self.delta(beta)
        A, gap = 1 + (beta - 1) * delta / (1 - delta), max(2 * (1 - mp.fsum(self.a)), beta ** -(self.k + 1))
        return (beta ** -(self.k + 1) + (2 * c_k / rho + A * abs(mp.log(gap)) / mp.log(1 / rho)) * gap) * (A - 1)
