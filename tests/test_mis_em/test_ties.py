"""Optima that tie in the paper's model, and the choice among them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import scene_of, study

import mis_em
from mis_em.design.problem import Solution
from mis_em.design.ties import equal_optima, exchanged, exchanges

ONE_USER = {
    "surfaces": {"ms1": [1, 4], "ms2": [1, 4], "pitch_mm": 6.0},
    "link": {"path_gain_db": -130.0},
}


def any_design(seed, ms1, ms2, users):
    problem, random = mis_em.paper_problem(ms1, ms2, users), np.random.default_rng(seed)
    phi, theta = (np.exp(2j * np.pi * random.random(count)) for count in problem.counts)
    return Solution.of(problem, phi, theta, [])


@settings(max_examples=15)
@given(
    st.integers(0, 2**32),
    st.sampled_from([((1, 6), (1, 6)), ((1, 7), (1, 4)), ((3, 4), (2, 3)), ((2, 3), (0, 0))]),
    st.integers(1, 3),
)
def test_every_tie_keeps_the_papers_snr(seed, sizes, users):
    design, even = any_design(seed, *sizes, users), np.ones(sizes[0])
    optima = equal_optima(design, even)
    assert len(optima) > 1
    assert min(each.worst_snr for each in optima) == pytest.approx(design.worst_snr)
    for exchange in exchanges(design):
        assert exchanged(design, exchange, 1.0).worst_snr >= design.worst_snr * (1 - 1e-6)


def test_the_smoothest_tie_is_the_same_however_the_phase_was_split():
    ramp, problem = np.exp(0.4j * np.arange(6)), mis_em.paper_problem((1, 6), (1, 6), 1)
    splits = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 6)))
    first, second = (
        equal_optima(Solution.of(problem, ramp / each, each, []), np.ones((1, 6)))[0]
        for each in splits
    )
    assert np.allclose(first.surfaces, second.surfaces)
    assert np.abs(np.diff(np.unwrap(np.angle(first.surfaces)))).max() == pytest.approx(0.4)


@pytest.mark.slow
def test_users_a_tenth_of_a_degree_apart_get_alike_boards_in_meep():
    """Rounding once chose between their optima, and left one 13 dB below the other."""
    studies = (study(ONE_USER, design={"users": [{"theta_deg": deg}]}) for deg in (10.0, 9.9))
    runs = [mis_em.run(each, models=["meep"]) for each in studies]
    for each in runs:
        assert each.paper_snr.item() == pytest.approx(0.01 * 4**2, rel=1e-5)
    first, second = (each.worst_snr_db.item() for each in runs)
    assert abs(first - second) < 1
    assert min(first, second) > -9.5


@pytest.mark.slow
def test_phases_that_are_held_to_bits_stay_so():
    scene = scene_of(
        study(ONE_USER, design={"users": [{"theta_deg": 30.0}], "bits": 2, "effort": 0.03})
    )
    assert all(np.allclose(each.wanted**4, 1) for each in scene.surfaces)
