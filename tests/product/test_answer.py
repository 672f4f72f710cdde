"""What a command says first."""

import json
import re
import shlex
import time

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from support import cli, study, write_study

import mis_em
from mis_em.cli import display
from mis_em.progress import working
from mis_em.report.tables.table import text
from mis_em.study.section import read_toml

pytestmark = pytest.mark.usefixtures("no_pictures")


def said(lines, name):
    (line,) = (each for each in lines if each.startswith(f"{name}: "))
    return line


def rounded(*values):
    return pytest.approx([float(each) for each in values], abs=0.051)


def numbers(line):
    return [float(each) for each in re.findall(r"-?\d+\.\d+", line)]


@pytest.mark.parametrize(
    ("limit", "outcome", "status", "step"),
    [(-30.0, "pass", 0, "export"), (-5.5, "fail", 3, "refine")],
)
def test_a_run_gives_its_verdict_and_its_own_figures(
    tiny_run, tmp_path, limit, outcome, status, step
):
    path, out = (
        write_study(tmp_path / "s.toml", requirements={"min_snr_db": limit}),
        tmp_path / "a b",
    )
    lines = cli("run", path, "--out", out, "--check", status=status).stdout.splitlines()
    point = mis_em.nominal(mis_em.open_results(out))
    meep = point.sel(model="meep")
    user = meep.user_snr_db.values.argmin()
    one = meep.sel(user=user, offset=point.planned_offset[user].item())

    assert lines[0].startswith(f"Verdict: {outcome}")
    assert numbers(said(lines, "Worst case")) == rounded(10 * np.log10(one.snr), one.snr_error_db)
    assert numbers(said(lines, "Loss"))[:1] == rounded(10 * np.log10(one.paper_snr / one.snr))
    assert numbers(said(lines, "Cause"))[:1] == rounded(-one.budget_db.min())
    assert one.budget_db.idxmin().item() in said(lines, "Cause")
    # No requirement names these, and only one is poor.
    cautions = [numbers(each)[0] for each in lines if each.startswith("Caution")]
    assert meep.side_lobe_db.max() < -10
    assert cautions == rounded(meep.cross_polar_db.max())
    assert shlex.split(lines[-1])[:4] == ["Next:", "mis-em", step, str(out)]


def test_a_pass_does_not_hide_a_second_beam(capsys):
    keys = {"surfaces": {"ms1": [1, 12], "ms2": "none"}, "requirements": {"min_snr_db": -50.0}}
    users = [{"theta_deg": -20.0}, {"theta_deg": 25.0}]
    results = mis_em.run(
        mis_em.make_study(keys, design={"users": users, "effort": 0.03}), models=["sheets"]
    )
    mis_em.print_summary(results)
    caution = next(line for line in capsys.readouterr().out.splitlines() if "side lobe" in line)
    assert numbers(caution) == rounded(results.side_lobe_db.max())
    assert caution.endswith("which serves 2 users.")


def test_a_limit_that_the_papers_model_misses_is_not_blamed_on_the_boards(tiny_run, capsys):
    mis_em.print_summary(mis_em.run(study(requirements={"min_snr_db": 10.0}), models=["sheets"]))
    assert "Remedy: Even the paper's model" in capsys.readouterr().out


def test_a_provisional_pass_is_no_pass(tmp_path):
    for limit, outcome in ((-30.0, "pass"), (30.0, "fail")):
        path = write_study(tmp_path / "s.toml", requirements={"min_snr_db": limit})
        done = cli("run", path, "--out", tmp_path, "--models", "sheets", "--check", status=3)
        assert done.stdout.startswith(f"Provisional verdict: {outcome}")
        assert "±" not in done.stdout
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert (summary["verdict"], summary["provisional_verdict"]) == ("not judged", outcome)


def test_with_no_requirements_the_headline_figures_come_first(tiny_run):
    lines = cli("report", tiny_run).stdout.splitlines()
    gains = mis_em.open_results(tiny_run).gain_dbi.sel(model="meep")
    assert numbers(lines[1])[:2] == rounded(gains.min(), gains.max())
    assert "Beams in Meep" not in "".join(lines)
    tables = cli("report", tiny_run, "--verbose").stdout
    assert re.search(r"\noffset +mm +dB.*\n.*\n +0 +0 .*\n +1 +6 ", tables)


