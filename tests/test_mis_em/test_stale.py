"""A pass is for the very study, design and feed that lie in the folder."""

import json
import shutil

import numpy as np
import pytest
import tomli_w
from support import cli, lean_runs, study, tabled

import mis_em
from mis_em.findings import on_keys
from mis_em.results.findings import findings_of
from mis_em.study.load import to_project
from mis_em.study.section import read_toml

pytestmark = pytest.mark.usefixtures("lean")


@pytest.fixture(scope="module")
def _passed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passed")
    with lean_runs():
        mis_em.run(study(requirements={"min_snr_db": -40.0}), folder, models=["meep"])
        cli("report", folder, "--check")
    return folder


@pytest.fixture
def passed(_passed, tmp_path):
    return shutil.copytree(_passed, tmp_path / "run")


def edit(folder, **sections):
    keys = read_toml(folder / "as-built.toml")
    for name, changes in sections.items():
        keys[name] |= changes
    (folder / "as-built.toml").write_text(tomli_w.dumps(keys))


@pytest.mark.slow
def test_an_edited_study_is_not_judged_until_the_edit_is_undone(passed, tmp_path):
    original = (passed / "as-built.toml").read_text()
    edit(passed, surfaces={"gap_mm": 9.0}, requirements={"min_snr_db": 0.0})
    for path in (passed, passed / "results.nc"):
        lines = cli("report", path, "--check", status=3).stdout.splitlines()
        assert lines[0].startswith("Verdict: not judged")
        assert "requirements.min_snr_db, surfaces.gap_mm" in lines[2]
        assert lines[-1] == f"Next: mis-em run {passed} --out {passed}"
    summary = json.loads((passed / "summary.json").read_text())
    assert (summary["verdict"], summary["findings"][0]["kind"]) == ("not judged", "stale")

    # Saved elsewhere, they take their own study with them.
    mis_em.save_results(mis_em.open_results(passed), tmp_path / "copy")
    cli("report", tmp_path / "copy", "--check")
    (passed / "as-built.toml").write_text(f"# A comment changes nothing.\n{original}")
    cli("report", passed, "--check")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["as-built.toml", "design.json"])
def test_results_that_cannot_be_held_against_their_files_are_not_judged(passed, name):
    (passed / name).write_text("[cut short")
    assert f"checked against their {name}" in cli("report", passed, "--check", status=3).stdout


@pytest.mark.slow
def test_an_edited_feed_pattern_makes_the_results_stale(tmp_path):
    def write(path, q):
        rows = (
            f"{t},{p},{10 * q * np.log10(np.cos(np.radians(t))):.3f}\n"
            for t in range(0, 90, 5)
            for p in range(0, 360, 30)
        )
        path.write_text("theta (deg),phi (deg),level (dB)\n" + "".join(rows))

    write(tmp_path / "horn.csv", 4)
    source = {"kind": "feed", "pattern_file": tmp_path / "horn.csv"}
    mis_em.run(study(source=source), run := tmp_path / "run", models=["ideal"])
    assert not mis_em.verdict(mis_em.open_results(run)).withheld_for
    write(run / "as-built-feed.csv", 8)
    (reason,) = mis_em.verdict(mis_em.open_results(run)).withheld_for
    assert reason.numbers == {"keys": ["source.pattern_file"]}


@pytest.mark.parametrize(
    "changes",
    [
        {"design": {"steer_deg": 20.0}},
        {"design": {"at_shift_mm": 12.0}},
        {"surfaces": {"drawings": "synthesised"}},
    ],
)
def test_a_key_that_the_stored_design_would_ignore_is_refused(tiny_run, changes):
    edit(tiny_run, **changes)
    error = cli("run", tiny_run, "--out", tiny_run, status=2).stderr
    (keys,) = changes.values()
    assert next(iter(keys)) in error
    assert "Remove design.stored to design anew" in error


def test_other_tables_are_refused_but_edited_ones_leave_the_design_open(tmp_path):
    mis_em.run(tabled(tmp_path, [[0, 90]], [[0, 0]]), run := tmp_path / "run", models=["ideal"])
    np.save(tmp_path / "ms1.npy", [[0.0, 200.0]])
    assert on_keys.tables_changed.among(to_project(run).findings)
    edit(run, design={"ms1_file": str(tmp_path / "ms2.npy")})
    with pytest.raises(mis_em.InputError, match=r"design\.ms1_file"):
        to_project(run)


@pytest.mark.slow
def test_a_lens_stays_made_for_its_first_feed_however_often_it_is_run(tmp_path):
    mis_em.run(study(source={"kind": "feed", "distance_mm": 30.0}), tmp_path, models=["ideal"])
    assert not on_keys.made_for_another.among(to_project(tmp_path).findings)
    edit(tmp_path, source={"distance_mm": 60.0})
    for _ in range(2):
        results = mis_em.run(tmp_path, tmp_path, models=["ideal"])
        (finding,) = on_keys.made_for_another.among(findings_of(results))
        assert finding.numbers == {"keys": {"source.distance_mm": 30.0}}
        assert "The lens of design.json was made for another" in finding.text
