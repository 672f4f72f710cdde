"""Define what every model returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import xarray as xr

from geometry.arrays import Bitmap, Complex, Real
from mis_em.findings.finding import Finding
from mis_em.models.scene import Scene

CAUSES = "truncation", "grid", "boundary"
"""Ending the run, the mesh and the domain's edge give independent parts of the error."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """A prediction is one model's far fields for one scene, and what else it knows of them."""

    fields: Complex
    """These are E_θ and E_φ as [offset, frequency, 2, direction]. |E|² is realised gain."""
    figures: dict[str, Real] = field(default_factory=dict)
    """Only this model knows these figures [offset, frequency], named as in the results."""
    converged: Bitmap | bool = True
    """This says whether the solution reached its tolerance, as [offset, frequency]."""
    errors: Real | None = None
    """A model with error bars gives the fields' errors as [offset, frequency, spot, cause].

    The spots are the worst direction, the offset's aim, and then each user.
    """
    details: xr.Dataset = field(default_factory=xr.Dataset)
    """The model also found these at the design frequency, named as in the results."""
    findings: tuple[Finding, ...] = ()
    """These say why the model may be less accurate for this scene than it usually is."""
    meep_version: str | None = None
    """This version of Meep made the fields, if Meep did."""


Predictor = Callable[[Scene], Prediction]
