"""Independent routes in plain mpmath: the textbook formulas, with enough digits to survive their cancellation."""

import mpmath

from symq import Deterministic, Empirical, LogNormal, Pareto, PhaseType, Uniform, Weibull

mp = mpmath.mp.clone()
mp.dps = 60


def number(value):
    return mp.mpf(str(value.evalf(mp.dps)))


def expectation(law, function):
    """E[function(S)], by quadrature against the density."""
    if hasattr(law, "laws"):
        return mp.fsum(number(p) * expectation(part, function) for p, part in zip(law.probs, law.laws, strict=True))
    if isinstance(law, Deterministic):
        return function(number(law.value))
    if isinstance(law, Empirical):
        return mp.fsum(function(mp.mpf(str(sample))) for sample in law.samples) / len(law.samples)
    if isinstance(law, Uniform):
        low, high = number(law.low), number(law.high)
        return mp.quad(function, [low, high]) / (high - low)
    if isinstance(law, Pareto):
        shape, scale = number(law.shape), number(law.scale)
        return mp.quad(lambda u: function(scale / u ** (1 / shape)), [0, 0.001, 0.1, 1])
    if isinstance(law, Weibull):
        shape, scale = number(law.shape), number(law.scale)
        return mp.quad(lambda e: function(scale * e ** (1 / shape)) * mp.exp(-e), [0, 1, 5, 20, 200])
    if isinstance(law, LogNormal):
        mu, sigma = number(law.mu), number(law.sigma)
        return mp.quad(lambda z: function(mp.exp(mu + sigma * z)) * mp.npdf(z), [-20, -5, 0, 5, 20])
    if isinstance(law, PhaseType):
        generator = mp.matrix([[number(rate) for rate in row] for row in law.generator])
        rates, vectors = mp.eig(generator)
        left = mp.matrix([[number(p) for p in law.initial]]) * vectors
        right = mp.lu_solve(vectors, -generator * mp.ones(generator.rows, 1))
        terms = [(left[i] * right[i], rate) for i, rate in enumerate(rates)]
        return mp.quad(lambda t: function(t) * mp.re(sum(c * mp.exp(r * t) for c, r in terms)), [0, 1, 10, 200])
    shape, rate = number(law.shape), number(law.rate)
    integral = mp.quad(lambda y: function(y ** (1 / shape) / rate) * mp.exp(-(y ** (1 / shape))), [0, 1, 9, 200**shape])
    return integral / mp.gamma(shape + 1)


def arrival_probability(law, rate, j):
    return expectation(law, lambda t: mp.exp(-rate * t) * (rate * t) ** j / mp.factorial(j))


def textbook_finite_queue(probabilities, load):
    """The time-average law of M/G/1/N, from a_0 to a_{N-1}, by eqs. 1 to 4 of Abbas, Heidergott and Aïssani."""
    weights = [mp.one]
    for j in range(len(probabilities) - 1):
        inflow = probabilities[j] + mp.fsum(weights[i] * probabilities[j - i + 1] for i in range(1, j + 1))
        weights.append((weights[j] - inflow) / probabilities[0])
    departures = [weight / mp.fsum(weights) for weight in weights]
    return [p / (departures[0] + load) for p in departures] + [1 - 1 / (departures[0] + load)]
