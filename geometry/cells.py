"""A family of unit cells: one stack-up, and the copper of each of its states."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geometry.grid import Bitmap


@dataclass(frozen=True)
class Substrate:
    """The laminate between two neighbouring copper layers."""

    thickness_mm: float
    permittivity: float
    loss_tangent: float


@dataclass(frozen=True, eq=False)
class CellFamily:
    """Square cells, drawn to accept x polarisation.

    `copper[state, layer, y, x]` lists the layers in the order that the wave meets them.
    """

    name: str
    pixel_mm: float
    states: tuple[str, ...]
    copper: Bitmap
    tables: tuple[Path, ...] = ()
    """Each state's response from another solver, if the user gave them."""
    is_drawn: bool = True
    """False if there are only the tables, and `copper` is blank."""

    @property
    def period_mm(self) -> float:
        return float(self.copper.shape[-1] * self.pixel_mm)

    @property
    def layers(self) -> int:
        return int(self.copper.shape[1])

    @property
    def fingerprint(self) -> str:
        """Equal for families with equal copper."""
        layout = f"{self.pixel_mm!r} {self.copper.shape}".encode()
        return hashlib.sha256(layout + np.packbits(self.copper).tobytes()).hexdigest()[:16]

    def transposed(self) -> CellFamily:
        """The mirror image in the line x = y, which accepts y polarisation."""
        return replace(self, copper=self.copper.swapaxes(-1, -2))
