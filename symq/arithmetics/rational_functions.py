"""Ratios of polynomials in FLINT, over symbols and over atoms such as exp(λ) or an integral."""

from __future__ import annotations

import math
from functools import cmp_to_key

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symq import limits
from symq.errors import FormulaTooLarge, InvalidInput
from symq.symbolic.guards import power

_GENERATORS = 256
_POWER = 2_000
_SPLIT_TERMS, _SPLIT_DEGREE = 200, 60


def too_large(what: str, size: float, limit: int) -> FormulaTooLarge:
    return FormulaTooLarge(
        f"the formula would have about {size:,.0f} {what}, past the limit of {limit:,}; "
        "take a smaller model or fewer symbols, or ask for a number"
    )


class Field:
    """The rational functions in the generators met so far. It counts its work, and refuses past a budget."""

    def __init__(self, budget: int) -> None:
        self.budget, self.work = budget, 0
        self.generators: list[sp.Expr] = []
        self.context = fmpq_mpoly_ctx.get(("g", 2), "lex")
        self._known: dict[sp.Expr, Ratio] = {}

    def constant(self, numerator: int, denominator: int = 1) -> Ratio:
        return Ratio(self, self.context.constant(fmpq(numerator, denominator)), self.context.constant(1))

    def product(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        self.spend(len(left) * len(right))
        result = left * right
        if len(result) > limits.FORMULA_TERMS:
            raise too_large("terms or more", len(result), limits.FORMULA_TERMS)
        return result

    def spend(self, work: int) -> None:
        self.work += work + 20
        if self.work > self.budget:
            raise too_large("steps or more in its derivation", self.work, self.budget)

    def element(self, expr: sp.Expr) -> Ratio:
        if expr not in self._known:
            self._known[expr] = self._parse(expr)
        return self._known[expr]

    def _parse(self, expr: sp.Expr) -> Ratio:
        if isinstance(expr, sp.Rational):
            return self.constant(expr.p, expr.q)
        if expr.is_Add or expr.is_Mul:
            first, *rest = map(self.element, expr.args)
            return sum(rest, first) if expr.is_Add else math.prod(rest, start=first)
        base, exponent = expr.as_base_exp()
        if exponent.is_Integer and base is not sp.E and exponent != 1:
            return self.element(base) ** int(exponent)
        if base is sp.E:
            exponent = sp.expand_mul(exponent)
        if exponent.is_Add:
            return math.prod((self.element(power(base, term)) for term in exponent.args), start=self.constant(1))
        # Powers of one base share a generator, so that exp(λ) and exp(-2λ) cancel as they should.
        multiple, rest = exponent.as_coeff_Mul(rational=True)
        if abs(multiple.p) > 100:
            return self._generator(power(base, abs(multiple) * rest)) ** (1 if multiple > 0 else -1)
        return self._generator(base ** (rest / multiple.q)) ** multiple.p

    def _generator(self, atom: sp.Expr) -> Ratio:
        if atom not in self.generators:
            if len(self.generators) == _GENERATORS:
                raise too_large("distinct functions or more", _GENERATORS + 1, _GENERATORS)
            self.generators.append(atom)
            if len(self.generators) > self.context.nvars():
                self.context = fmpq_mpoly_ctx.get(("g", 2 * self.context.nvars()), "lex")
        return Ratio(self, self.context.gen(self.generators.index(atom)), self.context.constant(1))

    def factored(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> sp.Expr:
        """top/bottom in the factors that a reader wants to see."""
        (above, factors), (below, divisors) = _telling_factors(top), _telling_factors(bottom)
        constant = above / below
        parts = []
        for factor, exponent in [*factors, *((divisor, -exponent) for divisor, exponent in divisors)]:
            if self._looks_negative(factor):
                factor, constant = -factor, constant * (-1) ** int(exponent % 2)
            parts.append((factor, int(exponent)))
        # Most results are positive, so a leading minus sign belongs inside a difference: μ - λ and not -(λ - μ).
        mixed = [i for i, (factor, exponent) in enumerate(parts) if exponent % 2 and min(factor.coeffs()) < 0]
        if constant < 0 and mixed:
            chosen = max(mixed, key=lambda i: len(parts[i][0]))
            parts[chosen], constant = (-parts[chosen][0], parts[chosen][1]), -constant
        return sp.Mul(_rational(constant), *(self._collected(factor) ** exponent for factor, exponent in parts))

    def _looks_negative(self, polynomial: fmpq_mpoly) -> bool:
        """Guess whether a polynomial is negative in use, where an atom such as exp(λ) is large and the load is
        small.
        """
        coefficients = polynomial.coeffs()
        if min(coefficients) > 0:
            return False
        atoms = [i for i, generator in enumerate(self.generators) if not generator.is_Symbol]
        rank = [(sum(powers[i] for i in atoms), -sum(powers)) for powers in polynomial.monoms()]
        return bool(coefficients[rank.index(max(rank))] < 0) if len(set(rank)) > 1 else bool(coefficients[-1] < 0)

    def _collected(self, polynomial: fmpq_mpoly) -> sp.Expr:
        """The polynomial in SymPy, grouped by its atoms, with coefficients that are polynomials in the symbols."""
        groups: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
        for exponents, coefficient in polynomial.terms():
            used = [(g, int(e)) for g, e in zip(self.generators, exponents, strict=False) if e]
            term = _term(_rational(coefficient), sp.Mul(*(g**e for g, e in used if g.is_Symbol)))
            groups.setdefault(tuple(g**e for g, e in used if not g.is_Symbol), []).append(term)
        return sp.Add(*(sp.Mul(_sum(terms), *atoms) for atoms, terms in groups.items()))


class Ratio:
    """top/bottom in lowest terms, with a monic bottom."""

    __slots__ = ("_bottom", "_top", "field")

    def __init__(self, field: Field, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        self.field, self._top, self._bottom = field, top, bottom

    def parts(self) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        context = self.field.context
        if self._top.context() is not context:
            self._top, self._bottom = self._top.project_to_context(context), self._bottom.project_to_context(context)
        return self._top, self._bottom

    def rational(self) -> fmpq | None:
        """The ratio as a fraction of FLINT's, or None if it holds a symbol."""
        if not (self._top.is_constant() and self._bottom.is_one()):
            return None
        return fmpq(0) if self._top.is_zero() else self._top.leading_coefficient()

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self._top, self._bottom)

    def __add__(self, other: Ratio) -> Ratio:
        (a, b), (c, d), product = self.parts(), other.parts(), self.field.product
        common = b.gcd(d)
        b_rest, d_rest = b / common, d / common
        top = product(a, d_rest) + product(c, b_rest)
        if top.is_zero():
            return self.field.constant(0)
        shared = top.gcd(common)
        return Ratio(self.field, top / shared, product(b_rest, d / shared))

    def __mul__(self, other: Ratio) -> Ratio:
        (a, b), (c, d), product = self.parts(), other.parts(), self.field.product
        first, second = a.gcd(d), c.gcd(b)
        return Ratio(self.field, product(a / first, c / second), product(b / second, d / first))

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, exponent: int) -> Ratio:
        top, bottom = self.parts()
        if exponent < 0:
            if top.is_zero():
                raise InvalidInput("division by zero: the value is undefined here")
            leading = top.leading_coefficient()
            top, bottom, exponent = bottom / leading, top / leading, -exponent
        if exponent > _POWER:
            raise too_large("factors in one power", exponent, _POWER)
        result = Ratio(self.field, top, bottom) if exponent else self.field.constant(1)
        if exponent < 2:
            return result
        half = result ** (exponent // 2)
        square = Ratio(self.field, *(self.field.product(part, part) for part in half.parts()))
        return square * result if exponent % 2 else square

    def expr(self) -> sp.Expr:
        top, bottom = self.parts()
        if top.is_zero():
            return sp.S.Zero
        self.field.spend(200 * (len(top) + len(bottom)))
        return self.field.factored(top, bottom)


def _telling_factors(polynomial: fmpq_mpoly) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
    """Square-free factors, with each stability margin such as 3μ - λ apart, and any other factor that saves terms.

    Full factoring would scatter 1 + ρ + … + ρ^N into cyclotomics, and lengthen 1 - ρ^N.
    """
    constant, square_free = polynomial.factor_squarefree()
    factors = []
    for rest, exponent in square_free:
        if 1 < rest.total_degree() <= _SPLIT_DEGREE and len(rest) <= _SPLIT_TERMS:
            is_geometric = len(set(rest.coeffs())) == 1
            for factor, _ in [] if is_geometric else rest.factor()[1]:
                is_margin = min(factor.coeffs()) < 0 < max(factor.coeffs()) and max(factor.degrees()) == 1
                other = rest / factor
                if not other.is_constant() and len(factor) + len(other) <= len(rest) + (2 if is_margin else -1):
                    factors.append((factor, exponent))
                    rest = other
        factors.append((rest, exponent))
    return constant, factors


def _sum(terms: list[sp.Expr]) -> sp.Expr:
    """Terms of which no two are alike, in SymPy's order. Its own search for like terms takes most of a derivation."""
    terms = sorted(terms, key=cmp_to_key(sp.Basic.compare))
    return sp.Add._from_args(sorted(terms, key=lambda term: not term.is_Rational), is_commutative=True)


def _term(coefficient: sp.Rational, monomial: sp.Expr) -> sp.Expr:
    """A coefficient times a monomial, without SymPy's slow search for the assumptions of each new number."""
    if coefficient is sp.S.One or monomial is sp.S.One:
        return coefficient * monomial
    return sp.Mul(coefficient, *sp.Mul.make_args(monomial), evaluate=False)


def _rational(coefficient: fmpq) -> sp.Rational:
    if (digits := int(coefficient.height_bits()) * math.log10(2)) > limits.FORMULA_DIGITS:
        raise too_large("digits in one coefficient", digits, limits.FORMULA_DIGITS)
    return sp.Rational(int(coefficient.p), int(coefficient.q))
