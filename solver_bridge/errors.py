"""This module defines the errors of finding and running a solver."""

from collections.abc import Sequence

from geometry.errors import MisEmError


class SolverError(MisEmError, RuntimeError):
    """Meep or the cluster could not do what was asked."""


class MeepNotFoundError(SolverError):
    """No Python was found that has a working Meep."""

    def __init__(self, message: str = "", too_old: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.too_old = tuple(too_old)
        """These lines name each Python that was passed over as too old, with the reason."""


class MeepTooOldError(SolverError):
    """The Python that the user named is too old, or its Meep is. No run goes on without it."""


class TooLargeError(SolverError):
    """A job cannot fit in memory."""
