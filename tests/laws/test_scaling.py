import sympy as sp
from hypothesis import given, settings

from symq.laws.scaling import scaled
from symq.testing import assert_close, laws


@settings(max_examples=30)
@given(laws())
def test_a_scaled_law_is_that_of_the_scaled_time(law):
    factor = sp.Rational(7, 3)
    stretched = scaled(law, factor)
    assert type(stretched) is type(law)
    assert_close(float(stretched.moment(2)), float(law.moment(2) * factor**2))
    assert_close(float(stretched.survival(factor / 2)), float(law.survival(0.5)))
