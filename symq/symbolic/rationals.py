"""Arithmetic on exact parameters. Most are plain rationals, on which SymPy's own operators are five times as slow."""

import math
from collections.abc import Sequence

import sympy as sp


def product(left: sp.Expr, right: sp.Expr | int) -> sp.Expr:
    if isinstance(left, sp.Rational):
        if type(right) is int:
            return _reduced(left.p * right, left.q)
        if isinstance(right, sp.Rational):
            return _reduced(left.p * right.p, left.q * right.q)
    return left * right


def quotient(top: sp.Expr, bottom: sp.Expr | int) -> sp.Expr:
    if isinstance(top, sp.Rational):
        if type(bottom) is int and bottom > 0:
            return _reduced(top.p, top.q * bottom)
        if isinstance(bottom, sp.Rational) and bottom.p > 0:
            return _reduced(top.p * bottom.q, top.q * bottom.p)
    return top / bottom


def total(terms: Sequence[sp.Expr]) -> sp.Expr:
    numerator, denominator = 0, 1
    for term in terms:
        if not isinstance(term, sp.Rational):
            return sp.Add(*terms)
        common = math.lcm(denominator, term.q)
        numerator, denominator = numerator * (common // denominator) + term.p * (common // term.q), common
    return _reduced(numerator, denominator)


def _reduced(numerator: int, denominator: int) -> sp.Rational:
    common = math.gcd(numerator, denominator)
    return sp.Rational.from_coprime_ints(numerator // common, denominator // common)
