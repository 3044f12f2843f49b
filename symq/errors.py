"""Everything that symq raises. Errors about input are also ValueErrors."""

from typing import Any


class SymqError(Exception):
    """Base of every error that symq raises."""


class InvalidInput(SymqError, ValueError):
    """A parameter, a text or a file that cannot be used as given."""


class UnstableQueue(InvalidInput):
    """The queue has no steady state: its load is 1 or more and its capacity unlimited."""


class LimitExceeded(InvalidInput):
    """The request is past one of the limits in docs/limits.md."""


class UnsupportedModel(SymqError):
    """symq has no exact method for this model. The message names the nearest one that is solved."""


class NoClosedForm(SymqError):
    """The quantity has no formula. The message gives the equation that defines it."""


class NotCertifiable(SymqError):
    """A step of the computation has no proof. The message says which."""


class PrecisionError(SymqError):
    """The digits asked for could not be confirmed.

    Where the value cannot be told from zero, `absolute_bound` is a number that its size does not exceed.
    """

    def __init__(self, message: str, absolute_bound: Any = None) -> None:
        super().__init__(message)
        self.absolute_bound = absolute_bound


class FormulaTooLarge(LimitExceeded, NoClosedForm):
    """A formula exists but would be enormous."""
