"""Design a movable intelligent surface, and learn what the real stack will do.

import mis_em
results = mis_em.run(mis_em.load_study("runs/demo.toml"), out="runs/out/demo")
print(results.worst_snr_planned)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import geometry
from mis_em.version import VERSION

if not getattr(geometry, "BELONGS_TO_MIS_EM", False):
    raise ImportError(
        f"another module named `geometry` ({geometry.__file__ or list(geometry.__path__)}) "
        "shadows the one that mis-em installs. Rename it, or give mis-em its own environment."
    )

if TYPE_CHECKING:
    from mis_em.analysis.verdict import Verdict as Verdict
    from mis_em.analysis.verdict import verdict as verdict
    from mis_em.api.cluster import collect as collect
    from mis_em.api.cluster import status as status
    from mis_em.api.cluster import submit as submit
    from mis_em.api.converge import converge as converge
    from mis_em.api.crosscheck import crosscheck as crosscheck
    from mis_em.api.export import export as export
    from mis_em.api.refine import Refinement as Refinement
    from mis_em.api.refine import refine as refine
    from mis_em.api.run import characterise as characterise
    from mis_em.api.run import plan as plan
    from mis_em.api.run import run as run
    from mis_em.cells.library import CellLibrary as CellLibrary
    from mis_em.design.optimise import optimize as optimize
    from mis_em.design.problem import Problem as Problem
    from mis_em.design.problem import Solution as Solution
    from mis_em.design.problem import paper_problem as paper_problem
    from mis_em.errors import InputError as InputError
    from mis_em.errors import MisEmError as MisEmError
    from mis_em.errors import SolverError as SolverError
    from mis_em.exchange.patterns import compare as compare
    from mis_em.exchange.patterns import read_patterns as read_patterns
    from mis_em.exchange.patterns import save_pattern as save_pattern
    from mis_em.pipeline.folder import open_results as open_results
    from mis_em.report.page import write_report as write_report
    from mis_em.report.terminal import print_summary as print_summary
    from mis_em.results.store import nominal as nominal
    from mis_em.study.load import load_study as load_study
    from mis_em.study.load import make_study as make_study
    from mis_em.study.schema import Study as Study
    from solver_bridge.discovery import find_meep as find_meep
    from solver_bridge.machine import Machine as Machine
    from solver_bridge.slurm.cluster import Cluster as Cluster

__version__ = VERSION

# Imported on first use, which keeps the command line quick to start.
_HOMES = {
    "converge": "mis_em.api.converge",
    "crosscheck": "mis_em.api.crosscheck",
    "Refinement": "mis_em.api.refine",
    "refine": "mis_em.api.refine",
    "Verdict": "mis_em.analysis.verdict",
    "verdict": "mis_em.analysis.verdict",
    "characterise": "mis_em.api.run",
    "CellLibrary": "mis_em.cells.library",
    "collect": "mis_em.api.cluster",
    "status": "mis_em.api.cluster",
    "submit": "mis_em.api.cluster",
    "optimize": "mis_em.design.optimise",
    "Problem": "mis_em.design.problem",
    "Solution": "mis_em.design.problem",
    "paper_problem": "mis_em.design.problem",
    "MisEmError": "mis_em.errors",
    "InputError": "mis_em.errors",
    "export": "mis_em.api.export",
    "compare": "mis_em.exchange.patterns",
    "read_patterns": "mis_em.exchange.patterns",
    "save_pattern": "mis_em.exchange.patterns",
    "run": "mis_em.api.run",
    "plan": "mis_em.api.run",
    "write_report": "mis_em.report.page",
    "print_summary": "mis_em.report.terminal",
    "nominal": "mis_em.results.store",
    "open_results": "mis_em.pipeline.folder",
    "load_study": "mis_em.study.load",
    "make_study": "mis_em.study.load",
    "Study": "mis_em.study.schema",
    "find_meep": "solver_bridge.discovery",
    "SolverError": "mis_em.errors",
    "Machine": "solver_bridge.machine",
    "Cluster": "solver_bridge.slurm.cluster",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mis_em' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
