"""This module installs Meep: from conda-forge, which needs no root, or else from Debian."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from solver_bridge import discovery
from solver_bridge.errors import MeepNotFoundError, MeepTooOldError, SolverError
from solver_bridge.worker import versions

_VERSIONED_BY = {
    "Meep": discovery.DEBIAN_PACKAGES[0],
    "Python": "python3",
    "NumPy": "python3-numpy",
}
"""The version of each of the worker's needs is that of this Debian package."""


def find_or_install(python: str | None = None) -> discovery.Meep:
    """Find Meep, or else install it, unless the user has named a Python of their own."""
    chosen = python or os.environ.get(discovery.VARIABLE)
    is_ours = chosen is not None and Path(chosen).absolute() == discovery.installed_python()
    try:
        return discovery.find_meep(python)
    except MeepTooOldError as error:
        if not is_ours:
            raise
        too_old = str(error).splitlines()[:1]
    except MeepNotFoundError as error:
        if chosen and not is_ours:
            advice = f"To install one, leave out --meep-python and unset {discovery.VARIABLE}."
            raise MeepNotFoundError(f"{error}\n{advice}") from None
        too_old = list(error.too_old)
    if from_conda_forge() or (not is_ours and from_debian()):
        return discovery.find_meep(python)
    advice = (
        "Meep was not installed. That needs micromamba, mamba or conda on the path, or else "
        f"apt-get with root or sudo and a package of Meep {versions.OLDEST['Meep']} or later.\n"
        "Get micromamba (mamba.readthedocs.io), which needs no root, "
        "and run `mis-em doctor --install`."
    )
    raise MeepNotFoundError("\n".join([*too_old, advice]), too_old)


def from_conda_forge() -> bool:
    """Make a new environment with the first conda program that can, and tell whether one did."""
    # Where these are shell functions, only the variables name their programs.
    names = ["micromamba", "mamba", "conda", *map(os.environ.get, ("MAMBA_EXE", "CONDA_EXE"))]
    prefix = discovery.installed_python().parents[1]
    for program in dict.fromkeys(filter(None, (name and shutil.which(name) for name in names))):
        shutil.rmtree(prefix, ignore_errors=True)  # It is too old, or half installed.
        prefix.parent.mkdir(parents=True, exist_ok=True)
        channel = "--override-channels", "--channel", "conda-forge", discovery.CONDA_PACKAGE
        create = program, "create", "--yes", "--quiet", "--prefix", str(prefix)
        if _run(*create, *channel) and _has_meep(str(discovery.installed_python())):
            return True
    return False


def from_debian() -> bool:
    """Install Debian's packages if they are recent enough, and tell whether that worked."""
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if not all(map(shutil.which, ["apt-get", "apt-cache", *as_root])):
        return False
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    _run(*apt, "update")  # One unreachable source should not stop what the others can install.
    for name, package in _VERSIONED_BY.items():
        if complaint := versions.complaint(name, _candidate(package)):
            print(f"apt's {package} is passed over. {complaint}.", file=sys.stderr)
            return False
    installed = _run(*apt, "install", "-y", "--no-install-recommends", *discovery.DEBIAN_PACKAGES)
    discovery.forget()
    return installed


def _candidate(package: str) -> str:
    """Return the version that apt would install, without Debian's epoch and revision."""
    command, english = ["apt-cache", "policy", package], os.environ | {"LC_ALL": "C"}
    policy = subprocess.run(command, env=english, capture_output=True, text=True).stdout
    found = re.search(r"Candidate: (?:\d+:)?([\d.]+)", policy)
    return found[1] if found else ""


def _has_meep(python: str) -> bool:
    discovery.forget()
    try:
        discovery.find_meep(python)
    except SolverError as error:
        print(error, file=sys.stderr)
        return False
    return True


def _run(*command: str) -> bool:
    print(f"Running {shlex.join(command)}", file=sys.stderr, flush=True)
    return subprocess.run(command).returncode == 0
