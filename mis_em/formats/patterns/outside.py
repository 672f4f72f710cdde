"""A pattern from a chamber or another solver."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.polarisation import Jones, X, Y, part
from mis_em.fields.units import FREE_SPACE_OHMS

Scale = Literal["gain", "directivity", "relative"]

# Peak r E in volts for a gain of 1 and one watt.
VOLTS = (FREE_SPACE_OHMS / (2 * np.pi)) ** 0.5


@dataclass(frozen=True, eq=False)
class Source:
    """Each role's column, the file's count of rows, and the lines [k, sample] that were read."""

    columns: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    lines: NDArray[np.int_] | None = None


@dataclass(frozen=True, eq=False)
class OutsidePattern:
    """Samples in any directions. |fields|² is what `scale` says.

    `fields` is E_theta and E_phi as [2, sample], or one field alone as [1, sample]. That one is
    co-polar, unless `polarisation` says x, y or cross, and `cross_polar` is the other's size.
    `plane` is E or H if the file places its cut only so, and EH for both, at phi = 0° and 90°.
    `solid_angle` weighs the samples of a grid that is not in theta and phi. `note` has a line for
    each thing that the user should know.
    """

    theta_deg: Real
    phi_deg: Real
    fields: Complex
    scale: Scale
    has_phase: bool = True
    frequency_ghz: float | None = None
    note: str = ""
    cross_polar: Real | None = None
    polarisation: str | None = None
    plane: str | None = None
    solid_angle: Real | None = None
    source: Source = field(default_factory=Source)

    def co_polar(self, axis: int | Jones) -> Complex:
        """For x (0), for y (1), or for any unit Jones vector."""
        if len(self.fields) == 1:
            return self.fields[0]  # type: ignore[no-any-return]
        both = to_ludwig(self.fields[0], self.fields[1], np.radians(self.phi_deg))
        return part(both, (X, Y)[axis] if isinstance(axis, int | np.integer) else axis)

    def taking(self, samples: NDArray[np.int_]) -> OutsidePattern:
        cross, solid, lines = self.cross_polar, self.solid_angle, self.source.lines
        return replace(
            self,
            theta_deg=self.theta_deg[samples],
            phi_deg=self.phi_deg[samples],
            fields=self.fields[:, samples],
            cross_polar=None if cross is None else cross[samples],
            solid_angle=None if solid is None else solid[samples],
            source=replace(self.source, lines=None if lines is None else lines[:, samples]),
        )
