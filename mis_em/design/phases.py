"""From a study to the phases of both surfaces, by the method that it names."""

from __future__ import annotations

import numpy as np

from mis_em.design.moire import moire_pair
from mis_em.design.problem import Links, Problem, steering_vectors
from mis_em.design.stored import Design, load_design
from mis_em.design.tables import read_phases
from mis_em.models.illumination import element_amplitudes
from mis_em.study import derived
from mis_em.study.schema import FromFiles, Moire, Study
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, Complex, wavenumber


def design_phases(study: Study, cell_states: tuple[Complex, Complex] | None = None) -> Design:
    """`cell_states` holds each surface's real transmissions, if the design must keep to them."""
    surfaces, design = study.surfaces, study.design
    if design.stored:
        return load_design(design.stored, study)
    if isinstance(design, FromFiles):
        ms1 = read_phases(design.ms1_file, surfaces.ms1, design.unit)
        ms2 = read_phases(design.ms2_file, surfaces.ms2, design.unit)
        return Design(ms1, ms2)
    if isinstance(design, Moire):
        k = wavenumber(study.frequency_ghz)
        ms1, ms2 = moire_pair(
            surfaces.ms1, surfaces.ms2, surfaces.pitch_mm, k, design.steer_deg, design.at_shift_mm
        )
        incident = element_amplitudes(study, study.frequency_ghz)
        return Design(ms1 * np.exp(-1j * np.angle(incident)), ms2)

    from mis_em.design.optimise import optimize

    solution = optimize(
        study_problem(study),
        method=design.method,
        seed=design.seed,
        effort=design.effort,
        bits=design.bits,
        states=cell_states,
    )
    history = tuple(entry["worst_snr"] for entry in solution.history)
    return Design(solution.ms1, solution.ms2, tuple(solution.schedule.tolist()), history)


def study_problem(study: Study) -> Problem:
    surfaces = study.surfaces
    channels = study_channels(study, study.frequency_ghz)
    return Problem(surfaces.ms1, surfaces.ms2, derived.corners(study), channels, study_links(study))


def study_channels(study: Study, frequency_ghz: float) -> Complex:
    """The paper's c_k: each user's steering vector times the incident wave."""
    directions = [(user.theta_deg, user.phi_deg) for user in derived.users(study)]
    pitch = study.surfaces.pitch_mm * frequency_ghz / LIGHT_MM_GHZ
    incident = element_amplitudes(study, frequency_ghz).ravel()
    return steering_vectors(study.surfaces.ms1, pitch, directions) * incident


def study_links(study: Study) -> Links:
    users = derived.users(study)
    gain = np.array([10 ** (user.gain_db / 10) for user in users])
    direct = np.array([0 if u.direct_db is None else 10 ** (u.direct_db / 20) for u in users])
    alignment = np.array([user.direct_alignment for user in users])
    phase = np.exp(1j * np.radians([user.direct_phase_deg for user in users]))
    return Links(study.link.iota * gain, direct * alignment * phase, direct**2 * (1 - alignment**2))
