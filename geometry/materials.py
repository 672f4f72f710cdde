"""Board materials are known by name. docs/stack-ups.md gives this table with its sources."""

from __future__ import annotations

import difflib
import re
from typing import NamedTuple

from geometry.errors import InputError
from geometry.stack_up import Role


class Material(NamedTuple):
    name: str
    role: Role
    permittivity: float
    loss_tangent: float
    thickness_mm: float | None
    """One ply or coat is this thick, if there is a usual one."""
    source: str


_ROGERS = "Rogers' design Dk; loss at 10 GHz"
_JLCPCB = "JLCPCB's Dk and pressed ply; JITX's loss; 1 GHz"
MATERIALS = (
    Material("RO4003C", "laminate", 3.55, 0.0027, None, _ROGERS),
    Material("RO4350B", "laminate", 3.66, 0.0037, None, _ROGERS),
    Material("RO3003", "laminate", 3.0, 0.001, None, _ROGERS),
    Material("RO3006", "laminate", 6.5, 0.002, None, _ROGERS),
    Material("RO3010", "laminate", 11.2, 0.0022, None, _ROGERS),
    Material("RT/duroid 5880", "laminate", 2.2, 0.0009, None, _ROGERS),
    Material("RT/duroid 6002", "laminate", 2.94, 0.0012, None, _ROGERS),
    Material("TLY-5", "laminate", 2.2, 0.0009, None, "AGC, at 10 GHz"),
    Material("F4B265", "laminate", 2.65, 0.0015, None, "UGPCB's Dk; the loss is assumed"),
    Material("PTFE", "laminate", 2.1, 0.0002, None, "CST's material library, at 10 GHz"),
    Material("FR-4", "laminate", 4.4, 0.02, None, "typical: makers span 3.9–4.8, 0.013–0.025"),
    Material("370HR", "laminate", 3.92, 0.025, None, "Isola's FR-4, at 5 and 10 GHz"),
    Material("Pyralux AP", "laminate", 3.2, 0.003, None, "DuPont's polyimide, at 10 GHz"),
    Material("RO4450F", "film", 3.52, 0.004, 0.102, "Rogers, at 10 GHz"),
    Material("2929 bondply", "film", 2.94, 0.003, 0.051, "Rogers, at 10 GHz"),
    Material("FR-4 1080", "film", 3.91, 0.0178, 0.0764, _JLCPCB),
    Material("FR-4 2116", "film", 4.16, 0.0168, 0.1164, _JLCPCB),
    Material("FR-4 7628", "film", 4.4, 0.0168, 0.2104, _JLCPCB),
    Material("solder mask", "cover", 3.9, 0.027, 0.02, "Taiyo PSR-4000 at 1 GHz; JLCPCB's coat"),
    Material("Rohacell 31 HF", "spacer", 1.05, 0.0002, None, "Evonik, at 2.5 GHz"),
    Material("Rohacell 51 HF", "spacer", 1.065, 0.0017, None, "an antenna tool's table, 10 GHz"),
    Material("air", "spacer", 1.0, 0.0, None, "exact enough"),
)


def find_material(name: str) -> Material:
    """Find a material in any letter case and punctuation, with or without the maker's prefix."""
    known = {_essence(material.name): material for material in MATERIALS}
    if _essence(name) in known:
        return known[_essence(name)]
    close = difflib.get_close_matches(_essence(name), known, n=1)
    names = ", ".join(material.name for material in MATERIALS)
    hint = f"Did you mean {known[close[0]].name}?" if close else f"Known are {names}."
    raise InputError(f"no such material. {hint} For another, give permittivity and loss_tangent.")


def _essence(name: str) -> str:
    """Strip a name of all that may differ between two ways to write it."""
    plain = re.sub(r"[\W_]", "", name.lower())
    return re.sub(r"^(rogers|isola|taconic)?(rt)?(duroid|ro(?=\d))?|prepreg|bondply", "", plain)
