"""When one design is better than another."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Standing:
    level_db: float
    """The worst over the band and the tolerances."""
    margins: dict[str, float]
    """By how much the exact stack meets each requirement, over the band."""

    @property
    def rank(self) -> tuple[int, float]:
        return sum(margin >= 0 for margin in self.margins.values()), self.level_db

    def improves_on(self, start: Standing) -> bool:
        """It meets more requirements or has a higher level, and misses none by more."""
        no_worse = (self.margins[name] >= min(0, margin) for name, margin in start.margins.items())
        return all(no_worse) and self.rank > start.rank
