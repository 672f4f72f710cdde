"""Write how the boards go together, and where they stand for each beam."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geometry.arrays import Real
from geometry.border import HOLE_PITCH_MM, Holes, hole_mm
from geometry.copper import is_round, size_mm
from geometry.fabrication.parts import Part
from geometry.pins import IN_LINE_MM
from geometry.stack import Pose, rotation
from mis_em.exchange.boards.order import Order, Paperwork
from mis_em.exchange.boards.stack_up_sheet import heading
from mis_em.fields.feeds import Feed
from mis_em.fields.pattern import to_angles
from mis_em.fields.polarisation import in_words
from mis_em.models.scene import Scene


def assembly_sheet(order: Order, papers: Paperwork) -> Iterator[str]:
    scene = order.scene
    sections = {
        "Parts, in the order that the wave meets them": _parts(order),
        "Feed": _feed(scene),
        "Frame": _frame(scene),
        "Spacers": _spacers(scene),
        "Pivot" if scene.turns else "Slots": _motion(scene),
        "Beams": _beams(scene, papers),
        "Warnings": iter(papers.notes),
    }
    yield from heading("Assembly", papers)
    yield "Lay every board with its lettering away from the feed. At a turn of 0, its arrow is +x."
    yield "Turns and angles of phi go from +x towards +y."
    yield "x and y are from the centre of the frame's opening, and z from MS 1's bottom copper."
    for title, lines in sections.items():
        if listed := [f"  {line}" for line in lines]:
            yield from ("", title, *listed)


def _parts(order: Order) -> Iterator[str]:
    for number, layers in enumerate(order.layers, start=1):
        for each in layers:
            if isinstance(each, Part):
                is_blank = all(layer is None for layer in each.layers)
                kind = "a spacer of bare laminate" if is_blank else "a board"
                yield f"{each.title}: {kind}, {each.stack_up.thickness_mm:.9g} mm, {each.name}.zip"
            else:
                yield f"MS {number}: a {each.role} over the whole board, {each}"
        if len(layers) > 1:
            sheets = (each for each in layers if not isinstance(each, Part))
            is_bonded = any(each.role == "film" and not each.is_air for each in sheets)
            how = "cure its film in a press" if is_bonded else "clamp it flat with plastic screws"
            yield f"Pin MS {number}'s parts through their corner holes, and {how}."


def _feed(scene: Scene) -> Iterator[str]:
    source = scene.source
    polarised = f"polarised {in_words(source.jones)}"
    if not isinstance(source, Feed):
        yield f"A plane wave, {polarised}, that travels {_towards(source.tilt)}."
        yield "Put the transmitter far enough away to light MS 1 evenly."
        return
    x, y, z = source.position_mm
    yield f"{-z:g} mm behind MS 1, at x = {x:g} mm and y = {y:g} mm, {polarised}."
    yield f"It points {_towards(source.axis)}" + ", at MS 1's centre" * source.aims_at_centre + "."
    if scene.surroundings.is_strip:
        yield "It was simulated as a line along y: use a row of feeds as long as the boards."


def _towards(cosines: tuple[float, float]) -> str:
    angles = "towards theta = {:.1f}, phi = {:.1f} degrees".format(*to_angles(cosines, False))
    return angles if any(cosines) else "along +z"


def _frame(scene: Scene) -> Iterator[str]:
    width, height = size_mm(aperture := scene.surfaces[0].aperture)
    opening = f"{width:g} mm across" if is_round(aperture) else f"of {width:g} x {height:g} mm"
    yield f"A flat metal plate against MS 1's bottom, with an opening {opening}."
    if scene.border_mm:
        yield "Drill it like MS 1, and screw it to the copper border there."
    if any(poses[0].angle_deg for poses in scene.poses):
        yield "It turns with MS 1."
    yield "It was simulated as thin and infinite, so make it as wide as you can."


def _spacers(scene: Scene) -> Iterator[str]:
    for i, gap in enumerate(scene.assembly.gaps):
        between = f"Between MS {i + 1} and MS {i + 2}"
        limit = scene.surfaces[i + 1].tolerances["gap_mm"]
        if not gap.thickness_mm:
            yield f"{between}: none, as they touch."
        elif not gap.is_air:
            yield f"{between}: a sheet of {gap}, within +/-{limit:.2g} mm, cut like MS {i + 1}."
        else:
            shims = f"plastic shims of {gap.thickness_mm:g} +/- {limit:.2g} mm on the bare laminate"
            yield f"{between}: {shims}, {_shared_borders(scene, i)}"


def _shared_borders(scene: Scene, first: int) -> str:
    """Say where shims can go, which is where neither board has cells at any offset."""
    moves = np.abs([poses[first + 1].seen_from(poses[first]) for poses in scene.poses]).max(axis=0)
    own, other = (size_mm(each.aperture) for each in scene.surfaces[first : first + 2])
    stays = np.isclose(own, other) & (moves[:2] == 0) & bool(scene.border_mm)
    if stays.all() and (scene.is_round or not moves[2]):
        return "all round the border."
    if stays.any() and not (scene.is_round or moves[2]):
        axis = "xy"[stays.argmax()]
        return f"along the borders at -{axis} and +{axis}."
    return (
        "in a holder outside the frame's opening. No borders stay over each other, so carry "
        f"MS {first + 2} on thin arms of foam or plastic. They were not simulated."
    )


def _motion(scene: Scene) -> Iterator[str]:
    pin_mm = hole_mm(scene.border_mm)
    for i, path in enumerate(scene.pose_array.swapaxes(0, 1)):
        is_board = i < len(scene.surfaces)
        name = f"MS {i + 1}" if is_board else "The feed"
        low, high = path.min(axis=0), path.max(axis=0)
        for axis in np.flatnonzero(high[:2] > low[:2]):
            slides = f"{name} slides along {'xy'[axis]}, from {low[axis]:g} to {high[axis]:g} mm"
            slots = f", on pins in slots of {pin_mm:g} x {high[axis] - low[axis] + pin_mm:g} mm"
            yield slides + f"{slots} in its holder" * bool(is_board and pin_mm) + "."
        if high[2] > low[2]:
            yield f"{name} turns about its centre, from {low[2]:g} to {high[2]:g} degrees."
            yield "Pivot it in a ring round its border. No axle may cross the cells."
        if i and is_board:
            limit = scene.surfaces[i].tolerances["misalignment_mm"]
            yield f"Hold {name}'s place within +/-{limit:.2g} mm."


def _beams(scene: Scene, papers: Paperwork) -> Iterator[str]:
    holes = list(map(_numbered, scene.holes_mm))
    if len(holes) > 1 and holes[0].size:
        first = "the one on +x" if scene.is_round else "the corner at -x, -y"
        yield f"Holes count anticlockwise from {first}, which is hole 1."
    for offset, (poses, beam) in enumerate(zip(scene.poses, papers.beams, strict=True)):
        yield f"Offset {offset}: {beam}"
        for i, pose in enumerate(poses):
            shift = [f"shifted by ({pose.x_mm:g}, {pose.y_mm:g}) mm"] * bool(i)
            turn = [f"turned by {pose.angle_deg:g} degrees"] * scene.turns
            pins = ""
            if i and holes[0].size:
                pins = f": {_in_line(_placed(holes[i], pose), _placed(holes[0], poses[0]))}"
            if shift or turn:
                yield f"  MS {i + 1} {' and '.join(shift + turn)}{pins}"
        if scene.moves_feed:
            yield "  The feed shifted by ({:g}, {:g}) mm".format(*scene.feed_poses[offset])


def _numbered(centres: Holes) -> Real:
    """Return the holes' centres as [hole, x or y], in the order of their numbers."""
    holes = np.reshape(centres, (-1, 2))
    angles = np.arctan2(holes[:, 1], holes[:, 0])
    return holes[np.argsort((angles - angles[:1]) % (2 * np.pi))]


def _placed(holes: Real, pose: Pose) -> Real:
    return np.asarray(holes @ rotation(pose.angle_deg).T + pose[:2])


def _in_line(ours: Real, theirs: Real) -> str:
    """Name the two farthest pairs of holes that line up, since two pins fix a pose."""
    steps = ours[:, None] - theirs
    distances = np.linalg.norm(steps, axis=-1).round(3)
    if pairs := np.argwhere(distances <= IN_LINE_MM).tolist():
        farthest = max(pairs, key=lambda pair: np.hypot(*ours[pair[0]] - ours[pairs[0][0]]))
        named = (f"its hole {a + 1} over MS 1's hole {b + 1}" for a, b in (pairs[0], farthest))
        return ", and ".join(dict.fromkeys(named))
    own, other = np.unravel_index(distances.argmin(), distances.shape)
    if distances[own, other] > HOLE_PITCH_MM:
        return "no holes line up, or lie near each other"
    x, y = steps[own, other].round(2) + 0.0
    step = f"({x:g}, {y:g}) mm from MS 1's hole {other + 1}"
    return f"no holes line up, so set its hole {own + 1} at {step}"
