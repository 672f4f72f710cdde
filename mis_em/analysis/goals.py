"""What a design is for: a strong field in given directions, each from a given offset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mis_em.cells.build import Build
from mis_em.design.phases import study_links
from mis_em.design.problem import Links
from mis_em.models import thin
from mis_em.patterns.pattern import Pattern, to_angles, to_direction
from mis_em.patterns.sky import Sky, to_ludwig
from mis_em.patterns.units import decibels
from mis_em.results.store import nominal, to_pattern
from mis_em.sheets.lattice import Patch
from mis_em.sheets.stack import SheetStack
from solver_bridge.worker.radiation import Complex, Real


@dataclass(frozen=True, eq=False)
class Goals:
    """Each user's SNR at the planned offset. With no users, the gain at each ideal beam."""

    offsets: NDArray[np.int_]
    directions: Real
    """[goal, 2]: theta and phi in radians."""
    unit: Complex
    links: Links
    co_polar_axis: int

    @classmethod
    def of(cls, build: Build) -> Goals:
        study, sky, frequency = build.study, Sky.of(build.study), build.study.frequency_ghz
        if sky.users_deg:
            links, directions = study_links(study), np.radians(sky.users_deg)
            offsets = links.snr(thin.paper_factors(build, frequency)).argmax(axis=0)
            unit = thin.paper_unit(build, frequency, directions[:, 0])
            return cls(offsets, directions, unit, links, build.co_polar_axis)
        ideal = thin.ideal(build, sky).fields[:, study.frequencies_ghz.index(frequency)]
        beams, count = beam_directions(build, sky, ideal), len(ideal)
        ones = np.ones(count, complex)
        return cls(np.arange(count), beams, ones, Links.equal(count, 1.0), build.co_polar_axis)

    def receiver(self, goal: int, stack: SheetStack, patches: Sequence[Patch]) -> Complex:
        """Times the sheets' sources, this gives the goal's array factor."""
        theta, phi = self.directions[goal]
        e_theta, e_phi = stack.receiver(patches, theta, phi)
        both = to_ludwig(e_theta, e_phi, phi)
        weights: Complex = both[self.co_polar_axis] / self.unit[goal]
        return weights

    def levels_db(self, factors: Complex) -> Real:
        return decibels(self.links.snr(factors))

    def measured_db(self, results: xr.Dataset, model: str) -> Real:
        at = nominal(results).sel(model=model)
        if "snr" in at:
            return decibels(at.snr.values[self.offsets, range(len(self.offsets))])
        patterns = (to_pattern(at.isel(offset=offset)) for offset in self.offsets)
        pairs = zip(patterns, np.degrees(self.directions), strict=True)
        fields = [pattern.co_polar_at(*to_direction(*angles)).item() for pattern, angles in pairs]
        return self.levels_db(np.array(fields))


def beam_directions(build: Build, sky: Sky, fields: Complex) -> Real:
    """[offset, 2]: theta and phi in radians of the peaks of `fields[offset, 2, direction]`."""
    beams = (Pattern.of(sky, each, build.co_polar_axis).beam for each in fields)
    return np.radians([to_angles(beam, sky.is_strip) for beam in beams])
