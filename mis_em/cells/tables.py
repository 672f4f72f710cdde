"""A cell library as S-parameters, with its ports on the board's two faces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from geometry.arrays import Complex, Real
from geometry.stack_up import StackUp
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary, board_attrs, split
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.formats.touchstone import read_touchstone


def read_library(family: CellFamily, stack_up: StackUp, needed_ghz: Sequence[float]) -> CellLibrary:
    networks = [read_touchstone(path, needed_ghz) for path in family.tables]
    low, high = max(f[0] for f, _ in networks), min(f[-1] for f, _ in networks)
    band = networks[0][0]
    band = np.union1d(band[(band >= low) & (band <= high)], needed_ghz)
    s = np.array(
        [
            CubicSpline(f, each)(band) if len(f) > 1 else each.repeat(len(band), axis=0)
            for f, each in networks
        ]
    )
    through = np.kron(1 - np.eye(2), np.ones((2, 2)))
    s /= _air(band, stack_up.thickness_mm) ** through
    return CellLibrary.of(family, band, *split(s), board_attrs(stack_up))


def s_parameters(library: CellLibrary) -> Complex:
    """[state, frequency, 4, 4]."""
    data = library.data
    delay = _air(data.frequency.values, library.stack_up.thickness_mm)
    (t_front, t_back), (r_front, r_back) = data.transmission.values * delay, data.reflection.values
    return np.block([[r_front, t_back], [t_front, r_back]])


def _air(band_ghz: Real, thickness_mm: float) -> Complex:
    delay: Complex = np.exp(-2j * np.pi * band_ghz / LIGHT_MM_GHZ * thickness_mm)
    return delay[:, None, None]
