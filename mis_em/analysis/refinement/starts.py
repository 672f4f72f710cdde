"""Other places for a search to start from."""

from __future__ import annotations

import numpy as np

from mis_em.models.scene import Scene

SCOUT_ROUNDS = 10
_MOST_SCOUTS = 12
_MOST_CELLS = 300  # Over more, luck evens out, and every start ends about as well.


def turns(scene: Scene, rounds: int) -> list[float]:
    """In radians: as many as half of the rounds can try, or none if that is one."""
    count = min(rounds // 2 // SCOUT_ROUNDS, _MOST_SCOUTS)
    if count < 2 or sum(surface.states.size for surface in scene.surfaces) > _MOST_CELLS:
        return []
    return [2 * np.pi * step / count for step in range(count)]


def turned(scene: Scene, radians: float) -> Scene:
    """With a common phase added to MS 1: the same design to a thin model, but other copper."""
    first, *others = scene.surfaces
    offered = first.library.states(scene.frequency_ghz)
    wanted = offered[first.states] * np.exp(1j * radians)
    states = np.abs(np.angle(offered * wanted.conj()[..., None])).argmin(axis=-1)
    return scene.with_states([states if radians else first.states, *(s.states for s in others)])
