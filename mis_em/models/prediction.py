"""What every model returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import xarray as xr

from geometry.arrays import Bitmap, Complex, Real
from mis_em.findings.finding import Finding
from mis_em.models.scene import Scene

CAUSES = "truncation", "grid", "boundary"
"""The independent parts of a numerical error: ending the run, the mesh, and the domain's edge."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """One model's far fields for one scene, and what else that model knows of them."""

    fields: Complex
    """E_theta and E_phi as [offset, frequency, 2, direction]. |E|² is the realised gain."""
    figures: dict[str, Real] = field(default_factory=dict)
    """The figures that only this model knows, each [offset, frequency], named as in the results."""
    converged: Bitmap | bool = True
    """Whether the solution reached its tolerance, as [offset, frequency]."""
    errors: Real | None = None
    """The fields' errors as [offset, frequency, spot, cause], if the model has error bars.

    The spots are the worst direction, the offset's aim, and then each user.
    """
    details: xr.Dataset = field(default_factory=xr.Dataset)
    """More that the model found at the design frequency, named as in the results."""
    findings: tuple[Finding, ...] = ()
    """Why the model may be less accurate for this scene than it usually is."""
    meep_version: str | None = None
    """The version of Meep, for the record, if Meep made these fields."""


Predictor = Callable[[Scene], Prediction]
