"""What every model returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.fields.angular_grid import AngularGrid
from mis_em.models.scene import Scene

CAUSES = "truncation", "grid", "boundary"


@dataclass(frozen=True, eq=False)
class Prediction:
    fields: Complex
    """E_theta and E_phi as [offset, frequency, 2, direction]; |E|² is realised gain."""
    figures: dict[str, Real] = field(default_factory=dict)
    """What only this model knows, each [offset, frequency], named as in the results."""
    meep_version: str | None = None
    details: xr.Dataset = field(default_factory=xr.Dataset)
    """More that it found at the design frequency, named as in the results."""
    errors: Real | None = None
    """The fields', as [offset, frequency, spot, cause]: anywhere, at the aim, and at each user."""


Predictor = Callable[[Scene, AngularGrid], Prediction]
