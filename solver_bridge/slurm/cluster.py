"""This module holds what the user asks of a Slurm cluster."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

from solver_bridge import discovery
from solver_bridge.errors import MeepNotFoundError

_NAME = r"[\w.,@+-]+"
_TIME = r"(\d+-)?\d+(:\d+){0,2}"
# sbatch reads quotes in its directives, but not as a shell would: a value may hold none itself.
_OPTION = r"""--([a-z-]+)(?:=(['"]?)([^'"\\\x00-\x1f\x7f]+)\2)?"""
_LAUNCHER = r"(\S*/)?(mpirun|mpiexec|srun)( +[^\s'\"\\]+)*"
_SETUP_SECONDS = 300


@dataclass(frozen=True)
class Cluster:
    """A cluster says what each Slurm task asks for, and how it starts Meep. `submit` takes one.

    Args:
        ranks: The number of MPI ranks of each task.
        nodes: The number of nodes that those ranks are spread over.
        time: The time limit in one of Slurm's forms, such as "90" or "2:00:00". By default it is
            estimated from the largest job.
        partition: The partition, or None for the cluster's default.
        account: The account to charge, or None for the user's default.
        launcher: "mpirun", "mpiexec" or "srun", with any options, such as "srun --mpi=pmix".
        setup: Lines of shell that run in each task before Meep, such as "module load meep".
        sbatch: Further options for sbatch, such as "--mem=8G".
        meep_python: The Python that has Meep. By default it is sought after the `setup` lines.

    Example:
        cluster = mis_em.Cluster(ranks=32, nodes=2, partition="compute", sbatch=["--mem=64G"])
        tasks = mis_em.submit(study, "batch", cluster, send=False)
    """

    ranks: int = 1
    nodes: int = 1
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    launcher: str = "mpirun"
    setup: Sequence[str] = ()
    sbatch: Sequence[str] = ()
    meep_python: str | None = None

    def faults(self) -> list[str]:
        """List the fields whose values are not valid, each with what would be."""
        checks = [
            ("time", self.time, _TIME, "such as 90 or 2:00:00"),
            ("partition", self.partition, _NAME, "a plain name"),
            ("account", self.account, _NAME, "a plain name"),
            ("launcher", self.launcher, _LAUNCHER, "mpirun or srun"),
            *(("sbatch", option, _OPTION, "such as --mem=8G") for option in self.sbatch),
        ]
        faults = [
            f"{key} = {value!r}: should be {example}"
            for key, value, form, example in checks
            if value is not None and not re.fullmatch(form, value)
        ]
        if not 1 <= self.nodes <= self.ranks:
            faults.append(f"nodes = {self.nodes}: should be from 1 to ranks = {self.ranks}")
        return faults

    @property
    def options(self) -> dict[str, str | None]:
        """This maps sbatch's long option names to their values, or to None for a plain flag."""
        named = {"time": self.time, "partition": self.partition, "account": self.account}
        others = filter(None, (re.fullmatch(_OPTION, option) for option in self.sbatch))
        options: dict[str, str | None] = {"ntasks": str(self.ranks), "nodes": str(self.nodes)}
        options |= {name: value for name, value in named.items() if value}
        return options | {found[1]: found[3] for found in others}

    def chosen(self, option: str, *variables: str) -> str | None:
        """Return an option's value, or else that of the first of these variables that is set."""
        return self.options.get(option) or next(filter(None, map(os.environ.get, variables)), None)

    @property
    def clusters(self) -> list[str]:
        """These clusters were asked for by name. The list is empty for the login node's own."""
        names = self.chosen("clusters", "SBATCH_CLUSTERS", "SLURM_CLUSTERS")
        return names.split(",") if names else []

    def probe(self) -> discovery.Meep:
        """Run the `setup` lines in a login shell here, and find Meep in its environment."""
        if not self.setup:
            return discovery.find_meep(self.meep_python)
        try:
            done = subprocess.run(
                ["bash", "-lc", "\n".join([*self.setup, r"printf '\0'; env -0"])],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="surrogateescape",
                timeout=_SETUP_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise MeepNotFoundError("The setup lines did not end.") from None
        pairs = (entry.partition("=") for entry in done.stdout.split("\0")[1:-1])
        environment = {name: value for name, _, value in pairs}
        said = [f"  the setup lines: {line}" for line in done.stderr.strip().splitlines()[-1:]]
        if not environment:
            raise MeepNotFoundError("\n".join(["The setup lines ended their shell.", *said]))
        try:
            return discovery.search(self.meep_python, environment)
        except MeepNotFoundError as error:
            raise MeepNotFoundError("\n".join([str(error), *said]), error.too_old) from None

    @property
    def unprobed_python(self) -> str:
        """The tasks call this Python if Meep cannot be found from the login node."""
        return self.meep_python or os.environ.get(discovery.VARIABLE) or "python3"

    def find_meep(self) -> tuple[str, str | None]:
        """Return the Python that the tasks will run, and its Meep's version if that shows here."""
        try:
            meep = self.probe()
        except MeepNotFoundError:
            return self.unprobed_python, None
        return meep.python, meep.version
