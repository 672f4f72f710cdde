"""The phases of every surface, by the method that the study names."""

from __future__ import annotations

import numpy as np

from geometry.arrays import Complex
from mis_em.design.moire import moire_pair
from mis_em.design.phases import Phases
from mis_em.design.problem import Problem
from mis_em.formats.phase_tables import read_phase_tables
from mis_em.models import thin
from mis_em.study.resolve import Brief
from mis_em.study.schema import FromFiles, Moire, Optimised


def keeps_to_states(brief: Brief) -> bool:
    return isinstance(brief.study.design, Optimised) and brief.study.design.cell_states


def design_phases(brief: Brief, cell_states: tuple[Complex, Complex] | None = None) -> Phases:
    """`cell_states` holds each surface's real transmissions, if the design must keep to them."""
    method, setting, (ms1, ms2) = brief.study.design, brief.setting, brief.sizes
    if isinstance(method, FromFiles):
        files = list(zip((method.ms1_file, method.ms2_file), brief.sizes, strict=True))
        wanted, notes = read_phase_tables(files, method.unit, method.states)
        return Phases(wanted, notes=tuple(notes))
    if isinstance(method, Moire):
        first, second = moire_pair(
            ms1, ms2, setting.pitch_mm, setting.source.k, method.steer_deg, method.at_shift_mm
        )
        incident = thin.incident_wave(setting, setting.frequency_ghz, ms1, setting.pitch_mm)
        return Phases((first * np.exp(-1j * np.angle(incident)), second))

    from mis_em.design.optimise import optimize

    channels = thin.channels(setting, setting.frequency_ghz, ms1, brief.sky.users_deg)
    solution = optimize(
        Problem(ms1, ms2, brief.corners, channels, brief.links),
        method=method.method,
        seed=method.seed,
        effort=method.effort,
        bits=method.bits,
        states=cell_states,
    )
    history = tuple(entry["worst_snr"] for entry in solution.history)
    return Phases((solution.ms1, solution.ms2), tuple(solution.schedule.tolist()), history)
