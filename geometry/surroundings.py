"""What lies around the boards of a stack."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Surroundings:
    """Along each of x and y, the boards either repeat without end or they end."""

    periodic: tuple[bool, bool]
    """Whether they repeat along x, and along y."""
    has_frame: bool
    """Whether an infinite metal plate surrounds the first board, along the axes where it ends."""

    @property
    def is_strip(self) -> bool:
        """Whether the boards repeat along y alone, which makes the far field two-dimensional."""
        return self.periodic == (False, True)


IN_FRAME = Surroundings(periodic=(False, False), has_frame=True)
STRIP = Surroundings(periodic=(False, True), has_frame=True)
UNIT_CELL = Surroundings(periodic=(True, True), has_frame=False)
