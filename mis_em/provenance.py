"""This module records what made a stored file."""

import functools
import json
import platform
import shlex
import sys
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path

from mis_em.version import VERSION


def provenance(meep_version: str | None = None) -> dict[str, str]:
    """Return the versions, the command line and the time, as a stored file's attributes."""
    versions = _versions() | ({"meep": meep_version} if meep_version else {})
    program = Path(sys.argv[0]).name.replace("__main__.py", "mis-em")
    command = shlex.join([program, *sys.argv[1:]])
    return {
        "versions": json.dumps(versions),
        "command": command.encode(errors="backslashreplace").decode(),
        "created": datetime.now(timezone.utc).isoformat(timespec="seconds"),
    }


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "xarray", "pymanopt")}
    return {"mis-em": VERSION, "python": platform.python_version()} | libraries
