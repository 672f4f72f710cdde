"""One value says what lies around the boards of a stack."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Surroundings:
    """Along each of x and y, the boards either repeat without end or they end."""

    periodic: tuple[bool, bool]
    """This says whether the boards repeat along x, and whether along y."""
    has_frame: bool
    """This says whether an infinite metal plate surrounds the first board, where that ends."""

    @property
    def is_strip(self) -> bool:
        """Say whether the boards repeat along y alone, so that the far field is two-dimensional."""
        return self.periodic == (False, True)


IN_FRAME = Surroundings(periodic=(False, False), has_frame=True)
STRIP = Surroundings(periodic=(False, True), has_frame=True)
UNIT_CELL = Surroundings(periodic=(True, True), has_frame=False)
OPEN_AIR = Surroundings(periodic=(False, False), has_frame=False)
"""Only `mis_em.frequency_domain` solves a stack in open air, and only under a plane wave."""
