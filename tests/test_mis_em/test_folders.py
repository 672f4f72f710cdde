"""No command loses a result, or leaves one beside a design that did not make it."""

import json
import random
import shutil

import h5py
import pytest
from support import ROOT, cli, study, write_study

import mis_em
from mis_em.api import refine as refining

SMALL = {
    "surfaces": {"ms1": [1, 2], "ms2": [1, 2], "pitch_mm": 6.0},
    "design": {"method": "moire", "steer_deg": 20.0, "at_shift_mm": 3.0},
    "sweep": {"shifts_mm": [[3, 0]]},
    "fabrication": {"border_mm": 0, "strip_height_mm": 6.0},
    "requirements": {"min_gain_dbi": -30.0},
    "solver": {"max_travel_mm": 200.0},
}
OTHER = {"design": {"steer_deg": -40.0}}


@pytest.fixture
def quick(monkeypatch, no_pictures):
    """The search for better cells takes long, and is not the point."""

    def mend(scene, *_):
        return scene.with_states([0 * surface.states + 3 for surface in scene.surfaces])

    monkeypatch.setattr(refining, "search", mend)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def meep_results(folder):
    """Every far field of Meep's and every measured error under this folder."""
    found = set()
    for path in folder.rglob("results.nc"):
        with h5py.File(path) as data:
            if data["model"][-1] == b"meep":
                found.add(data["e_theta_re"][-1].round(4).tobytes())
                checks = data["check_field"][:].ravel() if "check_field" in data else ()
                found |= {round(each, 7) for each in checks if each > 0}
    return found


def assert_every_verdict_is_of_its_design(folder):
    for summary in folder.rglob("summary.json"):
        design = json.loads((summary.parent / "design.json").read_text())
        with h5py.File(summary.parent / "results.nc") as results:
            states = [results[f"ms{n}_state"][:].tolist() for n in (1, 2)]
        assert [surface["states"] for surface in design["surfaces"]] == states
        assert json.loads(summary.read_text())["design"] == design["design"]
        assert design["design"] in (summary.parent / "report.html").read_text()
    for sheet in folder.rglob("ms1-stack-up.txt"):
        assert json.loads((sheet.parents[1] / "as-exported/design.json").read_text())["design"] in (
            sheet.read_text()
        )


def test_commands_in_any_order_on_one_folder(tmp_path, quick):
    out, first, second = tmp_path / "run", study(SMALL), study(SMALL, **OTHER)

    def collect():
        if not mis_em.submit(second, out, send=False):  # The cache had its job.
            mis_em.collect(out)

    def converge():
        if "meep" in mis_em.open_results(out).model:
            mis_em.converge(out, checks=["boundary"])

    commands = [
        lambda: mis_em.run(first, out, models=["ideal", "meep"]),
        lambda: mis_em.run(second, out, models=["meep"]),
        lambda: mis_em.run(second, out, models=["ideal"]),
        lambda: mis_em.run(out, out, models=["cells"]),
        lambda: mis_em.refine(out, out),
        lambda: mis_em.write_report(mis_em.open_results(out), out),
        lambda: mis_em.export(out, out),
        converge,
        collect,
    ]
    commands[0]()
    mis_em.run(second, models=["meep"])
    seen = meep_results(out)
    for command in random.Random(0).sample(2 * commands, 2 * len(commands)):
        command()
        assert seen <= (seen := meep_results(out))
        assert_every_verdict_is_of_its_design(out)
    assert len(seen) >= 3


def test_a_used_folder_keeps_what_the_new_run_lacks_and_says_so(tiny_run, tmp_path, quick):
    before, path = mis_em.open_results(tiny_run), write_study(tmp_path / "s.toml")
    (tiny_run / "notes.png").write_text("mine")
    printed = cli("run", path, "--out", tiny_run, "--models", "ideal").stdout
    assert f"to {tiny_run / 'earlier/1'}" in printed
    assert mis_em.open_results(tiny_run / "earlier/1").identical(before)
    assert mis_em.load_study(tiny_run / "earlier/1").design.stored.parent.name == "1"
    assert (tiny_run / "notes.png").exists()
    assert not (tiny_run / "near-field.png").exists()
    for _ in range(2):
        mis_em.run(path, tiny_run, models=["ideal", "meep"])
    assert [path.name for path in (tiny_run / "earlier").iterdir()] == ["1"]


