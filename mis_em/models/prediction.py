"""What every model returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from solver_bridge.worker.radiation import Complex, Real


@dataclass(frozen=True, eq=False)
class Prediction:
    fields: Complex
    """E_theta and E_phi as [offset, frequency, 2, direction]; |E|² is realised gain."""
    figures: dict[str, Real] = field(default_factory=dict)
    """What only this model knows, each [offset, frequency], named as in the results."""
    meep_version: str | None = None
