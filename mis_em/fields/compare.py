"""Measure how far a model's pattern is from a more faithful one. Levels are absolute."""

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.fields.pattern import Direction, Pattern

RIVAL_LOBE_DB = 3.0
"""A lobe within so many dB of the peak counts as a beam too."""


def compare(model: Pattern, reference: Pattern) -> dict[str, float]:
    return {
        "level_difference_db": reference.gain_db(model.beam) - model.gain_db(model.beam),
        "pointing_error_deg": pointing_error_deg(model, reference),
        "correlation": correlation(model.co, reference.co, model.angular_grid.weights),
    }


def correlation(a: Complex, b: Complex, weights: Real) -> float:
    """Return |<a, b>|² / (<a, a> <b, b>), weighting each sample by its solid angle."""
    ab, aa, bb = (np.vdot(x, y * weights) for x, y in ((a, b), (a, a), (b, b)))
    return float(abs(ab) ** 2 / (aa * bb).real) if aa * bb else np.nan


def pointing_error_deg(model: Pattern, reference: Pattern) -> float:
    """Return the angle from the model's beam to the reference's nearest beam.

    An offset that serves two users has two beams, and which is higher is no pointing error.
    """
    return angle_deg(model.beam, beam_near(reference, model.beam))


def beam_near(pattern: Pattern, direction: Direction) -> Direction:
    """Return the nearest lobe that rivals the peak."""
    rivals = (top for db, top in pattern.lobes if db >= pattern.lobes[0][0] - RIVAL_LOBE_DB)
    return min(rivals, key=lambda top: angle_deg(direction, top))


def angle_deg(a: Direction, b: Direction) -> float:
    first, second = (np.array([u, v, np.sqrt(max(0, 1 - u**2 - v**2))]) for u, v in (a, b))
    return float(np.degrees(2 * np.arcsin(min(1, np.linalg.norm(first - second) / 2))))
