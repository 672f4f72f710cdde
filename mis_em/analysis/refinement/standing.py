"""Decide when one design is better than another."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Standing:
    """A design ranks by the requirements that it meets, and then by its level."""

    level_db: float
    """This is the worst level over the band and the tolerances."""
    margins: dict[str, float]
    """The exact stack meets each requirement by so much, over the band."""

    @property
    def rank(self) -> tuple[int, float]:
        return sum(margin >= 0 for margin in self.margins.values()), self.level_db

    def improves_on(self, start: Standing) -> bool:
        """Say whether this ranks higher than `start`, and misses no requirement by more."""
        no_worse = (self.margins[name] >= min(0, margin) for name, margin in start.margins.items())
        return all(no_worse) and self.rank > start.rank
