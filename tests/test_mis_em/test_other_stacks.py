"""One surface, three, and round ones that turn: from the study to the boards."""

import json

import numpy as np
import pytest
import shapely
from shapely.affinity import translate
from support import ROUND, cli, on_patches, read_gerber, scene_of, study

import mis_em
from mis_em.analysis.refinement.search import Options, search
from mis_em.models.registry import SHEETS
from mis_em.models.sheets import model as sheets
from mis_em.models.users import scheduled
from mis_em.pipeline.build import build
from mis_em.progress import silent
from mis_em.results.assemble import assemble
from mis_em.study.load import to_project

pytestmark = pytest.mark.usefixtures("lean")

FAST = ["ideal", "cells", "sheets"]
ONE = {
    "surfaces": {"ms1": [1, 6], "ms2": "none", "pitch_mm": 6.0},
    "design": {"users": [{"theta_deg": -20.0}, {"theta_deg": 20.0}], "effort": 0.03},
    "source": {"kind": "feed", "distance_mm": 30.0},
    "sweep": {"shifts_mm": [[-10, 0], [10, 0]]},
}
THREE = {
    "surfaces": {"ms1": [1, 5], "ms2": [1, 4], "ms3": [1, 3], "pitch_mm": 6.0},
    "design": {"users": 3, "effort": 0.03, "ms3_step": 2},
}


def of_kind(kind, folder, **sections):
    if kind == "turning":
        return on_patches(folder, sweep={"aims_deg": [[20, 30]]}, **sections)
    return on_patches(folder, {"one": ONE, "three": THREE}[kind], **sections)


KINDS = pytest.mark.parametrize("kind", ["one", "three", "turning"])


def test_the_positions_are_the_product_of_each_surfaces_own():
    found = mis_em.run(study(THREE), models=["ideal"])
    poses = set(zip(found.shift_x_mm.values, found.ms3_shift_x_mm.values, strict=True))
    assert poses == {(second, third) for second in (-3, 3) for third in (-6, 6)}


@pytest.mark.slow
@KINDS
def test_the_ideal_model_keeps_the_optimisers_promise(kind, tmp_path):
    if kind == "turning":
        design = {"method": "max-min", "users": 2, "effort": 0.03}
        chosen = on_patches(tmp_path, design=design, sweep={"turns_deg": [[0, 0], [20, 130]]})
    else:
        chosen = of_kind(kind, tmp_path)
    found = mis_em.run(chosen, models=["ideal"]).squeeze()
    assert found.paper_snr.max("offset").min() == pytest.approx(
        found.history_worst_snr.item(), 1e-4
    )
    promised = found.paper_snr * 10 ** (found.element_pattern_db / 10)
    # The optimiser averages a turned surface over each element, and `ideal` over sixteenths.
    within = 0.2 if kind == "turning" else 1e-6
    assert abs(found.snr - promised).max() < within * promised.max()


@pytest.mark.slow
@KINDS
def test_a_folder_reruns_and_exports_the_copper_that_it_simulated(kind, tmp_path):
    tolerances = {"trials": 2, "gap_mm": 0.1} if kind != "one" else {"trials": 2, "etch_mm": 0.02}
    one_row = of_kind(
        kind, tmp_path, fabrication={} if kind == "turning" else {"strip_height_mm": 6.0}
    )
    first = mis_em.run(one_row, out := tmp_path / "run", models=FAST)
    again = mis_em.run(mis_em.load_study(out).changed(tolerances=tolerances), models=FAST)
    assert np.allclose(again.e_theta, first.e_theta)
    assert np.ptp(again.trial_worst_db.values) > 0
    assert len(json.loads((out / "summary.json").read_text())["models"]) == 3

    cli("export", out, "--out", tmp_path / "boards")
    boards = scene_of(out).boards()
    assert len(list(tmp_path.glob("boards/*.zip"))) == len(boards)
    for number, board in enumerate(boards, start=1):
        edge, top = (
            read_gerber(tmp_path / f"boards/ms{number}/ms{number}-{name}.gbr")
            for name in ("outline", "L1")
        )
        simulated = translate(board.copper[-1].shape, *edge.envelope.centroid.coords[0])
        assert (
            (top ^ simulated) & edge.convex_hull.buffer(0.1 - board.border_mm)
        ).area < 1e-4 * simulated.area


@pytest.mark.slow
@KINDS
def test_the_search_of_refine_raises_the_worst_level(kind, tmp_path):
    """The single surface is spoiled first, as no one cell can improve it."""
    project = to_project(of_kind(kind, tmp_path))
    first = scheduled(build(project, mis_em.Machine()).scene)
    first = (
        first.with_states([np.roll(each.states, 1) for each in first.surfaces])
        if kind == "one"
        else first
    )
    turns = kind == "turning"
    best = search(
        first, Options(SHEETS, project.goals, project.scatter, 6, turns, not turns, 1, silent)
    )
    before, after = (
        assemble(
            each,
            {"sheets": sheets.predict(each)},
        )
        for each in (first, best)
    )
    name = "aimed_gain_dbi" if turns else "worst_snr_planned"
    assert after[name].min() > 1.02 * before[name].min()


@pytest.mark.slow
def test_each_gap_and_shift_is_drawn_on_its_own(tmp_path):
    tolerances = {"trials": 2, "gap_mm": 0.1, "misalignment_mm": 0.1}
    keys = {"sweep": {"shifts_mm": [[3, 0]]}, "tolerances": tolerances}
    drawn = mis_em.run(on_patches(tmp_path, THREE, **keys), models=["sheets"]).trial_assembly
    for name in ("gap_mm", "misalignment_x_mm"):
        assert (drawn.sel(quantity=name) != drawn.sel(quantity=f"ms3_{name}")).all()


def test_a_round_board_has_whole_cells_within_its_rim(tmp_path):
    scene = scene_of(on_patches(tmp_path, surfaces={"ms1": [9, 9], "ms2": [9, 9]}))
    patches = scene.boards()[1].copper[0].shape.geoms
    assert 45 <= len(patches) == (scene.surfaces[1].states >= 0).sum() < 81
    assert np.hypot(*shapely.get_coordinates(list(patches)).T).max() < 27
    assert {round(each.area, 6) for each in patches} <= {1, 9, 16}


def test_cells_that_lose_by_turning_are_named(tmp_path):
    rotators = {"ms1_cell": "rotator", "ms2_cell": "rotator"}
    turns = {"turns_deg": [[0, 0], [0, 60]]}
    alike, unlike = (
        json.loads(mis_em.run(each, models=["cells"]).attrs["notes"])
        for each in (
            on_patches(tmp_path, sweep=turns),
            study(ROUND, surfaces=rotators, sweep=turns),
        )
    )
    assert "polarisations alike" not in str(alike)
    assert "the turn of 0, 60° loses 12." in str(unlike)  # cos⁴: in, and out again


def test_a_study_that_turns_gets_isotropic_cells():
    assert [each.family.name for each in to_project(study(ROUND)).setting.surfaces] == [
        "isotropic"
    ] * 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {"aims_deg": [40]}}, "θ = 40° is out of reach"),
        ({"sweep": {"turns_deg": [10]}}, "should have an angle for each surface, which is 2"),
        ({"sweep": {"turns_deg": [[0, 10], [360, 10]]}}, "sweep.turns_deg lists"),
        ({"source": {"theta_deg": 10.0}}, "must lie on its axis"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_of_a_turning_study_names_its_key(keys, message, tmp_path):
    with pytest.raises(mis_em.InputError, match=message):
        on_patches(tmp_path, **keys)
