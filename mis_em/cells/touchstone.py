"""Cell responses in and out as Touchstone files.

Ports 1 and 2 are x and y on the front face, and 3 and 4 are x and y on the back face.
A two-port file is front and back, and stands for a cell that treats x and y alike.
"""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import skrf
import tomli_w
from scipy.interpolate import CubicSpline

from geometry.cells import CellFamily, Substrate
from geometry.grid import merge_rectangles
from mis_em.cells.library import CellLibrary
from mis_em.errors import InputError
from mis_em.text import read_text, write_text
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, Complex, Real

_FREE_SPACE_OHMS = 376.730313
_MOST_GAIN = 1.1


def read_library(family: CellFamily, substrate: Substrate, needed_ghz: list[float]) -> CellLibrary:
    networks = [_read(path, needed_ghz) for path in family.tables]
    low, high = max(f[0] for f, _ in networks), min(f[-1] for f, _ in networks)
    band = networks[0][0]
    band = np.union1d(band[(band >= low) & (band <= high)], needed_ghz)
    s = np.array(
        [
            CubicSpline(f, each)(band) if len(f) > 1 else each.repeat(len(band), axis=0)
            for f, each in networks
        ]
    )
    ahead = _air(band, (family.layers - 1) * substrate.thickness_mm).conj()
    return CellLibrary.of(
        family,
        band,
        transmission=np.array([s[..., 2:, :2], s[..., :2, 2:]]) * ahead,
        reflection=np.array([s[..., :2, :2], s[..., 2:, 2:]]),
        attrs=asdict(substrate),
    )


def write_library(library: CellLibrary, family: CellFamily, folder: Path) -> None:
    """A file for each state, `table.toml` that lists them, and the copper as `cell.toml`."""
    folder.mkdir(parents=True, exist_ok=True)
    data, band = library.data, library.data.frequency.values
    thickness_mm = (family.layers - 1) * library.substrate.thickness_mm
    (t_front, t_back), (r_front, r_back) = (
        data.transmission.values * _air(band, thickness_mm),
        data.reflection.values,
    )
    tabled, drawn = [], []
    for i, s in enumerate(np.block([[r_front, t_back], [t_front, r_back]])):
        network = skrf.Network(f=band * 1e9, f_unit="Hz", s=s, z0=_FREE_SPACE_OHMS, name="cell")
        network.comments = f" Ports: front x, front y, back x, back y; {thickness_mm:g} mm apart."
        name = f"state-{i:02d}.s4p"
        write_text(folder / name, network.write_touchstone(return_string=True, skrf_comment=False))
        tabled.append({"name": family.states[i], "touchstone": name})
        layers = [np.multiply(merge_rectangles(each), family.pixel_mm) for each in family.copper[i]]
        drawn.append(
            {"name": family.states[i], "layers": [{"rectangles": each.tolist()} for each in layers]}
        )
    head = {"name": family.name, "period_mm": family.period_mm, "pixel_mm": family.pixel_mm}
    table = head | {"copper_layers": family.layers, "states": tabled}
    write_text(folder / "table.toml", tomli_w.dumps(table))
    if family.is_drawn:
        write_text(folder / "cell.toml", tomli_w.dumps(head | {"states": drawn}))


def _air(band_ghz: Real, thickness_mm: float) -> Complex:
    delay: Complex = np.exp(-2j * np.pi * band_ghz / LIGHT_MM_GHZ * thickness_mm)
    return delay[:, None, None]


def _read(path: Path, needed_ghz: list[float]) -> tuple[Real, Complex]:
    # skrf.Network(path) would first try the file as a pickle, and so run code from it.
    text = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", read_text(path)))
    text.name = path.name.lower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            hertz, s = skrf.io.Touchstone(text).get_sparameter_arrays()
    except Exception as error:  # scikit-rf raises many kinds for a damaged file.
        raise InputError(f"{path} is not a readable .s2p or .s4p file: {error}") from None
    band = np.round(hertz / 1e9, 9)
    if not len(band) or s.shape[1] not in (2, 4) or not np.isfinite(s).all():
        raise InputError(f"{path} must hold finite S-parameters of 2 or 4 ports")
    if (np.diff(band) <= 0).any():
        raise InputError(f"{path}: its frequencies must rise")
    if needed_ghz[0] < band[0] or needed_ghz[-1] > band[-1]:
        raise InputError(
            f"{path} covers {band[0]:g} to {band[-1]:g} GHz, and the study needs "
            f"{needed_ghz[0]:g} to {needed_ghz[-1]:g}"
        )
    if np.abs(s).max() > _MOST_GAIN:
        raise InputError(f"{path} has |S| = {np.abs(s).max():.3g}. Is its RI, MA or DB line right?")
    return band, s if s.shape[1] == 4 else np.kron(s, np.eye(2))
