"""Declare what a model offers. Analyses and reports go by that, and never by a model's name."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from geometry.arrays import Complex
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene, Setting
from mis_em.models.sheets.adaptor import SceneSolver
from mis_em.progress import Reporter
from solver_bridge.machine import Machine

Fidelity = Literal["phases", "cells", "stack"]
"""A model sees the designed phases, each real cell alone, or the whole stack's copper."""


class Solver(Protocol):
    """A solver holds one scene at one frequency, so that each offset is quick to solve."""

    def radiate(self, offset: int) -> tuple[Complex, bool]:
        """Return the far field as [2, direction], and whether its solution converged."""


@dataclass(frozen=True, eq=False)
class Model:
    """A model predicts a scene's far field. To add one, list it in `registry.MODELS`."""

    name: str
    """`--models` and the results use this name."""
    start: Callable[[Sequence[Scene], Machine, Reporter], Predictor]
    """Do the work that is best done for all these scenes together, and return their predictor."""
    sees: Fidelity
    line: Mapping[str, Any]
    """Matplotlib draws the model's curves with these keywords."""
    title: str = ""
    """Sentences call it this, if it is a program with a name of its own."""
    has_error_bars: bool = False
    """Only a model whose predictions carry their `errors` gives a verdict."""
    effect: str = "remainder"
    """Its prediction adds this term of the mismatch budget to those before it."""
    switches: Callable[[Scene, Reporter], Mapping[str, Prediction]] = lambda *_: {}
    """Predict the design frequency with its other effects switched on one by one, by term."""
    solver: Callable[[Scene, float], Solver] | None = None
    """Prepare a scene at a frequency in GHz, if the model is quick enough to solve hundreds.

    Tolerances, bandwidths and steering tables need that.
    """
    gradients: Callable[[Scene, float], SceneSolver] | None = None
    """Prepare a solver that also takes other states of the cells, and gives the adjoint.

    A refinement needs that, and so does the choice among equal optima.
    """
    reason_to_decline: Callable[[Setting], str | None] = lambda _: None
    """Say why it cannot run this setting, for a reason of its own."""

    @property
    def in_a_sentence(self) -> str:
        return self.title or f"the {self.name} model"

    def declines(self, setting: Setting) -> str | None:
        """Return why the model cannot run this setting, or None if it can."""
        if self.sees == "stack" and not setting.has_copper:
            return "a cell file has tables but no copper"
        return self.reason_to_decline(setting)
