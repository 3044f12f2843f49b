"""Quantity: one lazy value with four views."""

from __future__ import annotations

import math
import numbers
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq import limits
from symq.aliases import Argument, ArrayLike, Context, Index, RealLike, Symbolic, SymbolLike
from symq.arithmetics.base import Numbers, Shape
from symq.arithmetics.exact import Exact, tidy
from symq.caching import cached_property
from symq.errors import InvalidInput, PrecisionError, SymqError
from symq.quantities import foreign, grids, near, printing, results, views
from symq.quantities.closed_forms import ClosedForm, Naming
from symq.quantities.derivatives import Coefficients
from symq.quantities.foreign import SHOWN_DIGITS, SHOWN_LENGTH, Foreign
from symq.quantities.models import Condition, require_continuous
from symq.quantities.nodes import Computed, ExactZeros, Expression, Method, Node, Selection, Stack, combine, restricted
from symq.symbolic.guards import power, released
from symq.symbolic.inputs import exact, exact_array, whole
from symq.symbolic.signs import exact_sign
from symq.symbolic.symbols import by_name, namesakes, substitute, symbols_in

if TYPE_CHECKING:
    from symq.quantities.expansions import Expansion

_SHOWN_BUDGET = 60_000
_TIE_BUDGET = 10**7


def _operator(function: Callable[[sp.Expr, sp.Expr], sp.Expr], *, reflected: bool = False) -> Any:
    def method(self: Quantity, other: ArrayLike) -> Quantity:
        return applied(function, other, self) if reflected else applied(function, self, other)

    return method


def _comparison(holds: Callable[[int, int], bool]) -> Any:
    def method(self: Quantity, other: ArrayLike) -> bool:
        if other is sp.oo or (isinstance(other, float) and math.isinf(other)):
            other = formula(sp.S(other))
        if _is_infinite(self) and isinstance(other, Quantity) and _is_infinite(other):  # ∞ - ∞ has no sign
            return holds(self._sign(), other._sign())
        return holds((self - other)._sign(), 0)

    return method


def _is_infinite(quantity: Quantity) -> bool:
    return isinstance(node := quantity._node, Expression) and node.expr in (sp.oo, -sp.oo)


_equal = _comparison(operator.eq)


