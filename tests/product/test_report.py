"""The report, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from support import spawn, study

import mis_em

NAME = '</title><img src=x onerror="document.title=1">$a$ & {{ b }}'
MEASURE = """<script>addEventListener("load", () => {
  const curve = () => document.querySelector("polyline").getAttribute("points"), first = curve();
  const bottom = name => document.querySelector(name).getBoundingClientRect().bottom;
  document.getElementById("next").click();
  parent.postMessage({
    title: document.querySelector("h1").textContent,
    text: document.body.innerText,
    moved: first != curve(),
    curves: document.querySelectorAll("polyline").length,
    pictures: [...document.querySelectorAll(".panels")].map(each => each.id),
    broken: [...document.images].filter(each => !each.naturalWidth).length,
    width: [innerWidth, document.documentElement.scrollWidth],
    answer: Math.max(...["#verdict", "#diagnosis", "#picture-stack-up img"].map(bottom)),
  }, "*");
});</script>"""
# A headless window cannot be as narrow as a phone, but a frame can.
FRAMES = """<pre></pre><script>
onmessage = e => document.querySelector("pre").append(JSON.stringify(e.data) + ",");
</script><iframe src="measured.html" width="420" height="900"></iframe>
<iframe src="measured.html" width="1280" height="720"></iframe>"""


def browse(page, *flags):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium")
    off = "gpu", "quic", "background-networking", "component-update", "sync"
    options = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in off)]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'b'}"]
    options += ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [browser, *options, "--hide-scrollbars", *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def test_the_page_answers_on_its_first_screen_on_a_phone_a_desk_and_paper(tiny_run):
    mis_em.run(study(name=NAME, requirements={"min_gain_dbi": 9}), tiny_run)
    page = (tiny_run / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    (tiny_run / "measured.html").write_text(page + MEASURE)
    (tiny_run / "frames.html").write_text(FRAMES)
    drawn = browse(tiny_run / "frames.html", "--virtual-time-budget=20000", "--dump-dom")
    found = json.loads(f"[{html.unescape(re.search('<pre>(.*),</pre>', drawn, re.S)[1])}]")
    phone, desk = sorted(found, key=lambda each: each["width"])

    assert (phone["width"], desk["width"]) == ([420, 420], [1280, 1280])
    assert phone["answer"] < 900
    assert desk["answer"] < 720
    assert (phone["title"], phone["broken"], phone["moved"], phone["curves"]) == (NAME, 0, True, 5)
    shown = phone["text"].removeprefix(NAME)
    assert re.match(r"\s*Verdict: fail.*Caution.*Loss:.*Cause:.*Remedy:", shown, re.S)
    assert "Offset 1 (shift 6 mm)" in shown
    assert not re.findall(r"\w+_\w+|-0\.0+\b", shown.partition("What made this")[0])
    assert re.findall(r"MS 2\s+(L\d)", shown) == ["L1", "L2", "L3"]
    wanted = "stack-up", "beams", "steering", "budget", "field-cut", "cells", "copper"
    assert {f"picture-{name}" for name in wanted} <= set(phone["pictures"])

    browse(tiny_run / "report.html", f"--print-to-pdf={tiny_run / 'report.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tiny_run / "report.pdf").read_bytes())) <= 10


def test_the_report_is_remade_from_the_results_file_alone(tiny_run, tmp_path):
    alone = tmp_path / "alone"
    alone.mkdir()
    shutil.copy(tiny_run / "results.nc", alone)
    spawn("report", alone, env={"MIS_EM_MEEP_PYTHON": "/bin/false", "HOME": str(tmp_path)})
    assert (alone / "summary.json").read_text() == (tiny_run / "summary.json").read_text()
    assert (alone / "report.html").read_text() == (tiny_run / "report.html").read_text()
