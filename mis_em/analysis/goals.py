"""What a design is for: a strong field in given directions, each from a given offset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.design.problem import Links
from mis_em.fields.pattern import to_angles, to_direction
from mis_em.fields.polarisation import Jones, part
from mis_em.fields.sky import Sky, to_ludwig
from mis_em.fields.units import decibels
from mis_em.models import thin
from mis_em.models.scene import Scene
from mis_em.models.sheets.lattice import Patch
from mis_em.models.sheets.stack import SheetStack
from mis_em.results.snr import planned_offsets
from mis_em.results.store import nominal, to_pattern


@dataclass(frozen=True, eq=False)
class Goals:
    """Each user's SNR at the planned offset. With no users, the gain at each offset's aim."""

    offsets: NDArray[np.int_]
    directions: Real
    """[goal, 2]: theta and phi in radians."""
    unit: Complex
    links: Links
    co_polar: Jones

    @classmethod
    def of(cls, scene: Scene, sky: Sky, links: Links) -> Goals:
        frequency, co = scene.frequency_ghz, scene.co_polar
        if sky.users_deg:
            directions = np.radians(sky.users_deg)
            unit = thin.paper_unit(scene, frequency, directions[:, 0])
            return cls(planned_offsets(scene, sky, links), directions, unit, links, co)
        beams, count = aimed_angles(scene), len(scene.poses)
        return cls(np.arange(count), beams, np.ones(count, complex), Links.equal(count, 1.0), co)

    def receiver(self, goal: int, stack: SheetStack, patches: Sequence[Patch]) -> Complex:
        """Times the sheets' sources, this gives the goal's array factor."""
        theta, phi = self.directions[goal]
        e_theta, e_phi = stack.receivers(patches, np.array([theta]), np.array([phi]))[:, 0]
        both = to_ludwig(e_theta, e_phi, phi)
        weights: Complex = part(both, self.co_polar) / self.unit[goal]
        return weights

    def levels_db(self, factors: Complex) -> Real:
        return decibels(self.links.snr(factors))

    def measured_db(self, results: xr.Dataset, model: str) -> Real:
        point = nominal(results).sel(model=model)
        if "snr" in point:
            return decibels(point.snr.values[self.offsets, range(len(self.offsets))])
        patterns = (to_pattern(point.isel(offset=offset)) for offset in self.offsets)
        pairs = zip(patterns, np.degrees(self.directions), strict=True)
        fields = [pattern.co_polar_at(*to_direction(*angles)).item() for pattern, angles in pairs]
        return self.levels_db(np.array(fields))


def aimed_angles(scene: Scene) -> Real:
    """[offset, 2]: theta and phi in radians."""
    return np.radians([to_angles(aim, scene.strip) for aim in thin.aims(scene)])