def test_a_run_with_other_random_stacks_keeps_the_earlier_ones(tmp_path, no_pictures):
    for trials in (2, 1):
        a_study = study(SMALL, tolerances={"trials": trials, "gap_mm": 0.1})
        mis_em.run(a_study, tmp_path, models=["sheets"])
    assert mis_em.open_results(tmp_path / "earlier/1").sizes["trial"] == 2


def test_every_command_takes_a_refined_folder_of_this_release_or_the_first(tmp_path, quick):
    found = mis_em.refine(study(SMALL), out := tmp_path / "mended")
    for release in ("this", "first"):
        results = mis_em.open_results(out)
        assert results.ms1_state.equals(getattr(found, found.kept).ms1_state)
        assert "check_field" in mis_em.converge(out, checks=["boundary"])
        if release == "this":
            (out / "results.nc").unlink()
            cli("pattern", out, tmp_path / "p.csv")
            cli("compare", out, tmp_path / "p.csv")
    assert "Verdict" in cli("report", out).stdout


@pytest.mark.parametrize("release", ["this", "first"])
def test_results_beside_another_design_are_refused_and_still_open_alone(tmp_path, release, caplog):
    out = tmp_path / "run"
    if release == "first":
        shutil.copytree(ROOT / "tests/released/v1/substrate", out)
    else:
        mis_em.run(study(SMALL), out, models=["ideal"])
    design = json.loads((out / "design.json").read_text())
    design["surfaces"][0]["states"][0][0] ^= 1
    (out / "design.json").write_text(json.dumps(design))
    with pytest.raises(mis_em.InputError, match="another design"):
        mis_em.open_results(out)
    results = mis_em.open_results(out / "results.nc")
    assert "is not for the design.json" in caplog.text
    with pytest.raises(mis_em.InputError, match="another design"):
        mis_em.write_report(results, out)
    assert "not have been simulated" in mis_em.export(out, tmp_path / "boards")[-1]


def test_edits_to_a_folders_study_are_never_passed_over(tmp_path, quick, caplog):
    before = mis_em.run(study(SMALL), tmp_path, models=["meep"])
    checked = mis_em.converge(tmp_path, checks=["boundary"])
    assert not caplog.text
    edit(tmp_path / "as-built.toml", "steer_deg = 20.0", "steer_deg = 35.0")
    edit(tmp_path / "as-built.toml", "theta_deg = 0.0", "theta_deg = 30.0")
    again = mis_em.converge(tmp_path, checks=["boundary"])
    assert "not for its design.steer_deg, source.theta_deg" in caplog.text
    assert again.check_field.equals(checked.check_field)

    results = mis_em.run(tmp_path, tmp_path, models=["ideal"])
    assert results.ms1_state.equals(before.ms1_state)
    assert "design.steer_deg = 35.0 does not change them" in results.attrs["notes"]
    assert json.loads(results.attrs["study"])["design"]["steer_deg"] == 20


def test_a_folder_finds_the_files_that_its_study_named_from_elsewhere(tmp_path, monkeypatch, quick):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("0,90")
    design = {"method": "file", "ms1_file": "p.csv", "ms2_file": "p.csv"}
    mis_em.run(mis_em.make_study(SMALL | {"design": design}), "run", models=["ideal"])
    assert "now give others" not in mis_em.run("run", models=["ideal"]).attrs["notes"]
    (tmp_path / "p.csv").write_text("0,180")
    assert "now give others" in mis_em.run("run", models=["ideal"]).attrs["notes"]
