"""The paper's model, and the ways to phases."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli, study

import mis_em
from mis_em.cells.mapping import map_phases
from mis_em.design import algorithm1
from mis_em.design.ascent import Landscape
from mis_em.design.multinomial import Multinomial
from mis_em.design.positions import overlay, to_shifts
from mis_em.design.problem import Links

seeds = st.integers(0, 2**32)
sides = st.integers(1, 4).flatmap(lambda m: st.tuples(st.just(m), st.integers(1, m)))
FAST = ["ideal", "cells"]
SMALL = {"surfaces": {"ms1": [1, 8], "ms2": [1, 5]}, "design": {"users": 3, "effort": 0.1}}


def phasors(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def snr_by_the_book(ms1, ms2, users):
    """[position, user], element by element from eq. 3 to 7."""
    table = []
    for top, left in np.ndindex(*np.subtract(ms1.shape, ms2.shape) + 1):
        padded = np.ones(ms1.shape, complex)
        padded[top : top + len(ms2), left : left + ms2.shape[1]] = ms2
        row, column = np.indices(ms1.shape)
        azimuths = np.radians(np.linspace(-60, 60, users))
        paths = [(row * np.cos(a) + column * np.sin(a)) * np.sin(np.pi / 4) for a in azimuths]
        table.append(
            [0.01 * abs((ms1 * padded * np.exp(1j * np.pi * p)).sum()) ** 2 for p in paths]
        )
    return np.array(table)


@given(sides, sides, st.integers(1, 5), seeds)
def test_snr_is_the_papers(rows, columns, users, seed):
    rng, (outer, inner) = np.random.default_rng(seed), zip(rows, columns, strict=True)
    ms1, ms2 = phasors(rng, *outer), phasors(rng, *inner)
    problem = mis_em.paper_problem(outer, inner, users)
    assert problem.snr(ms1, ms2) == pytest.approx(snr_by_the_book(ms1, ms2, users), abs=1e-12)


@given(sides, sides, st.integers(0, 2), seeds)
def test_any_shift_agrees_with_the_papers_positions(rows, columns, overhang, seed):
    outer, inner = zip(rows, columns, strict=True)
    problem = mis_em.paper_problem(outer, inner, 1, overhang=overhang)
    ms2 = phasors(np.random.default_rng(seed), *inner)
    shifts = to_shifts(problem.corners, outer, inner)
    slid = [overlay(ms2, outer, shift, np.ones(())).ravel() for shift in shifts]
    assert np.allclose(slid, problem.padded(ms2))


@pytest.mark.parametrize(
    ("ms1", "ms2", "options", "count"),
    [
        ((1, 64), (1, 36), {}, 29),
        ((8, 8), (6, 6), {}, 9),
        ((8, 8), (6, 6), {"move": "x"}, 3),
        ((8, 8), (4, 4), {"step": 2}, 9),
        ((4, 4), (4, 4), {"overhang": 1}, 9),
    ],
)
def test_the_number_of_positions(ms1, ms2, options, count):
    assert len(mis_em.paper_problem(ms1, ms2, 2, **options).corners) == count


@given(seeds)
def test_algorithm_1s_gradients_match_finite_differences(seed):
    rng, problem = np.random.default_rng(seed), mis_em.paper_problem((3, 4), (2, 2), 3)
    point = phasors(rng, 12), phasors(rng, 4), rng.dirichlet(np.ones(6), 3)
    for i, gradient in enumerate(algorithm1.gradients(problem, 0.1, *point)):
        way = rng.normal(size=point[i].shape) * (1 if i == 2 else phasors(rng, len(point[i])))
        low, high = (
            algorithm1.objective(problem, 0.1, *point[:i], point[i] + h * way, *point[i + 1 :])
            for h in (-1e-6, 1e-6)
        )
        assert np.vdot(gradient, way).real == pytest.approx((high - low) / 2e-6, rel=1e-4, abs=1e-8)


@given(seeds)
def test_our_ascents_gradient_matches_finite_differences(seed):
    landscape = Landscape(mis_em.paper_problem((3, 4), (2, 2), 3), np.float64)
    angles, way = np.random.default_rng(seed).normal(size=(2, 16, 1))
    low, high = (landscape.slope(angles + h * way, 3, 3)[0].item() for h in (-1e-6, 1e-6))
    slope = (landscape.slope(angles, 3, 3)[1] * way).sum()
    assert slope == pytest.approx((high - low) / 2e-6, rel=1e-4, abs=1e-7)


@given(seeds)
def test_the_multinomial_manifold_keeps_to_the_simplex(seed):
    rng, manifold = np.random.default_rng(seed), Multinomial(3, 5)
    point = manifold.random_point(rng)
    tangent = manifold.projection(point, rng.normal(size=(3, 5)))
    assert np.allclose(tangent.sum(axis=1), 0)
    moved = manifold.retraction(point, 3 * tangent)
    assert np.allclose(moved.sum(axis=1), 1)
    assert (moved > 0).all()


def test_algorithm_1_halves_mu_and_climbs():
    solution = mis_em.optimize(mis_em.paper_problem((4, 4), (2, 2), 4), method="algorithm-1")
    mus = list(dict.fromkeys(entry["mu"] for entry in solution.history))
    assert np.allclose(np.divide(mus[1:], mus[:-1]), 0.5)
    assert solution.worst_snr > 3 * solution.history[0]["worst_snr"]


def test_one_user_gets_every_element_in_phase():
    assert mis_em.optimize(mis_em.paper_problem((3, 5), (2, 2), 1), effort=0.1).worst_snr == (
        pytest.approx(0.01 * 15**2, rel=1e-4)
    )


def test_the_command_reaches_the_best_known_snr_repeatably():
    command = "optimize", "--ms1", "6x6", "--ms2", "4x4", "--users", 8, "--json"
    answer = json.loads(cli(*command).stdout)
    ms1, ms2 = (np.exp(1j * np.radians(answer[f"ms{i}_phase_deg"])) for i in (1, 2))
    assert answer["worst_snr"] == pytest.approx(snr_by_the_book(ms1, ms2, 8).max(axis=0).min())
    assert answer["worst_snr"] > 0.99 * 5.2735
    assert mis_em.optimize(mis_em.paper_problem((6, 6), (4, 4), 8)).worst_snr == answer["worst_snr"]


def test_one_bit_phases_reach_the_exhaustive_optimum():
    problem = mis_em.paper_problem((3, 3), (1, 2), 3)
    every = np.array(list(itertools.product((1, -1), repeat=11)))
    solution = mis_em.optimize(problem, bits=1, effort=0.3)
    assert np.allclose(solution.ms1.imag, 0)
    assert solution.worst_snr == pytest.approx(max(problem.worst_snr(e[:9], e[9:]) for e in every))


def test_a_design_over_real_states_needs_no_rounding():
    results = mis_em.run(study(SMALL, design={"cell_states": True}), models=FAST)
    assert abs(results.ms1_phase_error_deg).max() < 1e-3
    assert abs(results.ms2_phase_error_deg).max() < 1e-3


def test_the_link_scales_the_snr_and_a_direct_link_adds_in_phase():
    user = {"theta_deg": 20.0, "gain_db": -3.0, "direct_db": 6.0, "direct_phase_deg": 70.0}
    keys = {"design": {"users": [user]}, "link": {"antennas": 4, "power_dbm": 33.0}}
    results = mis_em.run(study(SMALL, **keys), models=["ideal"])
    assert results.paper_snr.max() == pytest.approx(0.04 * (8 + 10**0.3) ** 2, rel=1e-3)
    assert Links(np.ones(1), np.zeros(1), np.array([4.0])).snr(np.array([3j])) == 13


def test_the_ideal_model_is_the_papers_times_the_element_pattern():
    keys = {"surfaces": {"ms1": [3, 3], "ms2": [3, 3]}, "design": {"overhang": 1}}
    results = mis_em.run(
        study(SMALL, source={"theta_deg": 20.0, "phi_deg": 30.0}, **keys), models=FAST
    )
    promised = results.paper_snr * 10 ** (results.element_pattern_db / 10)
    assert results.sizes["offset"] == 9
    assert np.allclose(results.snr.sel(model="ideal"), promised)


@pytest.mark.parametrize("source", [{}, {"kind": "feed"}], ids=["plane wave", "feed"])
def test_a_moire_pair_steers_to_the_side_that_it_slides_to(source):
    keys = {
        "surfaces": {"ms1": [1, 40], "ms2": [1, 40]},
        "sweep": {"shifts_mm": [[-24, 0], [24, 0]]},
    }
    moire = study(design={"steer_deg": 20.0, "at_shift_mm": 24.0}, source=source, **keys)
    beams = mis_em.run(moire, models=["ideal"]).beam_theta_deg.values.ravel()
    assert beams == pytest.approx([-20, 20], abs=0.5)


@given(seeds)
def test_the_common_phase_finds_a_perfect_fit(seed):
    rng = np.random.default_rng(seed)
    available = phasors(rng, 6)
    wanted = available[rng.integers(6, size=(3, 4))] * phasors(rng)
    states, common_deg = map_phases(wanted, available, free_common_phase=True)
    assert (
        np.abs(np.angle(available[states] / wanted / np.exp(1j * np.radians(common_deg)))).max()
        < 0.01
    )


def test_the_papers_figures_are_made_and_resumed(tmp_path):
    command = "paper", "--out", tmp_path, "--figures", "6,7", "--effort", 0.05, "--cores", 1
    claims = cli(*command).stdout
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cases/*")}
    assert "2,1,1,1,4,0.04" in (tmp_path / "fig6.csv").read_text()
    assert (tmp_path / "fig7.png").exists()
    assert cli(*command).stdout == claims
    assert kept == {path: path.stat().st_mtime_ns for path in tmp_path.glob("cases/*")}
