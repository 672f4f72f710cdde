"""The manual's examples run, and its tables are the code's."""

import re
import shlex
from pathlib import Path

import ezdxf
import pytest
import references
import typer
from matplotlib import pyplot
from references import all_sections, reference_table
from support import ROOT, cli

import mis_em
from mis_em.cli.main import app
from mis_em.study.cell_file import CellFile, read_family

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(text):
    """Each fenced block's language, title and code."""
    return re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text, re.MULTILINE | re.DOTALL)


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path, monkeypatch):
    """Every command must end with status 0, so `report --check` must find a pass.

    To be quick, they run in this process, and only the first run draws its pictures.
    """
    monkeypatch.chdir(tmp_path)
    printed = {}
    for language, title, code in blocks(PAGES[ROOT / "docs/tutorial.md"]):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            command = line.partition(" || ")[0]
            program, *words = shlex.split(command)
            assert program == "mis-em"
            printed[words[0]] = cli(*words).stdout
            if words[0] == "run":
                monkeypatch.setattr("mis_em.report.page.pictures", lambda *_: {})
    pyplot.close("all")
    for name in ("run", "refine", "report", "check-boards"):
        assert printed[name].startswith(("Verdict: pass", "Verdict: too close to call")), name
        assert len(printed[name].splitlines()) <= 25
    assert "Kept the refined design" in printed["refine"]
    assert "Wrote ms1.zip, ms2.zip" in printed["export"]
    assert "differ from the design's by 0.00 dB" in printed["check-boards"]
    assert all(Path(name).exists() for name in ("gaps.png", "beams.png", "with-a-user/design.json"))


def test_the_cell_files_of_the_manual_load(tmp_path):
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_circle((0, 0), 2, {"layer": "TOP"})
    drawing.saveas(tmp_path / "cross.dxf")
    edge = "%ADD10C,0.1*%D10*X0Y0D02*X60000D01*Y60000D01*"
    for name, body in (("F_Cu", ""), ("B_Cu", ""), ("Edge_Cuts", edge)):
        (tmp_path / f"loop-{name}.gbr").write_text(f"%FSLAX24Y24*%%MOMM*%{body}M02*")
    states = []
    for _, title, code in blocks(PAGES[ROOT / "docs/own-cells.md"]):
        (tmp_path / title).write_text(code)
        states.append(read_family(tmp_path / title).states)
    assert states[0] == ("square", "diamond", "ring")
    assert [len(each) for each in states[1:]] == [15, 16, 2]


def test_every_command_shown_has_those_options():
    commands = typer.main.get_command(app).commands
    shown = [
        line for text in PAGES.values() for line in re.findall(r"(?m)(?:^|`)mis-em ([^`\n]+)", text)
    ]
    shown = [shlex.split(line) for line in shown if "--" in line]
    assert len(shown) > 10
    for name, *words in shown:
        known = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known


@pytest.mark.parametrize("section", all_sections() + all_sections(CellFile))
def test_every_key_is_documented(section):
    table = reference_table(section)
    assert any(table in text for text in PAGES.values()), table


@pytest.mark.parametrize("page", references.PAGES)
def test_the_references_are_the_codes(page):
    assert PAGES[ROOT / "docs" / page] == references.PAGES[page](), "run scripts/references.py"


def test_every_public_name_is_documented():
    assert sorted(" ".join(references.GROUPS.values()).split()) == sorted(mis_em.__all__)


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", PAGES[target])
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