class Quantity(Foreign):
    """A number or an array that symq can give as a formula, a float, many digits or a proved interval.

    Measures return quantities, and nothing is computed until a view is asked for.

    Args:
        value: A number, a SymPy expression, or an array of numbers, expressions and quantities.

    Raises:
        InvalidInput: The value is text, or is not finite and real.

    >>> from symq import Deterministic, Queue
    >>> loss = Queue(arrival_rate=0.5, service=Deterministic(1), capacity=30).blocking_probability()
    >>> loss
    4.95447323948e-17
    >>> print(loss.evalf(17))
    4.9544732394848313e-17
    """

    _op_priority = 100.0  # so that SymPy's operators defer to ours

    def __init__(self, value: ArrayLike) -> None:
        """Wrap a number, a SymPy expression, or an array of numbers, expressions and quantities."""
        self._node = value if isinstance(value, Node) else _node(value)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbols that need a value before there is a number.

        >>> import sympy as sp
        >>> from symq import Quantity
        >>> Quantity(sp.Symbol("x") + 1).free_symbols
        {x}
        """
        symbols = self._node.free_symbols
        return set(symbols - set(namesakes(symbols))) if len(symbols) > 1 else set(symbols)

    @property
    def shape(self) -> Shape:
        """The shape of the array of values, which is () for one number.

        >>> from symq import Quantity
        >>> Quantity([1, 2, 3]).shape
        (3,)
        """
        return self._node.shape

    def subs(self, values: Any, value: ArrayLike = None) -> Quantity:
        """The quantity with numbers or expressions in place of symbols, which are matched by name.

        As in SymPy, give a dict, or one symbol and its value.

        Args:
            values: A dict from symbols or their names to values, or one symbol.
            value: The value of that one symbol.

        Raises:
            InvalidInput: A name is unknown, or a value makes the model invalid.

        >>> import sympy as sp
        >>> from symq import Exponential, Queue
        >>> x = sp.Symbol("x", positive=True)
        >>> loss = Queue(arrival_rate=x, service=Exponential(rate=1), capacity=1).blocking_probability()
        >>> loss.subs({"x": 3})
        0.750000000000
        """
        one = value is not None and isinstance(values, sp.Symbol | str)
        if value is not None and not one:
            raise InvalidInput("give subs a dict of values, or one symbol and its value")
        return Quantity(restricted(self._node).subs({values: value} if one else values))

    # The four views

    @cached_property
    def expr(self) -> Any:
        """The closed form: a SymPy expression, or for an array a SymPy Array (a Matrix if it has two axes).

        Raises:
            NoClosedForm: There is no formula, or it would be enormous. The message gives the defining equation.

        >>> import sympy as sp
        >>> from symq import Exponential, Queue
        >>> x = sp.Symbol("x", positive=True)
        >>> loss = Queue(arrival_rate=x, service=Exponential(rate=1), capacity=1).blocking_probability()
        >>> loss.expr
        x/(x + 1)
        """
        return released(self._derive(Exact()))

    def closed_form(self) -> ClosedForm:
        """The formula as a paper would print it, with a name for each root and for each long part that repeats.

        It exists also where `expr` does not because a root, such as the σ of GI/M/s, has no formula of its own.

        Raises:
            NoClosedForm: There is no formula even so, or it would be enormous.

        >>> from symq import Erlang, Exponential, Queue
        >>> Queue(arrivals=Erlang(4, rate=2), service=Exponential(rate=1)).mean_wait().closed_form()
        sigma/(1 - sigma)
        where sigma is the root in (0, 1) of sigma = 16/(3 - sigma)**4
        """
        ar = Naming({symbol.name for symbol in self._node.free_symbols})
        return ar.closed_form(self._derive(ar))

    def __float__(self) -> float:
        return float(views.floats(self._scalar("float()")))

    def evaluate(self, values: Mapping[SymbolLike, ArrayLike] | None = None) -> Any:
        """float64 values, broadcast over arrays of parameter values. The parameters' axes come first.

        The relative error is under 1e-11, or 1e-9 with quadrature, inversion or over 10,000 states. A value below the
        range of floats is 0.0; its `log` is still right.

        Args:
            values: A dict with a number or an array for every symbol.

        Raises:
            InvalidInput: A symbol has no value.
            PrecisionError: The digits could not be confirmed, as for a value that cannot be told from zero.

        >>> import sympy as sp
        >>> from symq import Exponential, Queue
        >>> x = sp.Symbol("x", positive=True)
        >>> loss = Queue(arrival_rate=x, service=Exponential(rate=1), capacity=1).blocking_probability()
        >>> loss.evaluate({x: [1, 3]})
        array([0.5 , 0.75])
        """
        return grids.evaluate(self._node, {} if values is None else values)[()]

    def evalf(self, n: int = 15) -> Any:
        """An mpmath number with n correct digits, or an array of them.

        Args:
            n: The number of significant digits.

        Raises:
            InvalidInput: A symbol has no value.
            PrecisionError: The digits could not be confirmed, as for a value that cannot be told from zero.

        >>> from symq import Quantity
        >>> print(Quantity(1).exp().evalf(30))
        2.71828182845904523536028747135
        """
        return views.confirmed(self._node, _digits(n))[()]

    def enclose(self, n: int = 15) -> Any:
        """A proved Interval about n digits wide, or an array of them.

        Args:
            n: Roughly the number of digits on which the two ends agree.

        Raises:
            NotCertifiable: A step of the method has no proof.
            InvalidInput: A symbol has no value.
            PrecisionError: The digits could not be confirmed, as for a value that cannot be told from zero.

        >>> from symq import Quantity
        >>> Quantity(1).exp().enclose(10)
        [2.71828182845, 2.71828182846]
        """
        return views.enclosed(self._node, _digits(n))[()]

    # New quantities

    def log(self) -> Quantity:
        """The natural logarithm, which stays accurate far below the range of floats.

        Raises:
            InvalidInput: The value is negative.

        >>> from symq import Deterministic, Queue
        >>> Queue(arrival_rate=0.5, service=Deterministic(1), capacity=1000).blocking_probability().log()
        -1256.28192810
        """
        return applied(sp.log, self)

    def exp(self) -> Quantity:
        """The exponential of each entry.

        >>> from symq import Quantity
        >>> Quantity(-1000).exp()
        5.07595889755e-435
        """
        return applied(sp.exp, self)

    def sqrt(self) -> Quantity:
        """The square root of each entry.

        Raises:
            InvalidInput: The value is negative.

        >>> from symq import Quantity
        >>> Quantity(2).sqrt()
        1.41421356237
        """
        return self**sp.S.Half

    def sum(self, axis: int | None = None, out: None = None) -> Quantity:
        """The sum of an array's entries, as a quantity with every view.

        Args:
            axis: The axis to sum along, or None for all.
            out: Always None, which `numpy.sum` passes.

        Raises:
            InvalidInput: There is no such axis.

        >>> from symq import Exponential, Queue
        >>> Queue(arrival_rate=1, service=Exponential(rate=2)).probability([0, 1, 2]).sum().expr
        7/8
        """
        _no_output(out)
        return Quantity(foreign.Total(self._node, axis))

    def round(self, decimals: int = 0, out: None = None) -> Any:
        """The float nearest to the correctly rounded value, or an array of them, as `round` and `numpy.round` give.

        Args:
            decimals: The number of decimal places.
            out: Always None, which `numpy.round` passes.

        Raises:
            InvalidInput: A symbol has no value, or the value is infinite.

        >>> from symq import Quantity
        >>> Quantity(2.675).round(2), round(2.675, 2)  # the float 2.675 is a little less
        (2.68, 2.67)
        """
        _no_output(out)
        return round(self, decimals)

    def diff(self, symbol: sp.Symbol | str, order: int = 1) -> Quantity:
        """The derivative of this order, by power series through the same algorithm.

        Args:
            symbol: The symbol, or its name.
            order: How many times to differentiate.

        Raises:
            InvalidInput: The symbol is unknown, or a number is asked for at a kink.

        >>> import sympy as sp
        >>> from symq import Exponential, Queue
        >>> x = sp.Symbol("x", positive=True)
        >>> loss = Queue(arrival_rate=x, service=Exponential(rate=1), capacity=1).blocking_probability()
        >>> loss.diff(x).subs({x: 1})
        0.250000000000
        """
        order = whole(order, "the order", limit=limits.DERIVATIVE_ORDER)
        return self._coefficients(symbol, None, order)[order] * math.factorial(order)

    def taylor(
        self,
        symbol: sp.Symbol | str,
        at: RealLike,
        order: int | None = None,
        *,
        tolerance: RealLike = None,
        radius: RealLike = None,
        certify: bool = False,
    ) -> Expansion:
        """The Taylor expansion in a symbol about the value `at`.

        Give its `order`, or get the least order whose absolute error is within `tolerance` up to `radius` from `at`.
        That error is estimated, or with `certify` proved.

        Args:
            symbol: The symbol, or its name.
            at: The centre of the expansion.
            order: The degree of the polynomial.
            tolerance: In place of an order, the absolute error to stay within.
            radius: How far from `at` the tolerance must hold.
            certify: Whether to prove that error, and not estimate it.

        Raises:
            InvalidInput: The centre is outside the model's domain, or no order reaches the tolerance.

        >>> import sympy as sp
        >>> from symq import Exponential, Queue
        >>> x = sp.Symbol("x", positive=True)
        >>> loss = Queue(arrival_rate=x, service=Exponential(rate=1), capacity=1).blocking_probability()
        >>> loss.taylor(x, at=1, order=2)
        <Expansion: 0.500000 + 0.250000*(x - 1) - 0.125000*(x - 1)**2>
        """
        from symq.quantities.expansions import expand  # which builds on this module

        return expand(self, symbol, at, order, tolerance, radius, certify)

    def series(self, symbol: sp.Symbol | str, at: RealLike, order: int) -> sp.Expr:
        """The series in a symbol about the value `at`, as a SymPy expression with its O term. It may start with a pole.

        Unlike `taylor`, it may be taken on the border of the model's domain, as at load 1 for heavy traffic.

        Args:
            symbol: The symbol, or its name.
            at: The centre of the series.
            order: The highest power that is kept, as in `taylor`.

        Raises:
            InvalidInput: The centre is outside the model's domain and its border, or the quantity is an array.
            NoClosedForm: The quantity has no formula, or no series in whole powers there.

        >>> import sympy as sp
        >>> from symq import Deterministic, Queue
        >>> rho = sp.Symbol("rho", positive=True)
        >>> Queue(arrival_rate=rho, service=Deterministic(1)).mean_wait().series(rho, at=1, order=0)
        -1/(2*(rho - 1)) - 1/2 + O(rho - 1, (rho, 1))
        """
        symbols, centre = self._named(symbol), exact(at, "the centre of the series")
        require_continuous(self._node, symbols[0])
        if symbols[0].name in {other.name for other in centre.free_symbols}:
            raise InvalidInput(f"the centre must not hold {symbols[0]} itself")
        order = whole(order, "the order", least=-limits.DERIVATIVE_ORDER, limit=limits.DERIVATIVE_ORDER)
        node, centre = substitute((self._scalar("a series"), centre), namesakes(symbols_in((self._node, centre))))
        return near.series(node, [own for own in node.free_symbols if own.name == symbols[0].name], centre, order)

    def _coefficients(self, symbol: sp.Symbol | str, at: sp.Expr | None, order: int) -> Quantity:
        """Taylor coefficients along a new first axis, about `at` or else about the symbol itself."""
        own, *others = self._named(symbol)
        require_continuous(self._node, own)
        return Quantity(ExactZeros(Coefficients(self._node, [own, *others], own if at is None else at, order)))

    def _named(self, symbol: sp.Symbol | str) -> list[sp.Symbol]:
        """The symbols of this name, starting with the one that `free_symbols` shows."""
        if not isinstance(symbol, sp.Symbol | str):
            raise InvalidInput(f"give a symbol or its name, not {symbol!r}")
        matches = list(by_name(self._node.free_symbols, {symbol: None}))
        others = namesakes(matches)
        return sorted(matches, key=lambda match: match in others)

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, reflected=True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, reflected=True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, reflected=True)
    __pow__, __rpow__ = _operator(power), _operator(power, reflected=True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    __hash__ = None  # type: ignore[assignment]

    def __eq__(self, other: object) -> bool:
        """Equality of values, as for the other comparisons. It raises PrecisionError where it cannot be decided."""
        return _equal(self, other) if isinstance(other, Quantity | numbers.Number | sp.Expr) else NotImplemented

    def _sign(self, *, proves: bool = False) -> int:
        """The sign of a number. Only its closed form can show that it is zero."""
        node = self._scalar("a comparison")
        if isinstance(node, Expression) and node.expr.is_Rational:
            return exact_sign(node.expr)
        try:
            return views.sign(node, proves=proves)
        except PrecisionError as undecided:
            try:
                return exact_sign(self._derive(Exact(_TIE_BUDGET)))
            except SymqError:
                raise undecided from None

    def __neg__(self) -> Quantity:
        return applied(operator.neg, self)

    def __pos__(self) -> Quantity:
        return self

    def __abs__(self) -> Quantity:
        return applied(sp.Abs, self)

    # Arrays

    def __getitem__(self, key: Index) -> Quantity:
        if not self.shape:
            raise TypeError("this quantity is one number, and cannot be indexed")
        return Quantity(Selection(self._node, np.asarray(self._positions[key])))

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("this quantity is one number, and has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Quantity]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return True

    def _scalar(self, purpose: str) -> Node:
        if self.shape:
            raise InvalidInput(f"{purpose} needs one number, not an array of shape {self.shape}; index it, or evaluate")
        return self._node

    # Display

    def __repr__(self) -> str:
        shown = self._shown()
        if isinstance(shown, np.ndarray):
            return np.array2string(
                shown, separator=", ", formatter={"object": lambda entry: results.text(Decimal(str(entry)))}
            )
        return results.text(shown) if isinstance(shown, Decimal) else printing.text(shown)

    def _repr_latex_(self) -> str | None:
        shown = self._shown()
        if isinstance(shown, Decimal):
            return f"${results.latex(shown)}$"
        return rf"$\displaystyle {printing.latex(shown)}$" if isinstance(shown, sp.Basic) else None

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        places = re.search(r"\.(\d+)", spec)
        digits, node = _digits(30 + int(places[1]) if places else SHOWN_DIGITS), self._scalar("formatting")
        if places and (shown := views.formatted_briefly(node, spec, int(places[1]))) is not None:
            return shown
        value = views.decimals(node, digits)[()]
        if spec[-1] in "fF%" and value.is_finite() and value.adjusted() > 10:
            value = views.decimals(node, _digits(digits + value.adjusted()))[()]
        return format(value, spec)

    def _shown(self) -> Any:
        """Decimals or a small formula where they are quick to get, and otherwise a description."""
        method, symbols = self._node.method, sorted(map(str, self.free_symbols))
        shape = f" of shape {self.shape}" if self.shape else ""
        small = math.prod(self.shape) <= 1_000
        try:
            if not symbols and small and not method.slow and method.size <= 100_000:
                return views.decimals(self._node, SHOWN_DIGITS)[()]
            if symbols and small and (expr := self._quick_formula(SHOWN_LENGTH)) is not None:
                return expr
        except SymqError as error:
            if isinstance(error, PrecisionError) and error.absolute_bound is not None and not self.shape:
                return f"|x| < {error.absolute_bound}"
            if not symbols:
                return f"<Quantity{shape}: {error}>"
        if symbols:
            return f"<Quantity{shape} in {', '.join(symbols)}: see .expr, .subs or .evaluate>"
        return f"<Quantity{shape}: see .evaluate() or .evalf(n)>"

    def _quick_formula(self, length: int) -> Any:
        """The closed form if it comes at once and is no longer than this, or else None."""
        if self._node.method.derives_quickly and self._node.method.size <= 50:
            with suppress(SymqError):
                if len(str(expr := self._derive(Exact(_SHOWN_BUDGET)))) <= length:
                    return expr
        return None

    def _derive(self, ar: Exact) -> Any:
        node = substitute(self._node, namesakes(self._node.free_symbols))
        with np.errstate(all="ignore"):  # NumPy would report the floats by which SymPy orders terms
            exprs = node.exprs(ar)
        if exprs.ndim == 2:
            return sp.ImmutableMatrix(*exprs.shape, list(exprs.flat))
        return sp.ImmutableDenseNDimArray(list(exprs.flat), exprs.shape) if exprs.ndim else exprs[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantity, (self._node,)


def formula(expr: Any, *context: Symbolic) -> Quantity:
    """A closed form as a quantity. `context` holds the models and conditions under which it is true."""
    return Quantity(Expression(sp.S(expr), (), context))


def computed(
    function: Callable[..., Numbers],
    *args: Argument,
    shape: Shape = (),
    method: Method = Method(),  # noqa: B008 (frozen)
    context: Context = (),
) -> Quantity:
    """The quantity `function(ar, *args)`, for a module-level function that is written against any arithmetic.

    Arguments are hashable: exact expressions, models, nodes, ints, strings and tuples of them. Symbols are replaced
    in all of them.
    """
    return Quantity(Computed(function, args, shape, method, context))


def applied(function: Callable[..., sp.Expr], *values: Any) -> Quantity:
    """A SymPy function of quantities, entry by entry."""
    node = combine(function, *map(_node, values))
    node.shape  # noqa: B018 (refuses shapes that do not broadcast)
    return Quantity(node)


def provided(quantity: Quantity, conditions: Sequence[Condition]) -> Quantity:
    """The quantity, with the conditions that wait for a symbol's value."""
    waiting = [condition for condition in conditions if condition.free_symbols]
    return quantity + formula(0, *waiting) if waiting else quantity


