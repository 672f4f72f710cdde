"""The oldest Python, NumPy and Meep that the worker runs on.

Any Python must be able to run this file and say what is too old, so it keeps to Python 2's syntax.
"""
# ruff: noqa: UP031

import re
import sys
from importlib import import_module

OLDEST = {
    "Python": "3.10",  # for zip(strict=True)
    "NumPy": "1.21",  # for numpy.typing.NDArray
    # Meep has checkpoints from 1.21. Before 1.24 it centres an odd count of pixels otherwise,
    # which moves the grid and its mirror planes by a pixel with no error.
    "Meep": "1.24",
}
TOO_OLD = r"\w+ \S+ is too old: .*"
"""The form of a complaint, by which it is found in a log."""


def complaint(name, version):  # type: (str, str) -> str
    """Return why this version of one of `OLDEST` will not do, or nothing if it will."""
    found, oldest = (
        [int(number) for number in re.findall(r"\d+", each)[:2]] for each in (version, OLDEST[name])
    )
    if not found or found >= oldest:
        return ""
    needs = "Python %(Python)s, NumPy %(NumPy)s and Meep %(Meep)s" % OLDEST
    return "%s %s is too old: the simulations need %s, or later" % (name, version, needs)


def require():  # type: () -> None
    """End this process, with the reason, if anything in it is too old."""
    _require("Python", "%d.%d.%d" % sys.version_info[:3])
    # Only a worker or a probe gets here. The product reads this file too, and has no Meep.
    meep, numpy = import_module("meep"), import_module("numpy")
    if not hasattr(meep, "Simulation"):
        sys.exit("its `meep` is an unrelated program")
    _require("Meep", meep.__version__)
    _require("NumPy", numpy.__version__)


def _require(name, version):  # type: (str, str) -> None
    if complaint(name, version):
        sys.exit(complaint(name, version))
