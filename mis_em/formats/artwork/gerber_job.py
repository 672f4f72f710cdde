"""This module reads a Gerber job file. Every length is in mm, and most keys may be left out."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_pascal

from mis_em.errors import InputError


class _Keys(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_pascal, frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


class JobLayer(_Keys):
    type: str
    material: str = ""
    thickness: float | None = Field(None, ge=0, le=1000)
    dielectric_constant: float | None = Field(None, ge=1, le=30)
    loss_tangent: float | None = Field(None, ge=0, le=0.5)


class _Size(_Keys):
    x: float
    y: float


class _Project(_Keys):
    name: str = ""


class _General(_Keys):
    project_id: _Project = _Project()
    size: _Size | None = None
    layer_number: int | None = None
    board_thickness: float | None = None
    finish: str = ""
    edge_plating: bool = False
    castellated: bool = False


class _Listed(_Keys):
    path: str = ""
    file_function: str = ""
    file_polarity: str = ""


class Job(_Keys):
    general_specs: _General = _General()
    files_attributes: tuple[_Listed, ...] = ()
    material_stackup: tuple[JobLayer, ...] = ()
    """The layers are listed from the top down."""


def parse_job(text: str) -> Job:
    try:
        return Job.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{key}: " * bool(key) + first["msg"]) from None
