"""Large surfaces run in memory that grows as their cells do, and what cannot fit is refused."""

import json
import math
import resource
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TINY, K, cli, merged, scene_of, study, write_study

import mis_em
from geometry.stack import Pose
from mis_em.design import resample
from mis_em.design.positions import centres
from mis_em.errors import TooLargeError
from mis_em.fields import array_sum
from mis_em.models import array_factor
from mis_em.models.registry import MODELS
from mis_em.pipeline import memory, planning
from mis_em.pipeline.phases import problem
from mis_em.study.load import to_project
from solver_bridge import cost


def pair(side, **sections):
    size = [side, side]
    keys = {"surfaces": {"ms1": size, "ms2": size}, "design": {"method": "moire"}}
    return merged(keys | {"sweep": {"shifts_mm": [[0, 0]]}}, **sections)


@given(st.integers(1, 40), st.integers(1, 40), st.floats(1, 30), st.floats(-200, 200))
def test_an_interpolated_array_factor_is_the_sum(columns, rows, pitch_mm, shift_mm):
    rng, x, y = np.random.default_rng(0), centres(columns, pitch_mm), centres(rows, pitch_mm)
    values = np.exp(2j * np.pi * rng.random((2, columns, rows))) * [[[1]], [[0]]]
    kx, ky = K * np.hstack([rng.uniform(-0.7, 0.7, (2, 50)), np.eye(2), -np.eye(2)])
    along_x, along_y = np.exp(1j * np.outer(kx, x + shift_mm)), np.exp(1j * np.outer(ky, y))
    exact = np.einsum("pxy,dx,dy->pd", values, along_x, along_y)
    ours = array_sum._interpolated(values, x + shift_mm, y, K)(kx, ky)
    assert ours == pytest.approx(exact, abs=2e-5 * columns * rows)


def test_small_blocks_change_no_result(monkeypatch):
    keys = pair(4, surfaces={"shape": "circle", "ms1_cell": "rotator", "ms2_cell": "rotator"})
    keys = merged(keys, design={"users": 2}, sweep={"turns_deg": [[0, 30], [10, 0]]})
    poses = [Pose(0.3, 0, 20), Pose(0, 0, 45)]

    def found():
        results = mis_em.run(mis_em.make_study(keys), models=["ideal", "cells"])
        shares = resample.shares((4, 4), (4, 4), poses, is_round=True).toarray()
        return shares, *(results[name].values for name in ("e_theta", "snr", "side_lobe_db"))

    whole = found()
    monkeypatch.setattr(array_sum, "_TERMS_AT_A_TIME", 20_000)
    monkeypatch.setattr(resample, "_SQUARES_AT_A_TIME", 1)
    for ours, theirs in zip(found(), whole, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


def test_the_papers_factors_are_the_optimisers_for_a_feed_and_turned_boards():
    users = [{"theta_deg": 20.0, "phi_deg": 30.0}, {"theta_deg": 5.0, "phi_deg": 200.0}]
    cells = {"ms1_cell": "rotator", "ms2_cell": "rotator"}
    keys = pair(
        3, surfaces=cells, design={"users": users}, source={"kind": "feed", "distance_mm": 90.0}
    )
    turned = study(keys, sweep={"turns_deg": [[0, 30], [25, -10]]})
    project, scene = to_project(turned), scene_of(turned)
    theirs = problem(project).array_factor(*(each.wanted for each in scene.surfaces))
    ours = array_factor.paper_factors(scene, scene.frequency_ghz)
    assert ours == pytest.approx(theirs)


@pytest.fixture
def a_tight_limit():
    """This process may take 1 GB more of addresses."""
    pages, before = Path("/proc/self/statm").read_text(), resource.getrlimit(resource.RLIMIT_AS)
    limit = int(pages.split()[0]) * resource.getpagesize() + 10**9
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.slow
def test_a_pair_of_128_by_128_runs_in_a_gigabyte(a_tight_limit, no_pictures, tmp_path):
    """At no shift its phases cancel, so its gain is the evenly lit aperture's, 4 pi A / λ²."""
    results = mis_em.run(mis_em.make_study(pair(128)), tmp_path, models=["ideal"])
    gain = (K * 128 * 12) ** 2 / math.pi
    assert results.gain_dbi.item() == pytest.approx(10 * np.log10(gain), abs=0.01)
    assert mis_em.open_results(tmp_path).ms1_copper.identical(results.ms1_copper)


def test_what_the_process_may_not_have_is_refused_at_once(tmp_path, a_tight_limit):
    path, out = write_study(tmp_path / "big.toml", pair(512)), tmp_path / "out"
    done = cli("run", path, "--out", out, "--models", "ideal", "--memory-gb", 100, status=2)
    assert "ulimit -v" in done.stderr
    assert "ulimit -v" in cli("plan", path, "--memory-gb", 100).stdout
    assert "this study needs" in cli("submit", path, "--out", out, "--write-only", status=2).stderr
    assert not out.exists()


def test_a_refusal_names_the_models_that_would_fit(tmp_path):
    path, out = write_study(tmp_path / "big.toml", pair(256)), tmp_path / "out"
    done = cli("run", path, "--out", out, "--models", "ideal,cells", "--memory-gb", 1.5, status=2)
    assert "It would fit with --models ideal." in done.stderr
    plan = json.loads(cli("plan", path, "--json", "--memory-gb", 1.5).stdout)
    assert plan["fast_memory_bytes"] > 1.5e9
    assert "--models ideal." in plan["refusal"]


def test_refine_counts_the_stacks_that_it_keeps(tmp_path):
    keys = pair(10, requirements={"band_ghz": [11.8, 12.6]})
    project, machine = to_project(mis_em.make_study(keys)), mis_em.Machine(cores=1, memory_gb=2.5)
    planning.check_fits(project, machine)
    memory.check_memory(project, list(MODELS.values()), machine)
    with pytest.raises(TooLargeError, match="this study needs"):
        mis_em.refine(mis_em.make_study(keys), tmp_path / "out", machine=machine)
    assert not (tmp_path / "out").exists()


def test_too_large_a_problem_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr(array_factor, "channels")
    large = study(pair(512), surfaces={"ms2": [480, 480]}, design={"method": "max-min"})
    for command in (mis_em.plan, lambda each: mis_em.run(each, models=["ideal"])):
        with pytest.raises(mis_em.InputError, match="terms to optimise"):
            command(large)


@pytest.mark.slow
def test_a_plan_of_many_jobs_sizes_a_few_and_finds_the_largest():
    shifts = [[0.25 * ((7 * i) % 51), 0] for i in range(51)]
    many = study(TINY, sweep={"shifts_mm": shifts, "gap_mm": [0.5, 1.0, 2.0, 3.0]})
    project, plan = to_project(many), mis_em.plan(many)
    voxels = list(map(cost.voxels, planning.job_outlines(project)))
    assert (plan.jobs, plan.voxels) == (len(voxels), max(voxels))
    specs, stands_for = planning._sample(project)
    assert len(specs) < len(voxels) / 3
    assert stands_for * sum(map(cost.voxels, specs)) == pytest.approx(sum(voxels), rel=0.1)


def test_the_points_of_a_sweep_share_one_picture_of_their_copper():
    from mis_em.results.hardware import _copper

    first, again = (scene_of(study()).surfaces[0] for _ in range(2))
    picture, side = _copper(first), first.family.pixels.shape[-1]
    assert _copper(again) is picture
    assert np.array_equal(picture[..., 2 * side : 3 * side], first.drawn.pixels[first.states[0, 2]])
