"""Install Meep: from conda-forge, which needs no root, or else from Debian."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys

from solver_bridge import discovery
from solver_bridge.errors import MeepNotFoundError


def find_or_install(python: str | None = None) -> discovery.Meep:
    """A new Meep goes where `find_meep` looks, unless it has been told to look elsewhere."""
    try:
        return discovery.find_meep(python)
    except MeepNotFoundError as error:
        if python or os.environ.get(discovery.VARIABLE):
            advice = f"To install one, leave out --meep-python and unset {discovery.VARIABLE}."
            raise MeepNotFoundError(f"{error}\n{advice}") from None
    if from_conda_forge() or from_debian():
        discovery.forget()
        return discovery.find_meep()
    raise MeepNotFoundError(
        "Meep was not installed. That needs micromamba, mamba or conda on the path, or else "
        "apt-get with root or sudo.\nGet micromamba (mamba.readthedocs.io), which needs no root, "
        "and run `mis-em doctor --install`."
    )


def from_conda_forge() -> bool:
    # Where these are shell functions, only the variables name their programs.
    names = ["micromamba", "mamba", "conda", *map(os.environ.get, ("MAMBA_EXE", "CONDA_EXE"))]
    prefix = discovery.installed_python().parents[1]
    for program in dict.fromkeys(filter(None, (name and shutil.which(name) for name in names))):
        shutil.rmtree(prefix, ignore_errors=True)  # what an interrupted install left
        prefix.parent.mkdir(parents=True, exist_ok=True)
        channel = "--override-channels", "--channel", "conda-forge", discovery.CONDA_PACKAGE
        if _run(program, "create", "--yes", "--quiet", "--prefix", str(prefix), *channel):
            return True
    return False


def from_debian() -> bool:
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if not all(map(shutil.which, ["apt-get", *as_root])):
        return False
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    _run(*apt, "update")  # One unreachable source should not stop what the others can install.
    return _run(*apt, "install", "-y", "--no-install-recommends", *discovery.DEBIAN_PACKAGES)


def _run(*command: str) -> bool:
    print(f"Running {shlex.join(command)}", file=sys.stderr, flush=True)
    return subprocess.run(command).returncode == 0
