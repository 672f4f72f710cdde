"""Follow the source's polarisation through the surfaces' cells, and warn of what they lose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from geometry.stack import rotation
from mis_em.fields.polarisation import Jones, in_words, turn
from mis_em.fields.units import decibels
from mis_em.findings import on_cells
from mis_em.findings.finding import Finding
from mis_em.models.surface import Surface

# These thresholds were chosen by judgement.
_LEAST_PASSED = 0.5
"""The other polarisation counts as steered too if this share of its field follows the design."""
_NOTICEABLE, _LOST_BY_TURNING = 0.01, 0.03
"""The loss of such a share of the power to a mismatch, or to a turn, earns a warning."""


def co_polar(jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float) -> Jones:
    """Return the polarisation that leaves the last surface with the designed phases."""
    for surface in surfaces:
        angle_deg = surface.drawn_for_deg
        matrix = _intended(surface, frequency_ghz)
        if angle_deg and np.array_equal(matrix, np.eye(2)):
            continue
        passed = matrix @ turn(jones, -angle_deg)
        if not passed.any():  # A stored design may block the source altogether.
            passed = matrix[:, int(surface.lit_in_y)]
        # Both parts pass whole, or one alone.
        x, y = (passed if passed.all() else passed / np.abs(passed).max()).tolist()
        jones = turn((x, y), angle_deg)
    return jones


def polarisation_findings(
    jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float
) -> list[Finding]:
    """Return what the cells lose of this polarisation, as they stand and as they turn."""
    findings = (check(jones, surfaces, frequency_ghz) for check in (_mismatch, _turn_loss))
    return [finding for finding in findings if finding]


def _mismatch(jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float) -> Finding | None:
    """Report the first surface that does not take all of the wave that reaches it."""
    for i, surface in enumerate(surfaces):
        angle_deg = surface.drawn_for_deg
        own = turn(jones, -angle_deg)
        share = np.linalg.norm(_intended(surface, frequency_ghz) @ own) ** 2
        if share < 1 - _NOTICEABLE:
            return on_cells.wrong_polarisation(
                surface.family.name,
                surface=i + 1,
                works_for="xy"[surface.lit_in_y],
                wave=in_words(own),
                is_turned=bool(angle_deg),
                loss_db=-float(decibels(float(share))) if share else None,
                is_stored_for_another=bool(share < 0.5 - _NOTICEABLE),
            )
        jones = co_polar(jones, [surface], frequency_ghz)
    return None


def _turn_loss(jones: Jones, surfaces: Sequence[Surface], frequency_ghz: float) -> Finding | None:
    """Report what the cells lose at the worst of the offsets' angles."""
    angles = ([pose.angle_deg for pose in each.poses] for each in surfaces)
    turns_deg = list(dict.fromkeys(zip(*angles, strict=True)))
    leaving = co_polar(jones, surfaces, frequency_ghz)
    means = [_mean(surface, frequency_ghz) for surface in surfaces]

    def passed(angles_deg: Sequence[float], matrices: Sequence[Complex]) -> float:
        wave = np.array(jones, complex)
        for matrix, angle_deg in zip(matrices, angles_deg, strict=True):
            wave = rotation(angle_deg) @ matrix @ rotation(-angle_deg) @ wave
        return float(abs(np.vdot(leaving, wave)) ** 2)

    shares = [passed(each, means) for each in turns_deg]
    if (share := min(shares) / max(*shares, 1e-30)) > 1 - _LOST_BY_TURNING or not max(shares):
        return None
    turned = rotation(90)
    unlike = [i for i, m in enumerate(means) if not np.allclose(turned @ m, m @ turned, atol=0.02)]
    return on_cells.lost_by_turning(
        turns_deg=turns_deg[int(np.argmin(shares))],
        loss_db=-float(decibels(share)) if share > 1e-3 else None,
        surfaces=[i + 1 for i in unlike or range(len(surfaces))],
    )


def _mean(surface: Surface, frequency_ghz: float) -> Complex:
    """Return the states' mean Jones matrix [output, input], over their transmission for x."""
    states = surface.library.states(frequency_ghz)
    jones = np.tensordot(states.conj(), surface.library.transmission(frequency_ghz), 1)
    matrix: Complex = jones / (np.linalg.norm(states) ** 2 + 1e-30)
    return matrix[::-1, ::-1] if surface.lit_in_y else matrix


def _intended(surface: Surface, frequency_ghz: float) -> Complex:
    """Return the Jones matrix [output, input] that all states share, but for their phases.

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
