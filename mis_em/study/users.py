"""This module turns the users and the aims that a study lists into directions and links."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mis_em.design.positions import paper_directions
from mis_em.design.problem import Links
from mis_em.fields.pattern import Direction, to_direction
from mis_em.results.requirements import CROSS_POLAR, POINTING, SIDE_LOBE
from mis_em.study.schema import Study, User


def listed_aims(study: Study) -> tuple[Direction, ...]:
    cosines = (to_direction(*aim) for aim in study.sweep.aims_deg)
    return tuple((round(float(u), 12), round(float(v), 12)) for u, v in cosines)


def listed_users(study: Study) -> list[User]:
    """Return the users with the angles that patterns use: in a strip, a signed theta and no phi."""
    listed = study.design.users
    if isinstance(listed, int):
        listed = tuple(User(theta_deg=t, phi_deg=p) for t, p in paper_directions(listed))
    if study.mode == "3d":
        return list(listed)
    return [user.model_copy(update={"theta_deg": _in_xz(user), "phi_deg": 0.0}) for user in listed]


def _in_xz(user: User) -> float:
    """Return the angle with the same direction cosine along x, which is all that a row sees."""
    u_x, _ = to_direction(user.theta_deg, user.phi_deg)
    return float(np.degrees(np.arcsin(u_x)))


def directions(users: Sequence[User]) -> list[Direction]:
    cosines = (to_direction(user.theta_deg, user.phi_deg) for user in users)
    return [(float(u), float(v)) for u, v in cosines]


def watched(study: Study, users: Sequence[User]) -> tuple[Direction, ...] | None:
    """Return where the far field must settle. A limit on the pattern's shape needs all of it."""
    if study.requirements.limits.keys() & {SIDE_LOBE, CROSS_POLAR, POINTING}:
        return None
    return tuple(directions(users))


def links(users: Sequence[User], iota: float) -> Links:
    """Return each user's link, where `iota` is the SNR through one element (the paper's eq. 7)."""
    gain = np.array([10 ** (user.gain_db / 10) for user in users])
    direct = np.array([0 if u.direct_db is None else 10 ** (u.direct_db / 20) for u in users])
    alignment = np.array([user.direct_alignment for user in users])
    phase = np.exp(1j * np.radians([user.direct_phase_deg for user in users]))
    return Links(iota * gain, direct * alignment * phase, direct**2 * (1 - alignment**2))