def tidied(quantity: Quantity) -> Quantity:
    """A short closed form over one denominator. Anything else is left as it is."""
    node = quantity._node
    if isinstance(node, Expression) and not node.operands and not node.expr.has(sp.oo):
        return Quantity(node._replace(expr=tidy(node.expr)))
    return quantity


def stacked(items: Sequence[ArrayLike], shape: Shape) -> Quantity:
    """Quantities arranged in an array of this shape; the only one, if the shape is ()."""
    return Quantity(Stack(tuple(map(_node, items)), shape) if shape else _node(items[0]))


def _node(value: ArrayLike) -> Node:
    if isinstance(value, Quantity):
        return value._node
    if isinstance(value, Node):
        return value
    if isinstance(value, sp.MatrixBase | sp.NDimArray):
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        items = tuple(map(_node, value))
        if len({item.shape for item in items}) > 1:
            raise InvalidInput("the rows of an array must have one length")
        return Stack(items, (len(items),))
    if isinstance(value, np.ndarray) and value.ndim:
        entries, shape = exact_array(value, "an operand")
        return Stack(tuple(map(Expression, entries)), shape)
    return foreign.with_operands(exact(value, "an operand"))


def _digits(n: int) -> int:
    return whole(n, "the number of digits", least=1, limit=limits.DIGITS)


def _no_output(out: object) -> None:
    if out is not None:
        raise InvalidInput("a quantity cannot be written into an array; evaluate it first")