def test_a_sweep_names_the_values_that_pass(tmp_path):
    sweep = {"misalignment_x_mm": [-12.0, -1.0, 1.0, 15.0]}
    levels = mis_em.run(study(sweep=sweep), models=["sheets"]).worst_snr_db.values.ravel()
    middle, ends = levels[1:4].min(), levels[[0, 4]].max()
    assert middle > ends
    limit = {"min_snr_db": float(ends + middle) / 2}
    path = write_study(tmp_path / "s.toml", sweep=sweep, requirements=limit)
    lines = cli("run", path, "--out", tmp_path, "--models", "sheets").stdout.splitlines()
    assert ", -1 to 1 mm meets the requirements provisionally" in said(lines, "Sweep")
    found = json.loads((tmp_path / "summary.json").read_text())["sweeps"]["misalignment_x_mm"]
    assert found["passes"] == [[-1, 1]]


def test_it_fits_in_25_lines_and_keeps_the_gravest_warning(tiny_run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    limits = {"min_gain_dbi": 0, "min_snr_db": -9, "max_pointing_error_deg": 9}
    limits |= {"max_side_lobe_db": -3, "max_cross_polar_db": -3, "max_gain_variation_db": 3}
    results = mis_em.open_results(tiny_run)
    keys = json.loads(results.attrs["study"]) | {"requirements": limits}
    notes = [*(f"Note {i}. " + "word " * 40 for i in range(30)), "No figure can be trusted."]
    results.attrs |= {"study": json.dumps(keys), "notes": json.dumps(notes)}
    mis_em.save_results(results, tiny_run / "alone/results.nc")
    lines = cli("report", tiny_run / "alone").stdout.splitlines()
    assert sum(-(-len(line) // 80) for line in lines[:-2]) + 2 <= 25
    assert "Warning: No figure can be trusted." in lines
    assert cli("report", tiny_run / "alone", "--verbose").stdout.count("Warning: ") == 31


def test_a_commands_own_warning_follows_the_verdict(tiny_run, tmp_path):
    path = write_study(tmp_path / "s.toml", surfaces={"gap_mm": 2.0})
    lines = cli("run", path, "--out", tiny_run, "--models", "ideal").stdout.splitlines()
    assert lines[0].startswith("Verdict")
    assert "earlier/1" in said(lines, "Warning")


def test_work_that_reports_nothing_still_shows(monkeypatch, capsys):
    monkeypatch.setattr(display, "_FIRST_LINE_SECONDS", 0)
    shown = ""
    with display.showing_progress() as report, working("Thinking", report):
        for _ in range(600):
            if "Thinking" in (shown := shown + capsys.readouterr().err):
                break
            time.sleep(0.1)
    assert re.search(r"Thinking: \d+ s so far", shown)


def test_the_plan_counts_the_random_stacks():
    plain, drawn = (
        mis_em.plan(study(tolerances=keys), mis_em.Machine(cores=1)).fast_seconds
        for keys in ({}, {"trials": 500, "gap_mm": 0.05})
    )
    assert 0 < 50 * plain < drawn


@pytest.mark.parametrize(
    ("section", "keys"),
    [
        ("surfaces", {"ms1": [8, 8]}),
        ("surfaces", {"ms1": [8, 8], "ms2": [6, 6]}),
        ("substrate", {"laminate": "RO4003C", "film": "RO4450F", "thickness_mm": 0.813}),
        ("design", {"method": "moire"}),
        (None, {"frequency_ghz": 28.0}),
        (None, {"frequency_ghz": 5.8}),
    ],
)
def test_the_first_study_survives_its_first_edit(tmp_path, section, keys):
    cli("init", path := tmp_path / "study.toml")
    written = read_toml(path)
    assert written["substrate"].keys() == {"laminate", "film"}
    (written[section] if section else written).update(keys)
    path.write_text(tomli_w.dumps(written))
    assert mis_em.plan(path).jobs


@given(st.floats(-0.2, 0.2), st.sampled_from([".1f", "+.1f", ".0f", ".0%", "g"]))
def test_a_zero_has_no_sign(value, form):
    written = text(value, form)
    assert float(written.rstrip("%")) == float(format(value, form).rstrip("%"))
    assert float(written.rstrip("%")) or written[0] == "0"
