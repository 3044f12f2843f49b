"""What is accepted where a law is expected."""

from typing import Any

from symq.errors import InvalidInput
from symq.laws.base import Law


def require_law(value: Any, name: str) -> Law:
    if not isinstance(value, Law):
        cure = "read text with parse_law" if isinstance(value, str) else "for example Exponential(mean=2)"
        raise InvalidInput(f"{name} must be a law, not {type(value).__name__}; {cure}")
    return value
