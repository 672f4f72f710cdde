"""List every model, and choose among several the one for each job."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from mis_em.models import full_wave, thin
from mis_em.models.model import Model
from mis_em.models.sheets import model as sheets
from mis_em.models.sheets.adaptor import SceneSolver

IDEAL = Model(
    "ideal",
    start=lambda *_: thin.ideal,
    sees="phases",
    line={"color": "#737373", "linestyle": "--", "linewidth": 1.1},
    effect="element pattern",
)
CELLS = Model(
    "cells",
    start=lambda *_: thin.cells,
    sees="cells",
    line={"color": "#1f77b4", "linewidth": 1.1},
    effect="cell loss and polarisation",
    switches=lambda scene, _: thin.switches(scene),
)
SHEETS = Model(
    "sheets",
    start=lambda _, __, report: partial(sheets.predict, report=report),
    sees="stack",
    line={"color": "#2ca02c", "linewidth": 1.1},
    effect="multiple reflections",
    switches=sheets.switches,
    solver=SceneSolver.of,
    gradients=partial(SceneSolver.of, every_state=True),
    reason_to_decline=sheets.reason_to_decline,
)
FULL_WAVE = Model(
    "meep",
    start=full_wave.simulate,
    sees="stack",
    line={"color": "#d62728", "linewidth": 1.8},
    title="Meep",
    has_error_bars=True,
)
MODELS = {model.name: model for model in (IDEAL, CELLS, SHEETS, FULL_WAVE)}
"""The models run from the least faithful to the most. A new one is added here alone."""


def most_faithful(names: Iterable[str], offers: Callable[[Model], object]) -> Model | None:
    """Return the last of these models that `offers` something, if any does."""
    return next((MODELS[name] for name in reversed(list(names)) if offers(MODELS[name])), None)


def judge_among(names: Iterable[str]) -> Model | None:
    """Return the model that gives the verdict, which needs error bars."""
    return most_faithful(names, lambda model: model.has_error_bars)


def solver_among(names: Iterable[str]) -> Model | None:
    """Return the model that is quick enough for tolerances, bandwidths and steering tables."""
    return most_faithful(names, lambda model: model.solver)
