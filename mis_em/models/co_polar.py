"""What the surfaces' families make of the source's polarisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from mis_em.cells.surface import Surface
from mis_em.fields.polarisation import Jones, in_words
from mis_em.fields.units import decibels

_LEAST_PASSED = 0.5  # of the designed field, for the other polarisation to count as steered too
_NOTICEABLE = 0.01  # of the power


def co_polar(jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float) -> Jones:
    """The polarisation that leaves the last surface with the designed phases."""
    for surface in surfaces:
        matrix = _intended(surface, frequency_ghz)
        passed = matrix @ jones
        if not passed.any():  # A stored design may block the source altogether.
            passed = matrix[:, int(surface.lit_in_y)]
        # Both parts pass whole, or one alone.
        x, y = (passed if passed.all() else passed / np.abs(passed).max()).tolist()
        jones = x, y
    return jones


def mismatch_notes(jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float) -> list[str]:
    """On the first surface that does not take all of the wave that reaches it."""
    for number, surface in enumerate(surfaces, start=1):
        share = np.linalg.norm(_intended(surface, frequency_ghz) @ jones) ** 2
        if share < 1 - _NOTICEABLE:
            loss = f"{-decibels(float(share)):.1f} dB" if share else "all of it"
            stored = ", or remove design.stored to design anew" * bool(share < 0.5 - _NOTICEABLE)
            return [
                f"MS {number}'s {surface.family.name} cells work for {'xy'[surface.lit_in_y]} "
                f"polarisation alone, and the wave is polarised {in_words(jones)}. That loses "
                f"{loss}, which the ideal model leaves out. Try surfaces.ms{number}_cell = "
                f'"isotropic"{stored}.'
            ]
        jones = co_polar(jones, [surface], frequency_ghz)
    return []


def _intended(surface: Surface, frequency_ghz: float) -> Complex:
    """[output, input]: the Jones matrix that all its states share, but for their designed phase.

    A family is designed for x. It takes y too only if y follows the same phases.
    """
    jones = surface.library.transmission(frequency_ghz)
    output = int(surface.library.turns_polarisation(frequency_ghz))
    states, other = jones[:, output, 0], jones[:, 1 - output, 1]
    follows = np.vdot(states, other) / (np.linalg.norm(states) ** 2 + 1e-30)
    matrix = np.zeros((2, 2), complex)
    matrix[output, 0] = 1
    if abs(follows) > _LEAST_PASSED:
        matrix[1 - output, 1] = 1j ** round(np.angle(follows) / (np.pi / 2))
    return matrix[::-1, ::-1] if surface.lit_in_y else matrix
