"""The solver of finite stacks, called with geometry alone and with no frame, against exact answers.

A far field is sqrt(4 pi / P) times the scattering amplitude f, where E = f exp(-jkr) / r.
"""

import numpy as np
import pytest
import shapely

from geometry.cell_array import CellArray
from geometry.copper import rectangle
from geometry.errors import InputError
from geometry.stack import Board, PlacedBoard, Pose, Stack
from geometry.stack_up import Dielectric, StackUp
from geometry.surroundings import OPEN_AIR, UNIT_CELL
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.feeds import PatchFeed
from mis_em.fields.sources import PlaneWave
from mis_em.fields.units import unit_vectors, wavenumber
from mis_em.frequency_domain import Solution, StackSolver

GHZ, PERIOD_MM = 12.2, 6.0
K = wavenumber(GHZ)
BLANK = shapely.Polygon()
PATCHES = [(shapely.box(at, 1, 6 - at, 5),) * 2 for at in (0.5, 1.0, 2.0)]


def solver_of(stack_up, states, shapes=((BLANK, BLANK),), poses=((0, 0, 0),), around=OPEN_AIR):
    """Like boards at these poses, 3 mm apart."""
    board = Board.of(rectangle(*PERIOD_MM * np.array(states.shape[::-1])), stack_up)
    stack = Stack(tuple(PlacedBoard(board, Pose(*p), Dielectric(3.0)) for p in poses), around)
    arrays = [CellArray(PERIOD_MM, tuple(shapes), states)] * len(poses)
    return StackSolver.of([stack], arrays, [12] * len(poses), GHZ, every_state=True)


def amplitude(solution, wave, theta, phi):
    """The vector f, as [xyz, direction]."""
    e_theta, e_phi = solution.far_field(theta, phi) * np.sqrt(wave.power / (4 * np.pi))
    _, theta_hat, phi_hat = unit_vectors(theta, phi)
    return e_theta * theta_hat + e_phi * phi_hat


def incident(wave):
    """The wave's direction, and its E at the origin."""
    ahead = np.append(wave.tilt, np.sqrt(1 - np.hypot(*wave.tilt) ** 2))
    tangential = wave.fields(np.zeros(1), np.zeros(1))[:2, 0, 0]
    return ahead, np.append(tangential, -ahead[:2] @ tangential / ahead[2])


@pytest.mark.parametrize("angle_deg", [0, 30])
def test_a_faint_brick_scatters_over_the_whole_sphere_as_born_says(angle_deg):
    """For eps - 1 = 0.01, the field inside is the incident one to 1%. Three samples a cell take
    the brick's Fourier transform to another 2%. A third of the brick is a cover, below z = 0."""
    size, faint = np.array([18.0, 12.0, 3.0]), 1.01
    stack_up = StackUp(((Dielectric(1.0, faint),), (Dielectric(2.0, faint),), ()))
    solver = solver_of(stack_up, np.zeros((2, 3), int), poses=[(0, 0, angle_deg)])
    wave = PlaneWave(K, (0.5, -0.2), 1.0)
    theta, phi = np.radians(np.mgrid[5:180:17, 0:360:40].reshape(2, -1))
    (ahead, e), out = incident(wave), unit_vectors(theta, phi)[0]
    q, (cos, sin) = K * (out - ahead[:, None]), (f(np.radians(angle_deg)) for f in (np.cos, np.sin))
    own = np.array([cos * q[0] + sin * q[1], cos * q[1] - sin * q[0], q[2]])
    form = np.prod(size * np.sinc(own.T * size / 2 / np.pi), axis=1) * np.exp(0.5j * q[2])
    born = K**2 * (faint - 1) / (4 * np.pi) * form * (e[:, None] - out * (e @ out))
    solution = Solution(solver.system(0), solver.factored, wave, tolerance=1e-4)
    assert np.abs(amplitude(solution, wave, theta, phi) - born).max() < 0.03 * np.abs(born).max()


