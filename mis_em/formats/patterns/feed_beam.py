"""Make a feed's beam from one pattern, and note what had to be assumed."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields import polarisation as pol
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.beams import SPHERE, TabledBeam
from mis_em.fields.polarisation import Jones
from mis_em.fields.sphere import spread
from mis_em.fields.units import decibels, unit_vectors
from mis_em.formats.patterns.names import parse
from mis_em.formats.patterns.outside import OutsidePattern

# All of these limits were chosen by judgement, and never tuned.
_DOMINANT_POWER_RATIO = 10
"""Of two parts with no phase, one is the polarisation if it has this times the other's power."""
_WIDEST_SQUINT_DEG = 45
"""A feed must come within 3 dB of its peak this near to its axis."""
_WHOLE_SPHERE_DEG = 170
"""A pattern that reaches this far from its axis is taken to hold all the radiated power."""
_NOTICEABLE_POWER_SHARE = 0.02
"""A rescaling of the feed's power by more than this share is reported."""
_MOST_AXIS_MISMATCH = 0.3
"""Two cuts may differ on the axis by this share of the peak field."""
_MOST_CANCELLED_SHARE = 0.15
"""Interpolation between unlike phases may cancel this share of the power."""
_MOST_FITS, _SETTLED_RADIANS = 8, 0.02
"""The phase centre is fitted at most this often, until a step changes the phase by less."""
_HAND = re.compile(r"(?i:(?<![a-z])([lr])(?:hcp?|cp)(?![a-z]))|([LR])HCP")


@dataclass(frozen=True, eq=False)
class Parts:
    """A pattern's `fields` are Ludwig's x and y as [2, sample], or one field as [1, sample]."""

    fields: Complex
    own: Jones | None = None
    """The file shows this polarisation, if it shows any."""
    cross: Real | None = None
    """The cross-polar field beside one field has this size at each sample."""
    is_mixed: bool = False
    """The parts are alike in size and have no phase, so they may be a slant or a circle."""

    @classmethod
    def of(cls, pattern: OutsidePattern) -> Parts:
        """Find a pattern's polarisation from its main beam, or from its column's name."""
        fields, cross = pattern.fields, pattern.cross_polar
        power = (np.abs(fields) ** 2).sum(axis=0)
        if not power.any():
            raise InputError("its field is zero everywhere")
        main = power >= power.max() / 2
        if len(fields) == 1:
            is_cross_larger = cross is not None and cross.max() ** 2 > power.max()
            if pattern.polarisation == "cross" or is_cross_larger:
                raise InputError(
                    "its power is cross-polar. Give the feed's own polarisation as co."
                )
            hand = _HAND.search(label := pattern.source.columns.get("level", ""))
            # A column that was chosen as the level keeps the polarisation that its name gives.
            axis = pattern.polarisation or parse(label).part.removeprefix("along_")
            named = f"{hand[1] or hand[2]}hcp".lower() if hand else axis
            return cls(fields, pol.NAMED.get(named), cross)
        both = to_ludwig(fields[0], fields[1], np.radians(pattern.phi_deg))
        if pattern.has_phase:
            return cls(both, pol.nearest(both[:, main]))
        shares = (np.abs(both[:, main]) ** 2).sum(axis=1)
        if shares.max() < _DOMINANT_POWER_RATIO * shares.min():
            return cls(np.sqrt(power)[None] + 0j, is_mixed=True)
        co, other = np.abs(both[np.argsort(-shares)])
        return cls(co[None] + 0j, (pol.X, pol.Y)[shares.argmax()], other)


def to_beam(pattern: OutsidePattern, own: Jones | None, jones: Jones, k: float) -> TabledBeam:
    """Spread a pattern over the sphere, turned from its `own` polarisation to `jones`.

    The wavenumber `k` is in radians per mm.
    """
    parts, turn_deg = Parts.of(pattern), _turn_deg(pattern, own, jones)
    if len(parts.fields) == 1:
        fields = np.outer(jones, parts.fields)
    else:
        fields = to_ludwig(parts.fields[0], parts.fields[1], np.radians(turn_deg))
    theta, phi = pattern.theta_deg, pattern.phi_deg + turn_deg
    sizes = spread(theta, phi, np.outer(jones, np.linalg.norm(fields, axis=0) + 0j))
    beam, lost = TabledBeam(sizes.table, sizes.reach_deg), 0.0
    notes = [*_check_pointing(beam), sizes.assumed]
    if pattern.has_phase:
        beam = _about_its_centre(beam, theta, phi, fields, k, jones)
    _check_axis(beam)
    if parts.cross is not None:
        cross = spread(theta, phi, np.outer(pol.orthogonal(jones), parts.cross + 0j))
        lost = TabledBeam(cross.table).share
        if (share := lost / (beam.share + lost)) > 1e-4:
            notes.append(f"Its cross-polar field, {share:.1%} of the power, counts as spill-over.")
    beam, on_level = _with_level(beam, beam.share + lost, pattern)
    if pattern.has_phase:
        notes.append(
            "The file's origin is the feed's position, and its phase puts the phase centre at "
            "({:g}, {:g}, {:g}) mm in the feed's axes.".format(*np.round(beam.centre_mm, 1) + 0.0)
        )
    else:
        notes.append("It gives no phase, so the feed's position is taken as its phase centre.")
    return replace(beam, notes=tuple(filter(None, [*on_level, *notes])))


