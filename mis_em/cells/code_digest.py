"""Name the version of the code that solves and draws cells, so that no stale cache is read."""

import functools
import hashlib
from importlib import resources

_PACKAGES = (
    "geometry",
    "solver_bridge.mesh",
    "solver_bridge.worker",  # It holds the speed of light, and the lengths of the grid's levels.
    "mis_em.fields",  # It turns angles into directions.
    "mis_em.frequency_domain.shared",
    "mis_em.frequency_domain.unit_cell",
    "mis_em.cells",
    "mis_em.cells.synthesis",
)


@functools.cache
def source_digest() -> str:
    """Return a hash of every module that decides a family's copper or its cells' response."""
    files = (file for package in _PACKAGES for file in resources.files(package).iterdir())
    sources = sorted(file.read_bytes() for file in files if file.name.endswith(".py"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]
