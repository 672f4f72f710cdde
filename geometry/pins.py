"""Place holes that line up at every pose, so that two pins set each board against the first."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from geometry.arrays import Real
from geometry.border import Holes, hole_line, hole_mm, holes_mm
from geometry.copper import Shape
from geometry.stack import Pose, rotation

IN_LINE_MM = 0.01
"""Two holes line up if their centres are no further apart."""
_WEB_MM = 1.5
"""So much laminate stays between two holes, which leaves room for a fiducial."""
_MOST_POSES = 200  # No border has room for the pins of more poses.


@lru_cache(16)
def with_pins(
    apertures: tuple[Shape, ...], border_mm: float, poses: tuple[tuple[Pose, ...], ...]
) -> tuple[Holes, ...]:
    """Return each board's holes: the usual ones, and two more for each pose where none line up.

    A pose gets none if the borders do not overlap there, or have no room left.
    """
    boards = [_Drilling(aperture, border_mm) for aperture in apertures]
    poses = poses if border_mm and len(poses) <= _MOST_POSES else ()
    pairs = [
        (board, each[i].seen_from(each[0])) for each in poses for i, board in enumerate(boards) if i
    ]
    # Those that line up already come first, so that no pin takes the place of their holes.
    for board, pose in sorted(pairs, key=lambda pair: len(_in_line(boards[0], *pair)) < 2):
        _pin(boards[0], board, pose)
    return tuple(tuple(map(tuple, board.holes.tolist())) for board in boards)


class _Drilling:
    """It holds one board's holes.

    A half turn maps them onto themselves, so that opposite poses can share one job.
    """

    def __init__(self, aperture: Shape, border_mm: float) -> None:
        self.line, self._apart_mm = hole_line(aperture, border_mm), hole_mm(border_mm) + _WEB_MM
        self.holes: Real = np.reshape(holes_mm(aperture, border_mm), (-1, 2))
        # The first hole must stay, since the other holes are counted from it.
        self._needed = np.vstack([self.holes[:1], -self.holes[:1]])

    def has_room(self, place: Real) -> bool:
        distances = np.linalg.norm(self._needed - place, axis=1)
        return bool(distances.min() <= IN_LINE_MM or distances.min() >= self._apart_mm)

    def drill(self, place: Real) -> None:
        """Add a hole and its opposite, and remove any usual hole that is in their way."""
        for each in (place, -place):
            distances = np.linalg.norm(self.holes - each, axis=1)
            if distances.min() > IN_LINE_MM:
                self.holes = np.vstack(
                    [self.holes[distances >= self._apart_mm], each.round(4) + 0.0]
                )
            self._needed = np.vstack([self._needed, each])


def _pin(first: _Drilling, later: _Drilling, pose: Pose) -> None:
    """Drill both boards for two pins at this pose, as far apart as they can be."""
    places = _in_line(first, later, pose)
    if len(places) < 2:
        line = pose.place(later.line)
        under = first.holes[shapely.dwithin(shapely.points(first.holes), line, 5 * IN_LINE_MM)]
        places = under if len(under) > 1 else shapely.get_coordinates(first.line & line)
    pins: list[Real] = []
    for _ in range(2):
        free = [
            each
            for each in places
            if first.has_room(each) and later.has_room(_in_axes_of(each, pose))
        ]
        if not free:
            return
        pins.append(max(free, key=lambda each: _distance_mm(pins, each)))
        first.drill(pins[-1])
        later.drill(_in_axes_of(pins[-1], pose))


def _distance_mm(pins: Sequence[Real], place: Real) -> float:
    """Return the distance of a `place` from the other pin, or with none from the centre."""
    return round(float(np.linalg.norm(place - sum(pins))), 3)


def _in_line(first: _Drilling, later: _Drilling, pose: Pose) -> Real:
    """Return those of the first board's holes that have one of the later board's over them."""
    distances, _ = KDTree(later.holes).query(_in_axes_of(first.holes, pose))
    return np.asarray(first.holes[distances <= IN_LINE_MM])


def _in_axes_of(places: Real, pose: Pose) -> Real:
    """Return `places[..., x or y]` in the axes of the board at that pose."""
    return np.asarray((places - pose[:2]) @ rotation(pose.angle_deg))
