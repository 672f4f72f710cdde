"""The figures of stacks within the tolerances: their spread from a quick model.

Their centre comes from the model that gives the verdict, if one ran.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.analysis.goals import Goals, sense, worst
from mis_em.analysis.tolerances import EXTREMES, Errors, Scatter
from mis_em.analysis.uncertainty import worst_cases
from mis_em.analysis.yields import costs, limiting
from mis_em.models.model import Model
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled
from mis_em.progress import Reporter, in_parallel
from mis_em.results.assemble import assemble

CORNERS_IN_MEEP = 2
Anchor = tuple[Prediction, Prediction]
"""The exact stack's far fields in the quick model, and in the one that gives the verdict."""


class Anchored:
    """A quick model, plus what it misses of the judging model's far field for the exact stack."""

    def __init__(
        self,
        scene: Scene,
        goals: Goals,
        quick: Model,
        anchor: Anchor | None,
        cores: int,
        report: Reporter,
    ) -> None:
        assert quick.solver
        self._solver = quick.solver
        self._scene, self._goals, self._anchor = scene, goals, anchor
        self._cores, self._report = cores, report

    def figures(self, stacks: Sequence[Errors], stage: str) -> tuple[Real, list[bool]]:
        """[stack, requirement], at its worst over the band, and whether each stack converged."""
        found = in_parallel(self._figures, stacks, self._cores, stage, self._report)
        return np.array([figures for figures, _ in found]), [converged for _, converged in found]

    def _figures(self, errors: Errors) -> tuple[list[float], bool]:
        # No solution starts from the exact stack's: it would lag, and narrow the spread.
        built, goals, by_frequency, settled = self._scene.off_by(errors), self._goals, [], []
        for ghz in goals.band_ghz:
            solver, fields = self._solver(built, ghz), {}
            for offset in goals.offsets(self._scene):
                field, converged = solver.radiate(offset)
                fields[offset] = self._anchored(field, ghz, offset)
                settled.append(converged)
            by_frequency.append(goals.figures(self._scene, ghz, fields))
        figures = [worst(n, (each[n] for each in by_frequency)) for n in goals.requirements]
        return figures, all(settled)

    def _anchored(self, field: Complex, ghz: float, offset: int) -> Complex:
        """In fields and not in dB, so that a null which moves away takes no error with it."""
        if self._anchor is None:
            return field
        exact, judged = (
            each.fields[offset, self._scene.frequencies_ghz.index(ghz)] for each in self._anchor
        )
        to_judged, to_ours = (
            np.exp(1j * np.angle(np.vdot(exact, each))) for each in (judged, field)
        )
        return np.asarray(to_judged * field + to_ours * (judged - to_judged * exact))


def spread(
    scene: Scene,
    goals: Goals,
    scatter: Scatter,
    quick: Model,
    anchor: Anchor | None,
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """Random stacks, each quantity's extremes, and the corners of the costliest, worst first."""
    model, drawn = Anchored(scheduled(scene), goals, quick, anchor, cores, report), scatter.drawn()
    nominal = scene.assembly.quantities
    quantities = list(dict.fromkeys([*scene.assembly.values, *scatter.varied]))

    def assemblies(stacks: Sequence[Errors]) -> list[list[float]]:
        return [[nominal[name] + each.get(name, 0) for name in quantities] for each in stacks]

    trials, converged = model.figures(drawn, "Drawing tolerances")
    alone, _ = model.figures([{}, *scatter.extremes()], "Ranking tolerances")
    extremes = np.full((len(quantities), len(EXTREMES), trials.shape[1]), np.nan)
    extremes[np.isin(quantities, scatter.varied)] = alone[1:].reshape(-1, *extremes.shape[1:])
    found = xr.Dataset(
        {
            "trial_assembly": (("trial", "quantity"), assemblies(drawn)),
            "trial_worst_db": ("trial", trials[:, 0]),
            "trial_converged": ("trial", converged),
            "trial_figure": (("trial", "requirement"), trials),
            "exact_figure": ("requirement", alone[0]),
            "extreme_figure": (("quantity", "extreme", "requirement"), extremes),
        },
        {"quantity": quantities, "requirement": goals.requirements, "extreme": list(EXTREMES)},
    )
    name = limiting(found, goals.limits)
    corners = scatter.corners(list(costs(found, name)))
    figures, _ = model.figures(corners, "Trying corners")
    order = np.argsort(sense(name) * figures[:, goals.requirements.index(name)], kind="stable")
    return found.assign(
        corner_assembly=(("corner", "quantity"), assemblies([corners[i] for i in order])),
        corner_figure=(("corner", "requirement"), figures[order]),
    )


def worst_corners(scene: Scene, goals: Goals, found: xr.Dataset) -> list[Scene]:
    """Those of a `spread` that Meep checks."""
    nominal, names = scene.assembly.quantities, found.quantity.values.tolist()
    judged = replace(scene, frequencies_ghz=goals.band_ghz)
    return [
        judged.off_by({n: round(v - nominal[n], 9) for n, v in zip(names, row, strict=True)})
        for row in found.corner_assembly.values[:CORNERS_IN_MEEP].tolist()
    ]


def with_checked_corners(
    found: xr.Dataset, corners: Sequence[Scene], goals: Goals, model: str, predictor: Predictor
) -> xr.Dataset:
    """Add the figures of the `worst_corners` in the model that gives the verdict."""
    figures = np.full((*found.corner_figure.shape, 3), np.nan)
    converged = np.ones(len(figures), bool)
    for i, scene in enumerate(corners):
        one = assemble(scene, {model: predictor(scene)})
        cases = worst_cases(one, goals.requirements)
        figures[i], converged[i] = [cases[n] for n in goals.requirements], one.converged.all()
    return found.assign(
        corner_meep_figure=(("corner", "requirement", "bound"), figures),
        corner_converged=("corner", converged),
    ).assign_coords(bound=["value", "low", "high"])
