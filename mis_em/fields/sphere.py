"""Interpolate a measured or simulated pattern's samples over the whole sphere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator, CubicSpline
from scipy.spatial import ConvexHull, QhullError

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import from_ludwig, to_ludwig
from mis_em.fields.beams import SPHERE

_LONGEST_STEP_DEG = 30
"""A cut with longer steps in theta is refused. The limit was chosen by judgement."""
_WIDEST_GAP_DEG = 91
"""Cuts may lie so far apart in phi, which admits an E- and an H-plane alone."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The `table[2, theta, phi]` holds Ludwig's parts on the `SPHERE`, and zero where unknown."""

    table: Complex
    reach_deg: float
    """The samples cover every plane out to this angle from the axis."""
    assumed: str = ""
    """This says how the planes that the samples lack were filled."""


def spread(theta_deg: Real, phi_deg: Real, fields: Complex) -> Spread:
    """Interpolate Ludwig's parts `fields[2, sample]` onto the `SPHERE`. Theta may be signed."""
    theta = np.round((theta_deg + 180) % 360 - 180, 6)
    phi = np.where(theta < 0, phi_deg + 180, phi_deg)
    phi = (phi % 360).round(4) % 360
    theta = np.abs(theta)
    counts = np.unique(phi[theta % 180 > 0], return_counts=True)[1]
    is_cuts = not counts.size or counts.min() > 1
    return _from_cuts(theta, phi, fields) if is_cuts else _from_points(theta, phi, fields)


def _from_cuts(theta: Real, phi: Real, fields: Complex) -> Spread:
    halves, reach_deg, assumed = {}, 180.0, []
    for plane in np.unique(phi[theta % 180 > 0]).tolist() or [0.0]:
        # Both halves of a cut share its poles.
        rows = (phi == plane) | ((theta % 180 == 0) & (np.round(phi - plane, 3) % 180 == 0))
        rows |= (theta == 0) & (theta[rows].min(initial=1) > 0)
        halves[plane] = _along_theta(theta[rows], fields[:, rows], plane)
        reach_deg = min(reach_deg, theta[rows].max())
    if _gaps_deg(halves).max() > _WIDEST_GAP_DEG:
        opposite = {round(plane + 180, 4) % 360: half for plane, half in halves.items()}
        if not opposite.keys() <= halves.keys():
            assumed.append("A side that it lacks is taken to equal the opposite one.")
        halves = opposite | halves
    if len(halves) == 2:
        assumed.append("Its one cut is taken to hold in every plane.")
        mean = np.mean(list(halves.values()), axis=0)
        halves |= {(plane + 90) % 360: mean for plane in halves}
    elif len(halves) <= 8:
        assumed.append(f"The planes between its {(len(halves) + 1) // 2} cuts are interpolated.")
    elif (widest := _gaps_deg(halves).max()) > 45:
        assumed.append(f"A gap of {widest:.0f}° in φ is interpolated.")
    if (widest := _gaps_deg(halves).max()) > _WIDEST_GAP_DEG:
        raise InputError(f"its cuts leave a gap of {widest:.0f}° in φ. Add a cut there.")
    return Spread(_along_phi(halves), float(reach_deg), " ".join(assumed))


def _along_theta(theta: Real, fields: Complex, plane_deg: float) -> Complex:
    angles, first = np.unique(theta, return_index=True)
    # The first step is across the axis.
    steps = np.diff(angles, prepend=-angles[0])[angles - np.diff(angles, prepend=0) < 90]
    if len(angles) < 3 or steps.max(initial=180 * (angles[0] > 0)) > _LONGEST_STEP_DEG:
        raise InputError(
            f"its cut at φ = {plane_deg:g}° must run outwards from θ = 0°, where the feed points, "
            f"in steps of at most {_LONGEST_STEP_DEG}°"
        )
    half: Complex = CubicSpline(angles, fields[:, first], axis=1)(SPHERE.theta_deg)
    half[:, angles[-1] < SPHERE.theta_deg] = 0
    return half


def _gaps_deg(halves: dict[float, Complex]) -> Real:
    planes = sorted(halves)
    return np.diff(planes, append=planes[0] + 360)


def _along_phi(halves: dict[float, Complex]) -> Complex:
    """Interpolate between cuts, with E_θ and E_φ going as the cosine and the sine of phi.

    That is exact for a horn or a dipole of one mode, from its E- and H-planes alone.
    """
    planes, gaps = np.radians(sorted(halves)), np.radians(_gaps_deg(halves))
    cuts = np.stack([halves[plane] for plane in sorted(halves)], axis=-1)
    spherical, phi = from_ludwig(cuts[0], cuts[1], planes), np.radians(SPHERE.phi_deg)
    before = np.searchsorted(planes, phi, "right") - 1
    past, gap = (phi - planes[before]) % (2 * np.pi), gaps[before]
    e_theta, e_phi = (
        spherical[..., before] * np.sin(gap - past)
        + spherical[..., (before + 1) % len(planes)] * np.sin(past)
    ) / np.sin(gap)
    return to_ludwig(e_theta, e_phi, phi)


def _from_points(theta: Real, phi: Real, fields: Complex) -> Spread:
    """Interpolate samples that lie on no cuts, on an azimuthal equidistant map."""
    points, first = np.unique(np.round(theta * np.exp(1j * np.radians(phi)), 6), return_index=True)
    flat = np.column_stack([points.real, points.imag])
    try:
        reach_deg = float(-ConvexHull(flat).equations[:, 2].max())
    except QhullError:
        reach_deg = 0.0
    if reach_deg <= 0 or theta.min() > _LONGEST_STEP_DEG / 2:
        raise InputError(
            "its directions do not surround θ = 0°, where the feed points. Give cuts through that "
            "axis, or a grid around it."
        )
    wanted = np.outer(SPHERE.theta_deg, np.exp(1j * np.radians(SPHERE.phi_deg)))
    table = CloughTocher2DInterpolator(flat, fields.T[first], 0)(wanted.real, wanted.imag)
    # The hull's sides are chords of the circle that the samples reach.
    return Spread(np.moveaxis(table, -1, 0), min(theta.max(), 1.02 * reach_deg))