def test_a_wide_slab_scatters_forwards_and_backwards_as_airy_says():
    """Physical optics holds to the share of the area that lies near an edge, here about 5%."""
    n, thickness_mm, area = 2.65**0.5, 2.0, (20 * PERIOD_MM) ** 2
    phase = n * K * thickness_mm
    through = 1 / (np.cos(phase) + 0.5j * (n + 1 / n) * np.sin(phase))
    back = 0.5j * (1 / n - n) * np.sin(phase) * through
    exact = 1j * K * area / (2 * np.pi) * np.array([through * np.exp(2j * K) - 1, back])
    solver = solver_of(StackUp.plain(Dielectric(thickness_mm, n**2), 2), np.zeros((20, 20), int))
    wave = PlaneWave(K, (0.0, 0.0), area)
    ours = amplitude(solver.solve(wave), wave, np.array([0, np.pi]), np.zeros(2))[0]
    assert ours == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("second", [(2.0, -1.0, 0), (0, 0, 25)], ids=["shifted", "turned"])
def test_lossless_boards_of_patches_keep_the_optical_theorem(second):
    """All that is scattered is missing from the forward wave, to twice the residual of 1%."""
    states = np.arange(12).reshape(3, 4) % 3
    solver = solver_of(
        StackUp.plain(Dielectric(2.0, 2.65), 2), states, PATCHES, [(0, 0, 0), second]
    )
    wave = PlaneWave(K, (0.3, 0.4), states.size * PERIOD_MM**2)
    solution, (ahead, e) = solver.solve(wave), incident(wave)
    forward = amplitude(solution, wave, np.arccos(ahead[2:]), np.arctan2(ahead[1:2], ahead[:1]))
    extinction = -4 * np.pi / K * np.vdot(e, forward).imag / wave.power
    grid = AngularGrid.of(2.0, (), OPEN_AIR)
    field, reflected, absorbed = solution.radiation(grid)
    assert reflected > 0.1 * extinction > 0.05
    assert grid.power(field) + reflected == pytest.approx(extinction, rel=0.02)
    assert abs(absorbed) < 0.02 * extinction


def test_the_sensitivity_of_a_backward_direction_is_that_of_solving_again():
    """One patch is 20 um narrower or wider, and the central difference is taken on both sides."""
    shapes = [*PATCHES, *((PATCHES[1][0].buffer(mm, join_style=2),) * 2 for mm in (-0.02, 0.02))]
    states = np.arange(6).reshape(2, 3) % 3
    solver = solver_of(StackUp.plain(Dielectric(2.0, 2.65), 2), states, shapes)
    wave, system = PlaneWave(K, (0.3, 0.0), 1.0), solver.system(0)
    angles, weights = np.radians([[140.0], [20.0]]), np.array([[1], [0.5j]])

    def solved(state):
        moved = states.copy()
        moved[0, 1] = state
        return Solution(system, solver.factor([moved]), wave, tolerance=1e-5)

    narrow, wide = ((weights * solved(state).far_field(*angles)).sum() for state in (3, 4))
    changes = solved(1).sensitivity(*angles, weights, tolerance=1e-5).changes[0][0, 1]
    assert changes[4] - changes[3] == pytest.approx(wide - narrow, rel=0.03)


def test_what_the_solver_cannot_do_is_refused():
    stack_up, states = StackUp.plain(Dielectric(2.0, 2.65), 2), np.zeros((2, 2), int)
    with pytest.raises(InputError, match="unit cell"):
        solver_of(stack_up, states, around=UNIT_CELL)
    solver = solver_of(stack_up, states)
    with pytest.raises(InputError, match="frequency"):
        solver.solve(PlaneWave(1.1 * K, (0.0, 0.0), 1.0))
    with pytest.raises(InputError, match="plane wave"):
        solver.solve(PatchFeed(K, (0.0, 0.0, -30.0), (0.0, 0.0), False, slots_mm=8.0))
