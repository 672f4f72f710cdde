"""MS 2's cells are half as wide as MS 1's. Two by two of them are a cell of MS 1's period."""

import itertools

import numpy as np
import pytest
import tomli_w
from support import read_gerber, scene_of, study

import mis_em
from mis_em.models.full_wave import job_folders

pytestmark = pytest.mark.usefixtures("lean")


def patches(path, period_mm, count=1):
    def layer(side):
        corners = itertools.product(np.arange(count) * period_mm + (period_mm - side) / 2, repeat=2)
        return {
            "rectangles": [[x, y, x + side, y + side] for x, y in np.array(list(corners)).tolist()]
        }

    states = [{"name": str(side), "layers": [layer(side)] * 2} for side in (1, period_mm - 1)]
    path.write_text(tomli_w.dumps({"period_mm": period_mm * count, "states": states}))
    return str(path)


def pair(folder, period_mm, count=1, pitch_mm=6.0):
    cells = {
        "ms1_cell": patches(folder / "first.toml", 6),
        "ms2_cell": patches(folder / f"{period_mm}-{count}.toml", period_mm, count),
    }
    return study(
        surfaces=cells | {"pitch_mm": pitch_mm},
        design={"steer_deg": 40.0},
        sweep={"shifts_mm": [[6, 0]]},
        solver={"grid_mm": 0.5},
        fabrication={"strip_height_mm": 12},
    )


@pytest.mark.slow
def test_small_cells_are_the_board_that_their_blocks_are(tmp_path):
    both = pair(tmp_path, 3), pair(tmp_path, 3, 2)
    scenes = list(map(scene_of, both))
    assert len(np.unique(scenes[0].surfaces[1].states)) == 2
    small, blocks = (job_folders(scene, tmp_path, "")[0].path for scene in scenes)
    assert small == blocks
    small, blocks = (mis_em.run(each, models=["cells", "sheets"]).e_theta for each in both)
    differences = np.abs(small - blocks).max(["offset", "theta"]) / np.abs(blocks).max()
    assert differences.sel(model="cells") < 1e-3
    assert differences.sel(model="sheets") < 0.05  # It samples the two at different steps.
    for name, each in zip("ab", both, strict=True):
        mis_em.export(each, tmp_path / name)
    small, blocks = (read_gerber(tmp_path / name / "ms2/ms2-L1.gbr") for name in "ab")
    assert small.area > 50
    assert (small ^ blocks).area < 1e-6


def test_the_pitch_must_hold_both(tmp_path):
    with pytest.raises(mis_em.InputError, match=r"whole number of 4 mm and of 6 mm cells\. Try 12"):
        pair(tmp_path, 4)
    scene = scene_of(pair(tmp_path, 4, pitch_mm=12.0))
    assert [each.aperture.bounds[3] for each in scene.surfaces] == [6, 6]
