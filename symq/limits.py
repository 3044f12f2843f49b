"""The sizes past which input is refused. docs/limits.md lists them for users."""

from symq.errors import LimitExceeded

STATES = 2_000_000
HEAVY_TAIL_STATES = 50_000
SERVERS = 1_000_000
MATRIX_STATES = 2_000
DEVIATION_STATES = 700
PHASES = 200
DIGITS = 2_000
STATE_DIGITS = 200_000_000
DERIVATIVE_ORDER = 200
STATE_ORDERS = 100_000_000
"""States times Taylor coefficients, in floats. A ball takes five times the room."""
VALUES = 200_000_000
WORK = 2_000_000_000
"""Operations on numbers of a few words, each of about a microsecond."""
MOMENT_ORDER = 1_000

FORMULA_STATES = 200
FORMULA_ENTRIES = 500
FORMULA_TERMS = 50_000
FORMULA_DIGITS = 4_000

NUMBER_DIGITS = 4_000
TEXT_LENGTH = 100_000
TEXT_NESTING = 40


def check(size: float, limit: int, what: str) -> None:
    """Refuse a size past its limit, naming both."""
    if size > limit:
        shown = f"{int(size):,}" if size < 10**18 else "more than 1e18"
        raise LimitExceeded(f"{what} is {shown}, past the limit of {limit:,}; ask for less")
