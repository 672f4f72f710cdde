"""Read and write a cell's S-parameters as a Touchstone file.

A two-port file is front and back, and stands for a cell that treats x and y alike.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geometry.arrays import Complex, Real
from geometry.errors import InputError, naming
from mis_em.fields.units import FREE_SPACE_OHMS
from mis_em.formats.ports import OUR_ORDER, named_ports, to_ports
from mis_em.text import read_text, write_text

_FREE_SPACE_TOLERANCE = 0.002
"""An impedance within this share of free space's is that, so that 377 Ω and 120π Ω count."""
_LARGEST_S = 1.1
"""No passive cell has a larger |S|. The margin for a solver's error was chosen by judgement."""


@dataclass(frozen=True, eq=False)
class Network:
    """A cell has `s[frequency, 4, 4]`, in our order of ports and referred to free space."""

    path: Path
    band_ghz: Real
    s: Complex
    changes: tuple[str, ...]
    """Each entry tells the user of something that was done to the file's numbers."""

    def check_covers(self, needed_ghz: Sequence[float]) -> None:
        """Refuse rising frequencies that reach outside the file's band."""
        if needed_ghz[0] < self.band_ghz[0] or needed_ghz[-1] > self.band_ghz[-1]:
            raise InputError(
                f"{self.path} covers {self.band_ghz[0]:g} to {self.band_ghz[-1]:g} GHz, and the "
                f"study needs {needed_ghz[0]:g} to {needed_ghz[-1]:g}"
            )


def read_touchstone(
    path: Path, ports: Sequence[str] | None = None, impedance_ohm: float | None = None
) -> Network:
    """Read a two- or four-port file. `ports` and `impedance_ohm` override what it says."""
    text = read_text(path)
    band, s, ohms = _parse(path, text)
    if impedance_ohm:
        ohms = np.full(ohms.shape, impedance_ohm, complex)
    elif re.search(r"(?im)^\s*!.*\b(not re-?|un-?)normali[sz]ed", text) or not ohms.any():
        ohms = np.full(ohms.shape, FREE_SPACE_OHMS, complex)  # CST writes R 0 for this.
    changes = []
    if not (ohms.real > 0).all():
        raise InputError(f"{path} has a port with no resistance. Is that mode evanescent?")
    if not np.allclose(ohms, FREE_SPACE_OHMS, rtol=_FREE_SPACE_TOLERANCE):
        s, span = _in_free_space(s, ohms), {f"{each:.4g}" for each in ohms[[0, -1]].real.ravel()}
        changes.append(
            f"renormalised from {' and '.join(sorted(span))} Ω to free space. If they were "
            "referred to free space already, set impedance_ohm = 376.73 in the cell file"
        )
    with naming(path):
        order = to_ports(ports, s.shape[1]) if ports else named_ports(text, s.shape[1])
    places = np.argsort([OUR_ORDER[s.shape[1]].index(port) for port in order])
    if order != OUR_ORDER[s.shape[1]]:
        why = "as the key ports says" if ports else "by their names. The key ports overrides that"
        changes.append(f"reordered: their ports are taken as {', '.join(order)}, {why}")
    four_port = np.kron(s[:, places][:, :, places], np.eye(4 // len(order)))
    return Network(path, band, np.asarray(four_port, complex), tuple(changes))


def _parse(path: Path, text: str) -> tuple[Real, Complex, Complex]:
    """Return the frequencies in GHz, S[frequency, port, port] and the ohms [frequency, port]."""
    from skrf.io.touchstone import Touchstone

    # skrf.Network(path) would first try the file as a pickle, and so run code from it.
    stream = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", text))
    stream.name = path.name.lower().removesuffix(".gz")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = Touchstone(stream)
        hertz, s = file.get_sparameter_arrays()
        ohms = np.broadcast_to(np.asarray(file.z0, complex), s.shape[:2])
    except Exception as error:  # scikit-rf raises many kinds for a damaged file.
        raise InputError(f"{path} is not a readable .s2p or .s4p file: {error}") from None
    band = np.round(hertz / 1e9, 9)
    if not len(band) or s.shape[1] not in OUR_ORDER or not np.isfinite(s).all():
        raise InputError(f"{path} must hold finite S-parameters of 2 or 4 ports")
    if (np.diff(band) <= 0).any():
        raise InputError(f"{path}: its frequencies must rise")
    if np.abs(s).max() > _LARGEST_S:
        raise InputError(f"{path} has |S| = {np.abs(s).max():.3g}. Is its RI, MA or DB line right?")
    return band, s, ohms


def _in_free_space(s: Complex, ohms: Complex) -> Complex:
    """Renormalise S to free space without forming Z, which a transparent cell does not have."""
    step = (FREE_SPACE_OHMS - ohms) / (FREE_SPACE_OHMS + ohms)
    scale, steps = np.sqrt(1 - step**2), step[:, :, None] * np.eye(s.shape[1])
    moved = (s - steps) @ np.linalg.inv(np.eye(s.shape[1]) - steps @ s)
    return np.asarray(moved * scale[:, None, :] / scale[:, :, None])


def write_touchstone(path: Path, band_ghz: Real, s: Complex, thickness_mm: float) -> None:
    """Write `s[frequency, 4, 4]`, with comments that name its ports."""
    import skrf

    network = skrf.Network(f=band_ghz * 1e9, f_unit="Hz", s=s, z0=FREE_SPACE_OHMS, name="cell")
    network.comments = f" The faces are {thickness_mm:g} mm apart."
    network.port_names = list(OUR_ORDER[4])
    write_text(path, network.write_touchstone(return_string=True, skrf_comment=False))
