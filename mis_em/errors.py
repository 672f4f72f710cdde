"""This module names every error that mis-em raises. The packages below define them."""

from geometry.errors import InputError, MisEmError, naming
from solver_bridge.errors import MeepNotFoundError, SolverError, TooLargeError

__all__ = [
    "InputError",
    "MeepNotFoundError",
    "MisEmError",
    "SolverError",
    "TooLargeError",
    "naming",
]
