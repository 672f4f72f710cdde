"""Small studies, and ways to run things, that many tests share."""

import contextlib
import io
import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import shapely
import tomli_w
import xarray as xr
from gerbonara import GerberFile
from gerbonara.graphic_objects import Region

import mis_em
from geometry.copper import rectangle
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import StackUp
from geometry.surroundings import UNIT_CELL
from mis_em.cli.main import main
from mis_em.pipeline.build import build
from mis_em.study.load import to_project
from solver_bridge import openems
from solver_bridge.cache import JobFolder
from solver_bridge.discovery import installed_python
from solver_bridge.job import Numerics, build_job
from solver_bridge.layered import unit_wave
from solver_bridge.local import run_locally
from solver_bridge.worker.radiation import wavenumber

ROOT = Path(__file__).parents[1]
CORES = sorted(os.sched_getaffinity(0))
GHZ = 12.2
K = wavenumber(GHZ)

TINY = {
    "surfaces": {"ms1": [1, 6], "ms2": [1, 6], "pitch_mm": 6.0},
    "design": {
        "method": "moire",
        "steer_deg": 10.0,
        "at_shift_mm": 6.0,
        "users": [{"theta_deg": 0.0}, {"theta_deg": 12.0}],
    },
    "sweep": {"shifts_mm": [[0, 0], [6, 0]]},
    "solver": {"tolerance_db": -26.0, "max_travel_mm": 900.0},
}
# For tests of what happens around a job, which need Meep but no beam.
SPECK = TINY | {
    "surfaces": {"ms1": [1, 2], "ms2": [1, 2], "pitch_mm": 6.0},
    "fabrication": {"border_mm": 0},
}
GENTLE = {
    "surfaces": {"ms1": [1, 40], "ms2": [1, 40], "pitch_mm": 6.0},
    "design": {"method": "moire", "steer_deg": 12.0, "at_shift_mm": 48.0},
    "sweep": {"shifts_mm": [[48, 0]]},
    "solver": {"tolerance_db": -28.0},
    "fabrication": {"border_mm": 0},  # which the thin models lack
}
ROUND = {
    "surfaces": {"ms1": [4, 4], "ms2": [4, 4], "shape": "circle", "pitch_mm": 6.0},
    "design": {"method": "risley"},
}
_PATCHES = """
period_mm = 6.0
origin = "centre"
parameters.a = [1.0, 3.0, 4.0]

[[states]]
layers = [{rectangles = [["-a/2", "-a/2", "a/2", "a/2"]], repeat = 2}]
"""


def merged(base, **sections):
    return base | {
        name: base.get(name, {}) | keys if isinstance(keys, dict) else keys
        for name, keys in sections.items()
    }


def study(base=TINY, **sections):
    return mis_em.make_study(merged(base, **sections))


def write_study(path, base=TINY, **sections):
    path.write_text(tomli_w.dumps(merged(base, **sections)), encoding="utf-8")
    return path


def tabled(folder, ms1_deg, ms2_deg, **sections):
    """A study of these phases, one 6 mm cell to an element."""
    design = {"method": "file", "unit": "deg"}
    for name, table in (("ms1", ms1_deg), ("ms2", ms2_deg)):
        design[f"{name}_file"] = str(folder / f"{name}.npy")
        np.save(design[f"{name}_file"], np.add(table, 360.0))
    surfaces = {"ms1": np.shape(ms1_deg), "ms2": np.shape(ms2_deg), "pitch_mm": 6.0}
    base = {"surfaces": surfaces, "design": design, "sweep": {"shifts_mm": [[0, 0]]}}
    return study(base, **sections)


def scene_of(a_study):
    return build(to_project(a_study), mis_em.Machine()).scene


def on_default_cells(base=TINY, **sections):
    """The default boards' copper in this study, which spares solving its cells again."""
    others = {
        name: keys for name, keys in sections.items() if name not in ("substrate", "fabrication")
    }
    return to_project(study(base, **sections)).setting.with_cells_of(
        scene_of(study(base, **others)).surfaces
    )


def bare(*groups, size_mm=(2, 2), surroundings=UNIT_CELL):
    """One board with blank copper between these groups of dielectrics."""
    board = Board.of(rectangle(*size_mm), StackUp(tuple(map(tuple, groups))))
    return Stack((PlacedBoard(board),), surroundings)


def without_pictures():
    """Return a context in which reports have no pictures, which take seconds to draw."""
    return mock.patch("mis_em.report.page.pictures", lambda *_: {})


@contextlib.contextmanager
def lean_runs():
    """Leave out a run's pictures, its budget, its steering table and its choice among ties.

    The first three change no field. Without the last, the first of the equal optima is built.
    """
    with (
        without_pictures(),
        mock.patch("mis_em.pipeline.predict.has_budget", lambda *_: False),
        mock.patch("mis_em.pipeline.predict.steering_table", lambda *_, **__: xr.Dataset()),
        mock.patch("mis_em.pipeline.ties.trials", lambda _: 0),
    ):
        yield


def cli(*arguments, status=0):
    """A command, in this process: a new one spends seconds on its imports."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    argv = ["mis-em", *map(str, arguments)]
    with (
        mock.patch.multiple(sys, argv=argv, stdout=streams[0], stderr=streams[1]),
        mock.patch.object(logging.getLogger("mis_em"), "handlers", []),
        mock.patch("mis_em.cli.main.signal"),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    stdout, stderr = (stream.buffer.getvalue().decode() for stream in streams)
    assert ended.value.code == status, stdout + stderr
    return subprocess.CompletedProcess(argv, status, stdout, stderr)


def spawn(*arguments, status=0, **options):
    """A command in a process of its own, for another environment or other limits."""
    command = [sys.executable, "-m", "mis_em", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def need_openems():
    try:
        openems.check_installed("/usr/bin/python3")
    except mis_em.SolverError:
        pytest.skip("needs Debian's python3-openems")


def need_meep(source):
    python = {"Debian": "/usr/bin/python3", "conda-forge": installed_python()}[source]
    try:
        return mis_em.find_meep(str(python))
    except mis_em.SolverError:
        pytest.skip(f"needs {source}'s Meep")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def job_of(stack, drive=unit_wave, **numerics):
    return build_job(stack, drive, [GHZ], GHZ, Numerics(**numerics))


def simulate_all(jobs):
    """Run these jobs together, so that small ones share the second that Meep takes to start."""
    machine, meep = mis_em.Machine(), mis_em.find_meep()
    folders = [JobFolder.of(job, machine.cache, meep.version, "test") for job in jobs]
    run_locally(folders, meep, machine)
    return [folder.result() for folder in folders]


def simulate(job):
    return simulate_all([job])[0]


def db(field):
    return 20 * np.log10(np.abs(field))


def read_gerber(path):
    """Its regions and lines as one shape, by a reader that is not ours."""
    shapes = []
    for each in GerberFile.open(path).objects:
        assert each.polarity_dark
        if isinstance(each, Region):
            shapes.append(shapely.Polygon(each.outline))
        else:
            shapes.append(shapely.LineString([(each.x1, each.y1), (each.x2, each.y2)]))
    return shapely.union_all(shapes)


def on_patches(folder, base=ROUND, **sections):
    """With square patches on every surface. They are quick to solve, and turn without loss."""
    (path := folder / "patch.cell.toml").write_text(_PATCHES)
    keys = merged(base, **sections)
    names = (name for name in ("ms1", "ms2", "ms3") if isinstance(keys["surfaces"].get(name), list))
    return study(keys, surfaces={f"{name}_cell": str(path) for name in names})
