"""The paper's definitions, followed to the letter in mpmath with digits to spare."""

from functools import cached_property

import mpmath

mp = mpmath.MPContext()
mp.dps = 60


class Cut:
    def __init__(self, queue, k):
        self.k = k
        self.a = [
            mp.mpf(a)
            for a in queue.service.arrival_probability(range(k + 1), arrival_rate=queue.arrival_rate).evalf(50)
        ]
        rows = [[self.step(i, j) for j in range(k)] for i in range(k + 1)]
        self.P = mp.matrix([[*row, 1 - sum(row)] for row in rows])
        balance = self.P.T - mp.eye(k + 1)
        balance[k, :] = mp.ones(1, k + 1)
        self.pi = mp.lu_solve(balance, mp.eye(k + 1)[:, k])

    def step(self, i, j):
        return self.a[j - max(i - 1, 0)] if j >= i - 1 else 0

    @cached_property
    def second_eigenvalue(self):
        return sorted(map(abs, mp.eig(self.P, right=False)))[-2]

    def norms(self, beta):
        """N_0, N_1, …"""
        states, power, beta = range(self.k + 1), mp.eye(self.k + 1), mp.mpf(str(beta))
        while True:
            yield max(sum(abs(power[i, j] - self.pi[j]) * beta ** (j - i) for j in states) for i in states)
            power = power * self.P

    def constants(self, beta, rho):
        """s and C_k."""
        rho, earlier = mp.mpf(str(rho)), []
        for n, norm in enumerate(self.norms(beta)):
            if n and norm <= rho**n:
                return n, max(earlier) / rho ** (n - 1)
            earlier.append(norm)

    def weak_norm(self, beta):
        """‖P̂_k - P‖ from bounded functions to those bounded by V, row by row."""
        k, beta = self.k, mp.mpf(str(beta))
        lost = [1 - sum(self.step(i, j) for j in range(k + 1)) for i in range(k + 1)]
        return max(beta ** -(k + 1), *(2 * mass / beta**i for i, mass in enumerate(lost)))
