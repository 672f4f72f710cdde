"""These tests cover the paper's model and the optimisers."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import cli, study

import mis_em
from mis_em.cells.mapping import best_common_phase_deg, nearest_states
from mis_em.design import algorithm1, discrete
from mis_em.design.ascent import SmoothedObjective
from mis_em.design.multinomial import Multinomial
from mis_em.design.positions import overlay, to_shifts
from mis_em.design.problem import Links
from mis_em.design.search import search

pytestmark = pytest.mark.usefixtures("lean")

seeds = st.integers(0, 2**32)
sides = st.integers(1, 4).flatmap(lambda m: st.tuples(st.just(m), st.integers(1, m)))
FAST = ["ideal", "cells"]
SMALL = {"surfaces": {"ms1": [1, 8], "ms2": [1, 5]}, "design": {"users": 3, "effort": 0.1}}


def phasors(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def unusual(kind, rng):
    """Make a small problem with further surfaces, shares, or a channel for each position."""
    further = [(1, 3)] * (kind in ("three surfaces", "everything"))
    problem = mis_em.paper_problem((2, 3), (2, 2 * (kind != "one surface")), 3, further=further)
    if kind == "one surface":
        problem = replace(problem, corners=np.zeros((4, 2), int))
    stops = len(problem.corners)
    if kind in ("one surface", "everything"):
        problem = replace(problem, channels=phasors(rng, stops, 3, 6) * (np.arange(6) > 0))
    if kind in ("shares", "everything"):
        shares = (rng.dirichlet(np.ones(n + 1), stops * 6) for n in problem.counts[1:])
        problem = replace(problem, shares=tuple(map(sparse.csr_array, shares)))
    return problem


KINDS = ["three surfaces", "shares", "one surface", "everything"]


def snr_by_the_book(ms1, ms2, users):
    """Compute the SNR as [position, user], element by element from eq. 3 to 7."""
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


@pytest.mark.parametrize("kind", KINDS)
def test_the_array_factor_of_any_stack_is_a_plain_sum(kind):
    rng = np.random.default_rng(0)
    problem = unusual(kind, rng)
    ms1, *later = (phasors(rng, *size) for size in problem.sizes)
    corners = problem.corners, *(corners for _, corners in problem.further)
    channels = np.broadcast_to(problem.channels, (len(problem.corners), 3, 6))
    expected = np.zeros(channels.shape[:2], complex)
    for position, (element, at) in itertools.product(
        range(len(channels)), enumerate(np.ndindex(2, 3))
    ):
        field = ms1[at]
        for index, surface in enumerate(later):
            if problem.shares:
                field *= problem.shares[index].toarray()[position * 6 + element] @ [
                    *surface.flat,
                    1,
                ]
            else:
                field *= dict(np.ndenumerate(surface)).get(tuple(at - corners[index][position]), 1)
        expected[position] += field * channels[position, :, element]
    theta = np.concatenate([surface.ravel() for surface in later])
    assert problem.array_factor(ms1, theta) == pytest.approx(expected)


@given(seeds, st.sampled_from(["two surfaces", *KINDS]))
def test_algorithm_1s_gradients_match_finite_differences(seed, kind):
    rng = np.random.default_rng(seed)
    problem = unusual(kind, rng)
    schedule = rng.dirichlet(np.ones(len(problem.corners)), 3)
    point = phasors(rng, 6), phasors(rng, sum(problem.counts[1:])), schedule
    for i, gradient in enumerate(algorithm1.gradients(problem, 0.1, *point)):
        way = rng.normal(size=point[i].shape) * (1 if i == 2 else phasors(rng, len(point[i])))
        low, high = (
            algorithm1.objective(problem, 0.1, *point[:i], point[i] + h * way, *point[i + 1 :])
            for h in (-1e-6, 1e-6)
        )
        assert np.vdot(gradient, way).real == pytest.approx((high - low) / 2e-6, rel=1e-4, abs=1e-8)


@given(seeds, st.sampled_from(["two surfaces", *KINDS]))
def test_our_ascents_gradient_matches_finite_differences(seed, kind):
    rng = np.random.default_rng(seed)
    objective = SmoothedObjective(unusual(kind, rng), np.float64)
    angles, way = rng.normal(size=(2, sum(objective.problem.counts), 1))
    low, high = (
        objective.value_and_gradient(angles + h * way, 3, 3)[0].item() for h in (-1e-6, 1e-6)
    )
    slope = (objective.value_and_gradient(angles, 3, 3)[1] * way).sum()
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


@pytest.mark.slow
def test_the_command_reaches_the_best_known_snr_repeatably():
    command = "optimize", "--ms1", "6x6", "--ms2", "4x4", "--users", 8, "--json"
    answer = json.loads(cli(*command).stdout)
    ms1, ms2 = (np.exp(1j * np.radians(answer[f"ms{i}_phase_deg"])) for i in (1, 2))
    assert answer["worst_snr"] == pytest.approx(snr_by_the_book(ms1, ms2, 8).max(axis=0).min())
    assert answer["worst_snr"] > 0.99 * 5.2735
    assert mis_em.optimize(mis_em.paper_problem((6, 6), (4, 4), 8)).worst_snr == answer["worst_snr"]


@pytest.mark.slow
def test_a_long_strip_reaches_the_best_known_snr():
    """The population search alone ends 6% short of it."""
    assert mis_em.optimize(mis_em.paper_problem((1, 48), (1, 20), 12)).worst_snr > 0.99 * 8.8329


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ms1", "ms2", "states"), [((1, 20), (1, 16), None), ((3, 3), (2, 2), [1j ** np.arange(4)] * 2)]
)
def test_more_effort_does_all_the_work_of_less_and_keeps_its_best(ms1, ms2, states):
    problem = mis_em.paper_problem(ms1, ms2, 5)
    shorter, longer = (
        [entry["worst_snr"] for entry in search(problem, 0, effort, states, size=0.01).history]
        for effort in (0.3, 2.1)
    )
    assert longer[: len(shorter)] == shorter
    assert longer == sorted(longer)
    assert longer[-1] > longer[0]


def test_a_third_surface_never_gives_less_however_short_the_search():
    two, three = (
        mis_em.optimize(mis_em.paper_problem((1, 9), (1, 6), 5, further=further), effort=0.03)
        for further in ([], [(1, 7)])
    )
    assert three.worst_snr >= two.worst_snr


def test_one_bit_phases_reach_the_exhaustive_optimum():
    problem = mis_em.paper_problem((3, 3), (1, 2), 3)
    every = np.array(list(itertools.product((1, -1), repeat=11)))
    solution = mis_em.optimize(problem, bits=1, effort=0.3)
    assert np.allclose(solution.ms1.imag, 0)
    assert solution.worst_snr == pytest.approx(max(problem.worst_snr(e[:9], e[9:]) for e in every))


@pytest.mark.parametrize("kind", KINDS)
def test_cold_sweeps_of_any_stack_leave_no_element_to_improve(kind):
    rng = np.random.default_rng(0)
    problem = unusual(kind, rng)
    states = [phasors(rng, 3) * [1, 0.9, 0.8] for _ in problem.counts]
    options = np.repeat(states, problem.counts, axis=0)
    designs, schedules = options[:, :2].T.copy(), rng.integers(len(problem.corners), size=(2, 3))
    for _ in range(10):
        discrete._sweep(problem, *np.hsplit(designs, [6]), schedules, states, np.zeros(2), 1e9, rng)
    for design, schedule in zip(designs, schedules, strict=True):
        trials = [
            np.where(np.arange(len(design)) == i, s, design)
            for (i, _), s in np.ndenumerate(options)
        ]
        worst = [problem.snr(e[:6], e[6:])[schedule, range(3)].min() for e in (design, *trials)]
        assert worst[0] == pytest.approx(max(worst))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_surface_of_any_stack_keeps_to_its_own_states(kind):
    problem = unusual(kind, np.random.default_rng(1))
    states = [np.array([1, other]) for other in (-1, 0.9j, -0.8)][
        : np.count_nonzero(problem.counts)
    ]
    solution = mis_em.optimize(problem, states=states, effort=0.003)
    assert all(np.isin(*pair).all() for pair in zip(solution.surfaces, states, strict=True))


@pytest.mark.slow
def test_the_command_takes_further_surfaces():
    command = "optimize", "--ms1", "1x5", "--users", 3, "--effort", 0.01, "--json"
    answer = json.loads(cli(*command, "--ms2", "1x3", "--ms3", "1x2", "--ms3", "1x4").stdout)
    aperture = np.tile(answer["ms1_phase_deg"], (3, 1))
    for name, key in (("ms2", ""), ("ms3", "ms3_"), ("ms4", "ms4_")):
        (phases,) = answer[f"{name}_phase_deg"]
        for user, (x, _) in enumerate(answer[f"{key}shifts_elements"]):
            aperture[user, round(x + (5 - len(phases)) / 2) :][: len(phases)] += phases
    channels = mis_em.paper_problem((1, 5), (0, 0), 3).channels
    q = (np.exp(1j * np.radians(aperture)) * channels).sum(axis=1)
    assert answer["snr"] == pytest.approx(0.01 * abs(q) ** 2)
    for wrong, cause in (
        (["--ms2", "none", "--ms3", "1x2"], "ms2 = 0x0 is empty"),
        (["--ms2", "1x2", "--ms3", "1x2", "--ms3", "2x2"], "ms4 = 2x2 does not fit"),
        (["--ms2", "1x1", *["--ms3", "1x1"] * 12], "terms to optimise"),
    ):
        assert cause in cli(*command, *wrong, status=2).stderr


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
    common_deg = best_common_phase_deg(wanted, available)
    states = nearest_states(wanted * np.exp(1j * np.radians(common_deg)), available)
    assert (
        np.abs(np.angle(available[states] / wanted / np.exp(1j * np.radians(common_deg)))).max()
        < 0.01
    )


@pytest.mark.slow
def test_the_papers_figures_are_made_and_resumed(tmp_path):
    command = "paper", "--out", tmp_path, "--figures", "6,7", "--effort", 0.05, "--cores", 1
    claims = cli(*command).stdout
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cases/*")}
    assert "2,1,1,1,4,0.04" in (tmp_path / "fig6.csv").read_text()
    assert (tmp_path / "fig7.png").exists()
    assert cli(*command).stdout == claims
    assert kept == {path: path.stat().st_mtime_ns for path in tmp_path.glob("cases/*")}
