import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import TINY, cli, on_default_cells, study, write_study

import mis_em
from mis_em.models.full_wave import job_folders
from mis_em.pipeline.planning import job_outlines
from mis_em.study.load import to_project
from solver_bridge import cost
from solver_bridge.cache import share_twins
from solver_bridge.discovery import worker_environment

CENTRED = {"shifts_mm": [[0, 0]]}


def folders(version="1.25", cache=Path("cache"), **sections):
    return job_folders(on_default_cells(**sections), cache, version)


@pytest.fixture(scope="module")
def unchanged():
    return folders()[0].path


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"version": "1.30"},
        {"frequency_ghz": 12.3},
        {"surfaces": {"gap_mm": 1.5}},
        {"surfaces": {"gap_mm": 1.001}},
        {"surfaces": {"gap_fill": "Rohacell 31 HF"}},
        {"surfaces": {"ms2_cell": "preserver"}},
        {"design": {"steer_deg": 30.0}},
        {"source": {"theta_deg": 1.0}},
        {"source": {"kind": "feed"}},
        {"sweep": {"frequencies_ghz": [12.0]}},
        {"solver": {"padding_mm": 5.0}},
        {"solver": {"pml_mm": 9.0}},
        {"fabrication": {"etch_mm": 0.001}},
        {"fabrication": {"roughness_mm": 0.002}},
        {"fabrication": {"border_mm": 5.0}},
        {"requirements": {"max_side_lobe_db": -3.0}},
        {"solver": {"tolerance_db": -27.0}},
        {"solver": {"max_travel_mm": 901.0}},
    ],
    ids=str,
)
def test_whatever_decides_the_result_misses_the_cache(change, unchanged):
    assert folders(**change)[0].path != unchanged


def test_what_does_not_decide_the_result_hits_the_cache(unchanged):
    other = folders(name="other", link={"antennas": 4}, requirements={"min_gain_dbi": 3})
    assert other[0].path == unchanged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "jobs"),
    [
        ({}, 1),
        ({"kind": "feed"}, 1),
        ({"theta_deg": 5.0}, 2),
        ({"kind": "feed", "offset_mm": [3, 0]}, 2),
    ],
)
def test_symmetry_is_checked_and_not_assumed(source, jobs):
    pair = folders(source=source, sweep={"shifts_mm": [[-6, 0], [6, 0]]})
    assert len({source.folder for source in share_twins(pair)}) == jobs
    assert mis_em.plan(study(source=source, sweep={"shifts_mm": [[-6, 0], [6, 0]]})).jobs == jobs


def test_cores_go_to_jobs_first_and_to_ranks_when_memory_is_short():
    specs = job_outlines(to_project(mis_em.make_study(surfaces={"ms1": [8, 8], "ms2": [7, 7]})))
    assert mis_em.Machine(cores=4, memory_gb=100).share_out(specs) == (4, [1] * 4)
    assert mis_em.Machine(cores=8, memory_gb=100).share_out(specs) == (4, [2] * 4)
    just_one = 1.01 * max(cost.memory_bytes(spec, 4) for spec in specs) / 1e9
    slots, ranks = mis_em.Machine(cores=4, memory_gb=just_one).share_out(specs)
    assert slots * ranks[-1] == 4
    assert slots < 4
    assert mis_em.Machine(cores=4, ranks=2, memory_gb=100).share_out(specs) == (2, [2] * 4)


@pytest.mark.slow
def test_the_plan_predicts_a_jobs_memory(tmp_path):
    keys = {"surfaces": {"ms1": [12, 12], "ms2": [10, 10]}, "sweep": CENTRED}
    keys["solver"] = {"max_travel_mm": 1.0}
    (folder,) = folders(cache=tmp_path, **keys)
    short_pulse = replace(folder.job.spec, bandwidth=5.0)  # Only the memory matters here.
    folder = replace(folder, job=replace(folder.job, spec=short_pulse))
    folder.prepare()
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    worker = [mis_em.find_meep().python, folder.path / "worker.pyz", folder.path]
    printed = subprocess.check_output(
        [sys.executable, "-c", measure, *worker], env=worker_environment()
    )
    planned = mis_em.plan(study(**keys), mis_em.Machine(ranks=1))
    assert planned.job_memory_bytes == pytest.approx(1024 * int(printed.split()[-1]), rel=0.25)


def test_the_plan_counts_the_cells_that_new_boards_need(tmp_path):
    def count(**keys):
        return mis_em.plan(study(**keys), mis_em.Machine(cache=tmp_path)).cells_to_measure

    pair = {"drawings": "fixed", "ms1": [1, 4], "ms2": [1, 4]}
    assert count(surfaces=pair | {"gap_mm": 0.8}) == 0
    assert count(surfaces=pair, substrate={"laminate": "FR-4"}) == 24
    assert count(surfaces=pair, sweep={"thickness_mm": [1.6, 1.8]}) == 48
    path = write_study(tmp_path / "study.toml", substrate={"ms2": {"cover": "solder mask"}})
    assert "24 to measure" in cli("plan", path, "--cache", tmp_path).stdout


@pytest.mark.slow
def test_a_run_that_cannot_fit_is_refused_with_what_would(tmp_path):
    path = write_study(tmp_path / "big.toml", surfaces={"ms1": [200, 200], "ms2": [200, 200]})
    done = cli("run", path, "--out", tmp_path / "out", "--memory-gb", 4, status=2)
    assert "would fit" in done.stderr
    assert not (tmp_path / "out").exists()
    plan = json.loads(cli("plan", path, "--json", "--memory-gb", 4).stdout)
    assert plan["jobs"] == len(TINY["sweep"]["shifts_mm"])
    assert "would fit" in plan["refusal"]


@pytest.mark.slow
def test_calibration_times_this_machine(tmp_path):
    path = write_study(tmp_path / "study.toml")
    plan = json.loads(cli("plan", path, "--json", "--calibrate", "--cache", tmp_path / "c").stdout)
    assert plan["calibrated"]
    assert 0 < plan["seconds"] <= plan["longest_seconds"]
