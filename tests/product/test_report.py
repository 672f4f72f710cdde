"""The report, in a real browser."""

import html
import os
import re
import shutil
import subprocess

import pytest
from support import spawn, study

import mis_em

NAME = '</title><img src=x onerror="document.title=1">$a$ & {{ b }}'
STEP = """<script>
document.body.dataset.first = document.querySelector("polyline").getAttribute("points");
document.getElementById("next").click();
addEventListener("load", () => {
  document.body.dataset.broken = [...document.images].filter(i => !i.naturalWidth).length;
});
</script>"""


def test_the_page_draws_steps_and_keeps_text_as_text(tiny_run):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium")
    mis_em.run(study(name=NAME, requirements={"min_gain_dbi": 30}), tiny_run)
    page = (tiny_run / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    (tiny_run / "stepped.html").write_text(page + STEP)
    off = "gpu", "quic", "background-networking", "component-update", "sync"
    options = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in off)]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tiny_run / 'b'}"]
    options += ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [browser, *options, "--dump-dom", (tiny_run / "stepped.html").as_uri()]
    drawn = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout

    assert html.unescape(re.search("<h1>(.*)</h1>", drawn)[1]) == NAME
    assert re.search("<h2>(.*)</h2>", drawn)[1] == "Verdict: fail"
    assert 'data-broken="0"' in drawn
    assert re.search('id="cut-title">([^<]*)', drawn)[1].startswith("shift 6 mm")
    curves = re.findall('<polyline points="([^"]*)"', drawn)
    assert len(curves) == 4
    assert curves[0] != re.search('data-first="([^"]*)"', drawn)[1]
    for picture in ("budget", "copper", "stack-up", "near-field", "library", "convergence"):
        assert f'alt="{picture}"' in drawn


def test_the_report_is_remade_from_the_results_file_alone(tiny_run, tmp_path):
    alone = tmp_path / "alone"
    alone.mkdir()
    shutil.copy(tiny_run / "results.nc", alone)
    spawn("report", alone, env={"MIS_EM_MEEP_PYTHON": "/bin/false", "HOME": str(tmp_path)})
    assert (alone / "summary.json").read_text() == (tiny_run / "summary.json").read_text()
    assert (alone / "report.html").read_text() == (tiny_run / "report.html").read_text()
