"""The formulas of Theorem 3.6 and Lemma 2.4 in Issaadi, Abbas and Aïssani (2018)."""

import sympy as sp

from symq.quantities.formulas import Formula

_beta, _rho, _k, _s, _largest, _mean, _gap, _constant = sp.symbols("beta rho k s M B Delta C", positive=True)

C_K = Formula((_largest, _rho, _s), _largest / _rho ** (_s - 1))
"""From the largest norm M."""
CRUDE_NORM = Formula((_mean,), 1 + 2 * _mean)
"""The bound on M behind C̄_k, from B = A - 1 = L/(1 - δ)."""
WEAK_BOUND = Formula(
    (_beta, _rho, _k, _constant, _mean, _gap),
    (_beta ** -(_k + 1) + (2 * _constant / _rho + (1 + _mean) * sp.log(_gap) / sp.log(_rho)) * _gap) * _mean,
)
"""(3.23). Δ_k and ρ are below 1, so the two logarithms have one sign."""
