"""Choose the samples of an outside pattern that can be compared, and warn about the rest."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mis_em.errors import InputError
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import Jones, in_words, is_linear, name_of, orthogonal, slant_deg
from mis_em.fields.units import decibels
from mis_em.formats.patterns.outside import JITTER_DEG, OutsidePattern

_ZERO_ADVICE = "If broadside is not at 0° in the file, give its angle with --zero."
_NOTICEABLE_DB = 0.5
"""A peak that is left out is reported if it is this much higher. It was chosen by judgement."""
_HORIZON_COSINE = 0.1
"""A peak with a smaller cos θ counts as at the horizon. It was chosen by judgement."""


def shared_samples(outside: OutsidePattern, strip: bool) -> NDArray[np.int_]:
    """Return one sample's index for each forward direction, and for a strip only those in xz."""
    u, v = to_direction(outside.theta_deg, outside.phi_deg)
    height, off_plane = np.cos(np.radians(outside.theta_deg)), np.sin(np.radians(outside.phi_deg))
    if np.abs(height).max() < 1e-6:
        raise InputError(
            "all of the pattern lies in the surface's own plane, at θ = 90°. If the file sweeps "
            "through broadside, leave its fixed axis out with --column theta= or "
            "--column elevation=."
        )
    in_plane = (np.abs(off_plane) < np.sin(np.radians(JITTER_DEG))) | (np.hypot(u, v) < 1e-9)
    shared = np.flatnonzero((height > -1e-9) & (in_plane | (not strip)))
    # Of the cuts that cross the pole, the one nearest to the xz plane speaks for it.
    shared = shared[np.argsort(np.abs(off_plane[shared]).round(9), kind="stable")]
    _, first = np.unique(np.round([u[shared], v[shared]], 9) + 0.0, axis=1, return_index=True)
    if len(first) >= 3:
        return shared[first]
    if strip and not in_plane.all():
        planes = np.unique(outside.phi_deg[~in_plane].round(1) % 180)
        where = f" The file's cut is at φ = {planes[0]:g}°." * (len(planes) == 1)
        raise InputError(
            "the pattern has fewer than three directions in the xz plane, where a strip "
            f"radiates.{where}"
        )
    raise InputError(
        "the pattern has fewer than three directions in front of the surface."
        + f" {_ZERO_ADVICE}" * bool((height < 0).any())
    )


def left_out(outside: OutsidePattern, shared: NDArray[np.int_], ours: Jones) -> list[str]:
    """Warn if the samples that are not compared hold the peak, or hint at another zero."""
    level = decibels(np.abs(outside.co_polar(ours)) ** 2)
    height, peak = np.cos(np.radians(outside.theta_deg)), level.argmax()
    behind = height < -1e-9
    dropped = f"{behind.sum()} of the file's {len(behind)} samples lie behind the surface"
    if (excess := level[peak] - level[shared].max()) > _NOTICEABLE_DB:
        where = f"θ = {outside.theta_deg[peak]:g}°, φ = {outside.phi_deg[peak]:g}°"
        cause = f"{dropped}. {_ZERO_ADVICE}" if behind[peak] else "A strip has only the xz plane."
        return [
            f"The file's peak, at {where}, was left out. It is {excess:.1f} dB above all that "
            f"was compared. {cause}"
        ]
    u, v = to_direction(outside.theta_deg[shared], outside.phi_deg[shared])
    is_one_sided = np.ptp(np.angle((u + 1j * v)[np.hypot(u, v) > 1e-9])) < 1e-3
    if behind.any() and (is_one_sided or height[peak] < _HORIZON_COSINE):
        how = "the rest are all on one side" if is_one_sided else "its peak is at the horizon"
        return [f"{dropped}, and {how}. {_ZERO_ADVICE}"]
    return []


def other_polarisation(outside: OutsidePattern, ours: Jones) -> list[str]:
    """Warn if the file holds only the polarisation orthogonal to ours, or mostly that."""
    if outside.polarisation not in (None, name_of(ours)):
        return [
            f"The file holds only the other polarisation ({outside.polarisation}), which is laid "
            f"over our co-polar {name_of(ours)}. The figures compare unlike fields."
        ]
    cross = outside.cross_polar if len(outside.fields) == 1 else outside.co_polar(orthogonal(ours))
    if cross is None:
        return []
    co_db, cross_db = (decibels(np.abs(f).max() ** 2) for f in (outside.co_polar(ours), cross))
    if cross_db <= co_db:
        return []
    return [
        f"The file's power is in the other polarisation, which peaks {cross_db - co_db:.1f} dB "
        f"above the co-polar one. The run is polarised {in_words(ours)}: check the file's axes."
    ]


def check_plane(outside: OutsidePattern, ours: Jones) -> None:
    """Refuse a cut that is called the E- or H-plane and lies elsewhere. A circle has neither."""
    if outside.plane and is_linear(ours) and outside.solid_angle is None:
        wanted = (slant_deg(ours) + 90 * (outside.plane == "H")) % 180
        if abs(np.sin(np.radians(outside.phi_deg[0] - wanted))) > 1e-3:
            raise InputError(
                f"the file is the {outside.plane}-plane, which for this run is φ = {wanted:g}°, "
                f"and not {outside.phi_deg[0]:g}°. Give --phi {wanted:g}, or ignore the file's "
                "word with --column phi=."
            )