def _about_its_centre(
    sizes: TabledBeam, theta_deg: Real, phi_deg: Real, fields: Complex, k: float, jones: Jones
) -> TabledBeam:
    """Fit the phase centre, since only about that is the phase slow enough to interpolate."""
    rays, (x, y, z) = unit_vectors(np.radians(theta_deg), np.radians(phi_deg))[0], (0.0, 0.0, 0.0)
    for _ in range(_MOST_FITS):
        table = spread(theta_deg, phi_deg, fields * np.exp(-1j * k * ([x, y, z] @ rays))).table
        beam = replace(sizes, table=table, centre_mm=(x, y, z))
        if k * np.abs(step := beam.phase_centre_mm(k, jones)).max() < _SETTLED_RADIANS:
            break
        x, y, z = np.add(step, [x, y, z]).round(9).tolist()
    if beam.share < (1 - _MOST_CANCELLED_SHARE) * sizes.share:
        raise InputError(
            "its phase changes too fast from sample to sample. Export it in finer steps, or with "
            "its origin at the feed."
        )
    return beam


def _check_axis(beam: TabledBeam) -> None:
    """Refuse cuts that disagree where they cross, at θ = 0°."""
    on_axis = beam.table[:, 0]
    if np.abs(on_axis - on_axis[:, :1]).max() > _MOST_AXIS_MISMATCH * beam.gain.max() ** 0.5:
        raise InputError(
            "its cuts disagree at θ = 0°, in level or in phase, though that is one direction. "
            "Refer them to one level and phase."
        )


def _turn_deg(pattern: OutsidePattern, own: Jones | None, jones: Jones) -> float:
    """Return the turn about the feed's axis that takes the file's axes to ours."""
    e_plane_deg = pol.slant_deg(jones) * pol.is_linear(jones)
    if own:
        return e_plane_deg - pol.slant_deg(own) * pol.is_linear(own)
    if pattern.plane and pattern.solid_angle is None:
        at_deg = float(pattern.phi_deg[0])
        return e_plane_deg - {"E": at_deg, "H": at_deg - 90}.get(pattern.plane, 0)
    return 0.0


def _check_pointing(beam: TabledBeam) -> list[str]:
    """Refuse a beam that points far off its axis, and return a note if it dips on the axis."""
    row, column = np.unravel_index(beam.gain.argmax(), beam.gain.shape)
    peak, where = beam.gain.max(), f"{SPHERE.theta_deg[row]:g}°"
    if beam.gain[SPHERE.theta_deg <= _WIDEST_SQUINT_DEG].max() < peak / 2:
        raise InputError(
            f"its peak is at θ = {where}, φ = {SPHERE.phi_deg[column]:g}°, and a feed must point "
            "along θ = 0°. Export it so, or for a turntable give --zero."
        )
    dip_db = decibels(peak) - decibels(beam.gain[0, 0])
    return [f"Its peak is {where} off its axis, and {dip_db:.1f} dB above it."] * bool(dip_db > 1)


def _with_level(
    beam: TabledBeam, total: float, pattern: OutsidePattern
) -> tuple[TabledBeam, list[str]]:
    """Set a beam's level and efficiency, and say how.

    `total` is the share of the feed's power that the file holds, if its level is gain.
    """
    is_whole, reach = beam.reach_deg >= _WHOLE_SPHERE_DEG, f"θ = {beam.reach_deg:.0f}°"
    # No antenna's peak is exactly 0 dBi.
    is_relative = pattern.scale == "relative" or abs(beam.gain.max() - 1) < 1e-3
    if is_relative or total > 1 or (is_whole and pattern.scale == "directivity"):
        notes = [f"Its level is taken as {pattern.scale}."]
        if is_relative:
            notes = ["Its level is relative, so it is scaled to radiate all of the feed's power."]
        elif abs(total - 1) > _NOTICEABLE_POWER_SHARE:
            notes = [
                f"As {pattern.scale} it would radiate {total:.0%} of the feed's power, so its "
                f"level is changed by {-decibels(total):+.1f} dB."
            ]
        unlit = f"Nothing is taken to radiate beyond {reach}, which flatters the gain."
        return replace(beam, table=beam.table / np.sqrt(total)), notes + [unlit] * (not is_whole)
    held = f"Its level is taken as {pattern.scale}, which holds {total:.0%} of the feed's power"
    if is_whole:
        return replace(beam, efficiency=total), [f"{held}; the rest is the feed's own loss."]
    return beam, [f"{held} within {reach}; the rest counts as spill-over."]
