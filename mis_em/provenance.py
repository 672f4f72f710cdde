"""This module records what made a stored file."""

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
    versions = {"mis-em": VERSION, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "xarray", "pymanopt")}
    if meep_version:
        versions["meep"] = meep_version
    program = Path(sys.argv[0]).name.replace("__main__.py", "mis-em")
    command = shlex.join([program, *sys.argv[1:]])
    return {
        "versions": json.dumps(versions),
        "command": command.encode(errors="backslashreplace").decode(),
        "created": datetime.now(timezone.utc).isoformat(timespec="seconds"),
    }
