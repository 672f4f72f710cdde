"""The keys of a study, their defaults and their ranges. docs/study.md describes each."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, field_validator

from solver_bridge.job import Numerics

MOST_ELEMENTS_A_SIDE = 512
MOST_USERS = 256
MOST_OFFSETS = 2000
MOST_FREQUENCIES = 101


def _number(**limits: Any) -> Any:
    """Strict, so that `true` and "12" are not numbers."""
    return Field(strict=True, **limits)


Side = Annotated[int, _number(ge=1, le=MOST_ELEMENTS_A_SIDE)]
Position = Annotated[float, _number(ge=-5000, le=5000)]
Frequency = Annotated[float, _number(ge=0.1, le=300)]
Decibels = Annotated[float, _number(ge=-300, le=300)]
Angle = Annotated[float, _number(ge=-360, le=360)]
FamilyName = Literal["rotator", "preserver"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Surfaces(Section):
    ms1: tuple[Side, Side] = (1, 12)
    ms2: tuple[Side, Side] = (1, 8)
    pitch_mm: float = _number(default=12.0, gt=0, le=600)
    gap_mm: float = _number(default=1.0, gt=0, le=200)
    ms1_cell: FamilyName = "rotator"
    ms2_cell: FamilyName | Literal["auto"] = "auto"


class Laminate(Section):
    """The default is a PTFE-glass laminate of the F4B265 kind."""

    thickness_mm: float = _number(default=2.0, gt=0, le=20)
    permittivity: float = _number(default=2.65, ge=1, le=30)
    loss_tangent: float = _number(default=0.0015, ge=0, le=0.5)


class User(Section):
    theta_deg: float = _number(gt=-90, lt=90)
    phi_deg: Angle = 0.0
    gain_db: Decibels = 0.0
    direct_db: Decibels | None = None
    direct_phase_deg: Angle = 0.0
    direct_alignment: float = _number(default=1.0, ge=0, le=1)


Users = Annotated[
    Annotated[int, _number(ge=0, le=MOST_USERS), Tag("=count")]
    | Annotated[tuple[User, ...], Field(max_length=MOST_USERS), Tag("=list")],
    Discriminator(lambda value: "=list" if isinstance(value, list | tuple) else "=count"),
]


class Optimised(Section):
    method: Literal["max-min", "algorithm-1"] = "max-min"
    users: Users = 6
    seed: int = _number(default=0, ge=0)
    effort: float = _number(default=1.0, gt=0, le=100)
    bits: Annotated[int, _number(ge=1, le=8)] | None = None
    cell_states: bool = Field(default=False, strict=True)
    move: Literal["xy", "x", "y"] = "xy"
    step: Side = 1
    overhang: int = _number(default=0, ge=0, le=MOST_ELEMENTS_A_SIDE)


class Moire(Section):
    method: Literal["moire"]
    users: Users = 0
    steer_deg: float = _number(default=45.0, gt=-90, lt=90)
    at_shift_mm: float = _number(default=48.0, gt=0, le=5000)


class FromFiles(Section):
    method: Literal["file"]
    users: Users = 0
    ms1_file: Path
    ms2_file: Path
    unit: Literal["deg", "rad", "complex"] | None = None


class Link(Section):
    """The defaults give the paper's reference SNR of -20 dB."""

    antennas: int = _number(default=1, ge=1, le=1_000_000)
    power_dbm: Decibels = 30.0
    noise_dbm: Decibels = -80.0
    path_gain_db: Decibels = -130.0

    @property
    def iota(self) -> float:
        """P L / sigma^2 (eq. 7), with the path gain through one element."""
        return self.antennas * 10 ** ((self.power_dbm + self.path_gain_db - self.noise_dbm) / 10)


class PlaneWaveSource(Section):
    kind: Literal["plane-wave"] = "plane-wave"
    theta_deg: float = _number(default=0.0, ge=-80, le=80)
    phi_deg: Angle = 0.0


class FeedSource(Section):
    kind: Literal["feed"]
    distance_mm: float = _number(default=30.0, ge=2, le=100_000)
    offset_mm: tuple[Position, Position] = (0.0, 0.0)


class Sweep(Section):
    shifts_mm: tuple[tuple[Position, Position], ...] | None = Field(
        default=None, max_length=MOST_OFFSETS
    )
    frequencies_ghz: tuple[Frequency, ...] = Field(default=(), max_length=MOST_FREQUENCIES)


class Solver(Section):
    mode: Literal["strip", "3d"] | None = None
    grid_mm: float = _number(default=Numerics.grid_mm, ge=0.01, le=10)
    padding_mm: float = _number(default=Numerics.padding_mm, ge=1.5, le=200)
    pml_mm: float = _number(default=Numerics.pml_mm, ge=2, le=200)
    tolerance_db: float = _number(default=Numerics.tolerance_db, ge=-120, le=-6)
    max_travel_mm: float = _number(default=Numerics.max_travel_mm, ge=1, le=1e6)

    @property
    def numerics(self) -> Numerics:
        return Numerics(**self.model_dump(exclude={"mode"}))


class Study(Section):
    """Make one with `load_study` or `make_study`, which also check the keys against each other."""

    name: str = Field(default="study", max_length=200)
    frequency_ghz: Frequency = 12.2
    surfaces: Surfaces = Surfaces()
    substrate: Laminate = Laminate()
    design: Optimised | Moire | FromFiles = Field(default=Optimised(), discriminator="method")
    link: Link = Link()
    source: PlaneWaveSource | FeedSource = Field(default=PlaneWaveSource(), discriminator="kind")
    sweep: Sweep = Sweep()
    solver: Solver = Solver()

    @field_validator("design", mode="before")
    @classmethod
    def _default_method(cls, keys: object) -> object:
        return {"method": "max-min"} | keys if isinstance(keys, dict) else keys

    @field_validator("source", mode="before")
    @classmethod
    def _default_kind(cls, keys: object) -> object:
        return {"kind": "plane-wave"} | keys if isinstance(keys, dict) else keys

    @property
    def mode(self) -> Literal["strip", "3d"]:
        return self.solver.mode or ("strip" if self.surfaces.ms1[0] == 1 else "3d")

    @property
    def frequencies_ghz(self) -> list[float]:
        """The design frequency and the sweep's, in order."""
        return sorted({self.frequency_ghz, *self.sweep.frequencies_ghz})
