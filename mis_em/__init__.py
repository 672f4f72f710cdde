"""Design a movable intelligent surface, and learn what the real stack will do.

import mis_em
results = mis_em.run(mis_em.load_study("runs/demo.toml"), out="runs/out/demo")
print(results.worst_snr_planned)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import geometry

if not getattr(geometry, "BELONGS_TO_MIS_EM", False):
    raise ImportError(
        f"another module named `geometry` ({geometry.__file__ or list(geometry.__path__)}) "
        "shadows the one that mis-em installs. Rename it, or give mis-em its own environment."
    )

if TYPE_CHECKING:
    from mis_em.cells.characterise import characterise as characterise
    from mis_em.cells.library import CellLibrary as CellLibrary
    from mis_em.cluster import collect as collect
    from mis_em.cluster import status as status
    from mis_em.cluster import submit as submit
    from mis_em.design.optimise import optimize as optimize
    from mis_em.design.problem import Problem as Problem
    from mis_em.design.problem import Solution as Solution
    from mis_em.design.problem import paper_problem as paper_problem
    from mis_em.errors import InputError as InputError
    from mis_em.pipeline import run as run
    from mis_em.planning import plan as plan
    from mis_em.report.plots import save_plots as save_plots
    from mis_em.report.tables import print_summary as print_summary
    from mis_em.results.store import open_results as open_results
    from mis_em.study.load import load_study as load_study
    from mis_em.study.load import make_study as make_study
    from mis_em.study.schema import Study as Study
    from solver_bridge.discovery import find_meep as find_meep
    from solver_bridge.errors import SolverError as SolverError
    from solver_bridge.machine import Machine as Machine
    from solver_bridge.slurm import Cluster as Cluster

__version__ = "0.1.0"

# Imported on first use, which keeps the command line quick to start.
_HOMES = {
    "CellLibrary": "mis_em.cells.library",
    "InputError": "mis_em.errors",
    "Machine": "solver_bridge.machine",
    "Problem": "mis_em.design.problem",
    "Solution": "mis_em.design.problem",
    "SolverError": "solver_bridge.errors",
    "Study": "mis_em.study.schema",
    "characterise": "mis_em.cells.characterise",
    "find_meep": "solver_bridge.discovery",
    "load_study": "mis_em.study.load",
    "make_study": "mis_em.study.load",
    "open_results": "mis_em.results.store",
    "optimize": "mis_em.design.optimise",
    "paper_problem": "mis_em.design.problem",
    "print_summary": "mis_em.report.tables",
    "plan": "mis_em.planning",
    "submit": "mis_em.cluster",
    "status": "mis_em.cluster",
    "collect": "mis_em.cluster",
    "Cluster": "solver_bridge.slurm",
    "run": "mis_em.pipeline",
    "save_plots": "mis_em.report.plots",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mis_em' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
