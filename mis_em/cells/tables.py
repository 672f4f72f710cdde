"""Convert between a cell library and S-parameters whose ports lie on the board's two faces."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from geometry.arrays import Complex, Real
from geometry.stack_up import StackUp
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary, board_attrs, split
from mis_em.errors import InputError
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.formats.touchstone import Network

_NEXT_TO_NONE = 0.05
"""The ports look misordered if a family gives under this share of what another order would. It was
chosen by judgement."""
_PAIRED = ["front x", "back x", "front y", "back y"]
_Y_FIRST = ["front y", "front x", "back y", "back x"]


def read_library(family: CellFamily, stack_up: StackUp, needed_ghz: Sequence[float]) -> CellLibrary:
    """Make a library of the user's tables, over the band that they all share."""
    for network in family.tables:
        network.check_covers(needed_ghz)
    bands = [network.band_ghz for network in family.tables]
    low, high = max(each[0] for each in bands), min(each[-1] for each in bands)
    band = np.union1d(bands[0][(bands[0] >= low) & (bands[0] <= high)], needed_ghz)
    s = np.array([_at(network, band) for network in family.tables])
    _check_ports(family, s[:, np.isin(band, needed_ghz)])
    through = np.kron(1 - np.eye(2), np.ones((2, 2)))
    s /= _air(band, stack_up.thickness_mm) ** through
    return CellLibrary.of(family, band, *split(s), board_attrs(stack_up))


def _at(network: Network, band_ghz: Real) -> Complex:
    if len(network.band_ghz) == 1:
        return network.s.repeat(len(band_ghz), axis=0)
    return np.asarray(CubicSpline(network.band_ghz, network.s)(band_ghz))


def _check_ports(family: CellFamily, s: Complex) -> None:
    """Refuse tables that do not pass x from front to back, or whose states do not differ in it."""
    power, spread = (np.abs(s) ** 2).mean(axis=(0, 1)), s.var(axis=0).mean(axis=0)
    (x_passes, y_passes), (x_varies, y_varies) = power[2:, :2].sum(0), spread[2:, :2].sum(0)
    if x_passes < _NEXT_TO_NONE * power[1, 0]:
        fault, likely = "turns x into y on its front, and passes next to nothing", _PAIRED
    elif x_passes < _NEXT_TO_NONE * y_passes:
        fault, likely = "passes y, and next to no x", _Y_FIRST
    elif x_varies + 1e-9 < _NEXT_TO_NONE**2 * y_varies:
        fault, likely = "sets the phase of y, and not that of x", _Y_FIRST
    else:
        return
    raise InputError(
        f"{family.origin}: with its tables' ports in the order that they were read in, this family "
        f"{fault}. Give their order in the cell file, such as ports = {json.dumps(likely)}."
    )


def s_parameters(library: CellLibrary) -> Complex:
    """Return S[state, frequency, 4, 4], for x and y on the front face and then on the back."""
    data = library.data
    delay = _air(data.frequency.values, library.stack_up.thickness_mm)
    (t_front, t_back), (r_front, r_back) = data.transmission.values * delay, data.reflection.values
    return np.block([[r_front, t_back], [t_front, r_back]])


def _air(band_ghz: Real, thickness_mm: float) -> Complex:
    """Return the transmission [frequency, 1, 1] of so much air."""
    delay: Complex = np.exp(-2j * np.pi * band_ghz / LIGHT_MM_GHZ * thickness_mm)
    return delay[:, None, None]
