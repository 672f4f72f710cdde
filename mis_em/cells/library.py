"""A cell library: the 2×2 response of each state of a family, over frequency."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from geometry.cells import Substrate
from mis_em.results.netcdf import load_dataset, save_dataset
from solver_bridge.worker.radiation import Complex

FORMAT, FORMAT_VERSION = "mis-em cell library", 1
WIDEST_GAP_DEG = 25.0
WEAKEST_STATE_DB = -1.0


@dataclass(frozen=True, eq=False)
class CellLibrary:
    """`data` has `transmission` and `reflection` over side, state, frequency, output, input.

    A transmission's phase is relative to the same length of air.
    """

    data: xr.Dataset

    @classmethod
    def load(cls, path: str | Path) -> CellLibrary:
        return cls(load_dataset(Path(path), FORMAT, FORMAT_VERSION))

    def save(self, path: str | Path) -> None:
        save_dataset(self.data, Path(path))

    @property
    def substrate(self) -> Substrate:
        attrs = self.data.attrs
        return Substrate(attrs["thickness_mm"], attrs["permittivity"], attrs["loss_tangent"])

    def transmission(self, frequency_ghz: float) -> Complex:
        """[state, output, input] for a wave on the front."""
        front = self.data.transmission.sel(side="front")
        jones: Complex = CubicSpline(front.frequency, front.values, axis=1)(frequency_ghz)
        return jones

    def turns_polarisation(self, frequency_ghz: float) -> bool:
        x_out, y_out = (np.abs(self.transmission(frequency_ghz)[:, :, 0]) ** 2).sum(axis=0)
        return bool(y_out > x_out)

    def states(self, frequency_ghz: float) -> Complex:
        """Each state's transmission into the family's own output polarisation."""
        return self.transmission(frequency_ghz)[:, int(self.turns_polarisation(frequency_ghz)), 0]

    def coverage(self, frequency_ghz: float) -> tuple[float, float]:
        """The widest gap between the states' phases in degrees, and the weakest state in dB."""
        states = self.states(frequency_ghz)
        phases = np.sort(np.angle(states, deg=True))
        gaps = np.diff(phases, append=phases[0] + 360)
        return float(gaps.max()), float(20 * np.log10(np.abs(states).min()))

    def notes(self, frequency_ghz: float) -> list[str]:
        """Warnings about using this library at this frequency."""
        name, notes = self.data.attrs["family"], []
        gap, weakest = self.coverage(frequency_ghz)
        if gap > WIDEST_GAP_DEG or weakest < WEAKEST_STATE_DB:
            notes.append(
                f"The {name} cells cover the phase circle badly at {frequency_ghz:g} GHz on this "
                f"substrate: the widest gap is {gap:.0f}° and the weakest state {weakest:.1f} dB. "
                f"A good family stays within {WIDEST_GAP_DEG:g}° and {WEAKEST_STATE_DB:g} dB."
            )
        error = self.data.truncation_error_db.sel(frequency=frequency_ghz, method="nearest").max()
        if error > self.data.attrs["tolerance_db"]:
            notes.append(
                f"The {name} cells did not converge: their error is {error.item():.0f} dB."
            )
        return notes
