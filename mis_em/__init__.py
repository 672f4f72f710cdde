"""Design a movable intelligent surface, and learn what the real stack will do.

import mis_em
results = mis_em.run(mis_em.load_study("runs/demo.toml"), out="runs/out/demo")
mis_em.print_summary(results)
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
    from mis_em.api.check_boards import check_boards as check_boards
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
    from mis_em.api.saving import save_results as save_results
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
    from mis_em.report.plots.analysis import plot_band as plot_band
    from mis_em.report.plots.analysis import plot_budget as plot_budget
    from mis_em.report.plots.analysis import plot_convergence as plot_convergence
    from mis_em.report.plots.analysis import plot_sweep as plot_sweep
    from mis_em.report.plots.analysis import plot_tolerances as plot_tolerances
    from mis_em.report.plots.beams import plot_beams as plot_beams
    from mis_em.report.plots.beams import plot_pattern as plot_pattern
    from mis_em.report.plots.beams import plot_polar as plot_polar
    from mis_em.report.plots.beams import plot_sky as plot_sky
    from mis_em.report.plots.cells import plot_cell_response as plot_cell_response
    from mis_em.report.plots.cells import plot_cell_states as plot_cell_states
    from mis_em.report.plots.hardware import plot_copper as plot_copper
    from mis_em.report.plots.hardware import plot_phases as plot_phases
    from mis_em.report.plots.hardware import plot_stack as plot_stack
    from mis_em.report.plots.near_fields import plot_field_cut as plot_field_cut
    from mis_em.report.plots.near_fields import plot_near_field as plot_near_field
    from mis_em.report.plots.steering import plot_beam_angle as plot_beam_angle
    from mis_em.report.plots.steering import plot_gain as plot_gain
    from mis_em.report.plots.steering import plot_track as plot_track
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
_MODULES = {
    "mis_em.analysis.verdict": "Verdict verdict",
    "mis_em.api.check_boards": "check_boards",
    "mis_em.api.cluster": "collect status submit",
    "mis_em.api.converge": "converge",
    "mis_em.api.crosscheck": "crosscheck",
    "mis_em.api.export": "export",
    "mis_em.api.refine": "Refinement refine",
    "mis_em.api.run": "characterise run plan",
    "mis_em.api.saving": "save_results",
    "mis_em.cells.library": "CellLibrary",
    "mis_em.design.optimise": "optimize",
    "mis_em.design.problem": "Problem Solution paper_problem",
    "mis_em.errors": "MisEmError InputError SolverError",
    "mis_em.exchange.patterns": "compare read_patterns save_pattern",
    "mis_em.pipeline.folder": "open_results",
    "mis_em.report.page": "write_report",
    "mis_em.report.plots.analysis": "plot_budget plot_sweep plot_band plot_tolerances "
    "plot_convergence",
    "mis_em.report.plots.beams": "plot_beams plot_pattern plot_polar plot_sky",
    "mis_em.report.plots.cells": "plot_cell_states plot_cell_response",
    "mis_em.report.plots.hardware": "plot_stack plot_copper plot_phases",
    "mis_em.report.plots.near_fields": "plot_field_cut plot_near_field",
    "mis_em.report.plots.steering": "plot_beam_angle plot_gain plot_track",
    "mis_em.report.terminal": "print_summary",
    "mis_em.results.store": "nominal",
    "mis_em.study.load": "load_study make_study",
    "mis_em.study.schema": "Study",
    "solver_bridge.discovery": "find_meep",
    "solver_bridge.machine": "Machine",
    "solver_bridge.slurm.cluster": "Cluster",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mis_em' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
