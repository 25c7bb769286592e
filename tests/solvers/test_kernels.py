"""Each compiled kernel against plain NumPy or SciPy."""

import itertools
import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import lsq_linear

from fdsolve.discrete.coordinates import Frame, Scale
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.stencil import Coefficients, EdgeRow, Generator
from fdsolve.discrete.steps import Period, steps_between
from fdsolve.discrete.terms import SHUT
from fdsolve.discretise.decisions.impulse import best_along
from fdsolve.mesh.kernels import cell_offsets, mark_rough
from fdsolve.mesh.kinks import find_kinks
from fdsolve.solvers.kernels.incomplete import incomplete_pivots, incomplete_solve
from fdsolve.solvers.kernels.lines import line_region, solve_line
from fdsolve.solvers.kernels.relax import largest_change, relax_lines, relax_points
from fdsolve.solvers.kernels.transfer import restrict
from fdsolve.solvers.kernels.zebra import relax_colour
from fdsolve.solvers.march import march
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.packed import ABSENT, packed
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import NO_OBSTACLE, StepData, StepState
from fdsolve.solvers.system import System
from fdsolve.solvers.transfer import carry_over, restriction

SHAPES = [(12,), (9, 11), (6, 7, 8)]


@pytest.fixture
def random():
    return np.random.default_rng(7)


def make_generator(random, shape, *, varying=False, cross=False):
    """Uneven nodes, with coefficients that are constant or differ at every node."""
    count = len(shape)
    frame = Frame(
        tuple("abc"[:count]), (Scale("linear"),) * count, tuple(map(tuple, np.eye(count))), (0.0,) * count
    )
    grid = Grid(
        frame, tuple(np.cumsum(random.uniform(0.8, 1.2, n)) for n in shape), ((-np.inf, np.inf),) * count
    )

    def draw(lower, upper):
        return random.uniform(lower, upper, shape if varying else None)

    pairs = {pair: draw(-0.3, 0.3) for pair in itertools.combinations(range(count), 2) if cross}
    found = Coefficients(
        [draw(1, 2) for _ in shape], [draw(-1, 1) for _ in shape], pairs, np.asarray(draw(0.1, 0.3))
    )
    return Generator(grid, found, [(EdgeRow(), EdgeRow())] * count)


def dense(generator, axis=None):
    """The generator as a matrix, or its part along one axis."""
    stencil, shape = generator.stencil, generator.grid.shape
    losses = stencil.loss if axis is None else [stencil.loss[axis]]
    matrix = -np.diag(np.broadcast_to(sum(losses), shape).ravel())
    for offset, weights in stencil.neighbours():
        for node in np.ndindex(shape) if axis is None or offset[axis] else ():
            if weight := np.broadcast_to(weights, shape)[node]:
                row = np.ravel_multi_index(node, shape)
                matrix[row, np.ravel_multi_index(np.add(node, offset), shape)] += weight
                matrix[row, row] -= weight
    return matrix


def complementary(matrix, rhs, low, high=np.inf):
    """Solve min(max(matrix·v − rhs, v − high), v − low) = 0 by projected Jacobi steps."""
    values = np.clip(np.zeros(len(rhs)), low, high)
    for _ in range(4000):
        values = np.clip(values + (rhs - matrix @ values) / matrix.diagonal(), low, high)
    return values


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("varying", [False, True])
def test_the_stencil_is_exact_for_quadratics(random, shape, varying):
    generator = make_generator(random, shape, varying=varying, cross=True)
    found, total = generator.coefficients, sum(generator.grid.mesh)
    exact = (
        2 * (sum(found.diffusion) + sum(found.cross.values()) + total * sum(found.drift))
        - found.rate * total**2
    )
    applied = packed(generator).add_to(np.zeros(total.size), (total**2).ravel()).reshape(shape)
    inner = (slice(1, -1),) * len(shape)
    np.testing.assert_allclose(applied[inner], exact[inner], rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("varying", "cross"), [(False, False), (False, True), (True, True)])
def test_operator_and_residual(random, shape, varying, cross):
    generator = make_generator(random, shape, varying=varying, cross=cross)
    values, rhs = random.normal(size=(2, math.prod(shape)))
    expected = rhs - 0.7 * values + dense(generator) @ values
    for shares in (1, 3):
        residual = System(generator, 0.7, rhs, ABSENT, ABSENT).residual(values, shares)
        np.testing.assert_allclose(residual, expected, atol=1e-12)


def test_a_line_with_many_contacts_is_a_bounded_least_squares_problem(random):
    count = 60
    links, row_sum, rhs = (
        random.uniform(1, 3, count - 1),
        random.uniform(0.1, 1, count),
        random.normal(0, 2, count),
    )
    lower, upper = np.append(0, links), np.append(links, 0)
    low, high = random.uniform(-0.8, 0, count), random.uniform(0.1, 0.8, count)
    factor = np.linalg.cholesky(np.diag(row_sum + lower + upper) - np.diag(links, 1) - np.diag(links, -1))
    expected = lsq_linear(factor.T, np.linalg.solve(factor, rhs), (low, high), "bvls", tol=1e-14).x
    values, contact = np.zeros(count), np.zeros(count, np.int8)
    assert solve_line(row_sum, lower, upper, rhs, low, high, values, contact, np.empty((2, count)), 1, count)
    np.testing.assert_allclose(values, expected, atol=1e-10)
    assert min((contact == 1).sum(), (contact == -1).sum()) > 3


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["auto", "psor", "penalty"])
def test_every_method_solves_the_obstacle_problem(random, shape, method):
    generator, count = make_generator(random, shape, varying=True), math.prod(shape)
    rhs, low, high = (
        random.normal(0, 2, count),
        random.uniform(-0.8, 0, count),
        random.uniform(0.1, 0.8, count),
    )
    settings = SolverSettings(method, tolerance=1e-11, floor=1.0)
    values = solve_system(System(generator, 0.2, rhs, low, high), np.zeros(count), settings).values
    np.testing.assert_allclose(
        values, complementary(0.2 * np.eye(count) - dense(generator), rhs, low, high), atol=1e-9
    )


def relaxed(matrix, rhs, values, lines):
    values = values.copy()
    for line in lines:
        values[line] += np.linalg.solve(matrix[np.ix_(line, line)], (rhs - matrix @ values)[line])
    return values


@pytest.mark.parametrize("shape", [(9, 11), (70, 19), (6, 7, 8)])
@pytest.mark.parametrize("varying", [False, True])
def test_line_relaxation_is_block_gauss_seidel(random, shape, varying):
    generator, count = make_generator(random, shape, varying=varying), math.prod(shape)
    stencil, matrix = packed(generator), 0.2 * np.eye(count) - dense(generator)
    rhs, start = random.normal(size=(2, count))
    for axis, slot in enumerate(stencil.slots):
        lines = np.moveaxis(np.arange(count).reshape(shape), axis, -1)
        colours = np.indices(lines.shape[:-1]).sum(axis=0) % 2
        ordered, data = start.copy(), (0.2, rhs, ABSENT, ABSENT)
        relax_lines(*stencil.operator, *data, ordered, slot, (0, colours.size, 1))
        np.testing.assert_allclose(
            ordered, relaxed(matrix, rhs, start, lines.reshape(colours.size, -1)), atol=1e-12
        )
        for colour, direction in ((0, 1), (1, -1)):
            coloured = start.copy()
            for share in range(2):
                relax_colour(stencil.dims, stencil.axes, *data, coloured, slot, colour, direction, (share, 2))
            np.testing.assert_allclose(
                coloured, relaxed(matrix, rhs, start, lines[colours == colour]), atol=1e-12
            )


def test_a_sweep_of_psor(random):
    generator = make_generator(random, (5, 6), cross=True)
    matrix, (rhs, low, values) = -dense(generator), random.normal(size=(3, 30))
    expected = values.copy()
    for p in range(30):
        expected[p] = max(expected[p] + 1.3 * (rhs[p] - matrix[p] @ expected) / matrix[p, p], low[p])
    before = values.copy()
    change = relax_points(*packed(generator).by_node, rhs, low, ABSENT, values, 1.3, 0.5, 1)
    np.testing.assert_allclose(values, expected, atol=1e-12)
    assert change == pytest.approx((abs(values - before) / (abs(values) + 0.5)).max())
    assert largest_change(values, before, 0.5) == pytest.approx(change)
    assert largest_change(np.array([1.0, np.nan, 1.0]), np.ones(3), 0.5) == np.inf


def test_marching_along_a_line(random):
    generator, steps = (
        make_generator(random, (12,), varying=True),
        steps_between(Period(1.0, 0.0, 6), ending="damped"),
    )
    matrix, (flow, start), low = dense(generator), random.normal(size=(2, 12)), random.uniform(-1, 0.3, 12)
    expected = before = start = np.maximum(start, low)
    for implicit, explicit, last, earlier in steps.weights:
        rhs = last * expected + earlier * before + explicit * (matrix @ expected + flow) + implicit * flow
        before, expected = expected, complementary(np.eye(12) - implicit * matrix, rhs, low)
    state, _ = march(
        generator,
        steps,
        StepData(flow[None], low[None], NO_OBSTACLE),
        StepState(start, start),
        SolverSettings(),
        False,
    )
    np.testing.assert_allclose(state.values, expected, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize("varying", [False, True])
def test_split_steps_are_douglas_with_two_multiplier_passes(random, shape, varying):
    generator, count = make_generator(random, shape, varying=varying), math.prod(shape)
    steps, parts = (
        steps_between(Period(1.0, 0.0, 4), ending="plain"),
        [dense(generator, k) for k in range(len(shape))],
    )
    flow, low = random.normal(size=count), random.uniform(-1, 0.3, count)
    expected = start = np.maximum(random.normal(size=count), low)
    multiplier = np.zeros(count)
    for implicit, explicit, *_ in steps.weights:
        dt = implicit + explicit
        for _ in range(2):
            change = dt * (sum(parts) @ expected + flow + multiplier)
            for part in reversed(parts):
                change = np.linalg.solve(np.eye(count) - implicit * part, change)
            free = expected + change - dt * multiplier
            multiplier = (np.maximum(free, low) - free) / dt
        expected = np.maximum(free, low)
    state, _ = march(
        generator,
        steps,
        StepData(flow[None], low[None], NO_OBSTACLE),
        StepState(start, start),
        SolverSettings(),
        False,
    )
    np.testing.assert_allclose(state.values, expected, atol=1e-11)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_transfers_between_grids(random, shape):
    generator = make_generator(random, shape)
    fine, coarse = generator.grid, generator.grid.coarser
    values, points = random.normal(size=coarse.shape), np.stack(np.broadcast_arrays(*fine.mesh), axis=-1)
    expected = RegularGridInterpolator(coarse.nodes, values)(points)
    np.testing.assert_allclose(carry_over(values, coarse, fine), expected, atol=1e-12)

    residual, free = random.normal(size=shape), random.random(shape) < 0.7
    (nodes, weights), means = restriction(generator), residual * free
    for axis, slot in enumerate(packed(generator).slots):
        np.testing.assert_allclose(weights[slot].sum(axis=1), 1.0)
        means = np.moveaxis(
            (np.moveaxis(means, axis, -1)[..., nodes[slot]] * weights[slot]).sum(axis=-1), -1, axis
        )
    rhs, floor, kept = np.empty(coarse.size), np.empty(coarse.size), np.ix_(*fine.kept)
    data = residual.ravel(), np.zeros(fine.size), ABSENT, 1.0 * free.ravel()
    restrict(packed(generator).dims, nodes, weights, *data, (rhs, floor, ABSENT), (0, 1))
    np.testing.assert_allclose(rhs, np.where(free[kept], means, residual[kept]).ravel(), atol=1e-12)
    np.testing.assert_array_equal(floor, -1.0 * free[kept].ravel())


def test_the_best_impulse_reaches_the_peak_between_nodes(random):
    levels = np.cumsum(random.uniform(0.05, 0.15, 40))
    values, spent = -((levels - 2) ** 2), 0.5 * levels
    worth, target, _ = best_along(values[None], spent[None], np.full((1, 40), 0.3), levels)
    best = np.maximum(levels, 1.75)
    clear = abs(levels - 1.75) > 0.1
    np.testing.assert_allclose(target[0, clear], best[clear])
    np.testing.assert_allclose(worth[0, clear], (-((best - 2) ** 2) - 0.5 * (best - levels) - 0.3)[clear])


def test_ties_join_a_region_only_if_they_touch_it():
    gap, residual = np.array([1.0, 0, 0, 1, 0, 0, 0, 1]), np.array([0.0, 0, 0, 0, 0, 1, 0, 0])
    mask = line_region(gap, np.ones(8), residual, np.zeros(8), np.full(8, 1e-9))
    assert np.flatnonzero(mask).tolist() == [4, 5, 6]


def test_rough_points_and_their_cells(random):
    levels = np.cumsum(random.uniform(0.8, 1.2, 20))
    values = np.abs(levels[None, :, None] - random.uniform(6, 14, (3, 1, 4))) + 0.01 * levels[:, None] ** 2
    jumps = np.abs(np.diff(np.diff(values, axis=1) / np.diff(levels)[:, None], axis=1))
    expected, rough = np.zeros(values.shape, bool), np.zeros(values.size, bool)
    expected[:, 3:-3] = jumps[:, 2:-2] > 2 * np.maximum(jumps[:, :-4], jumps[:, 4:])
    mark_rough(values.ravel(), levels, 4, 2, False, rough)
    assert expected.any(axis=1).all()
    np.testing.assert_array_equal(rough, expected.ravel())
    offsets = cell_offsets(
        np.array([1.0, 1, 1, 9]), np.array([1.0, 2, 9, 9]), np.arange(4), np.array([-0.5, 0.5])
    )
    np.testing.assert_allclose(offsets[:, 1], [0, 0.75, 0.9, 0])


def test_kinks_and_jumps_are_found_and_smooth_bends_are_not():
    def function(x):
        return np.abs(x - 0.3) + (x > 0.61) * (x < 0.615) + np.sqrt(1e-5 + (x + 0.5) ** 2)

    points = np.linspace(-1, 1, 801) + 1e-4
    np.testing.assert_allclose(
        find_kinks(function, points, function(points), lambda x: x), [0.3, 0.61, 0.615], atol=1e-9
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_pushes_match_projected_steps(random, shape):
    generator, count, stride = (
        make_generator(random, shape, varying=True),
        math.prod(shape),
        math.prod(shape[1:]),
    )
    matrix, rhs = 2 * np.eye(count) - dense(generator), random.normal(0, 8, count)
    low, (down, up) = random.normal(-2, 1, count), -random.uniform(0.2, 1, (2, count))
    down[:stride] = up[-stride:] = SHUT
    expected = np.full(count, -100.0)
    for _ in range(4000):
        waiting = expected + (rhs - matrix @ expected) / matrix.diagonal()
        pushed = np.maximum(np.roll(expected, stride) + down, np.roll(expected, -stride) + up)
        expected = np.max([waiting, low, pushed], axis=0)
    assert 0 < (expected == pushed).sum() < count
    system = System(generator, 2.0, rhs, low, ABSENT, [(-stride, down), (stride, up)])
    found = solve_system(system, np.zeros(count), SolverSettings(tolerance=1e-12, floor=1.0))
    np.testing.assert_allclose(found.values, expected, atol=1e-9)


def test_incomplete_factors_are_complete_on_a_line(random):
    rows, rhs, offsets = random.uniform(0, 0.45, (20, 2)), random.normal(size=20), np.array([-1, 1])
    matrix = np.eye(20) - np.diag(rows[1:, 0], -1) - np.diag(rows[:-1, 1], 1)
    found = incomplete_solve(rows, offsets, incomplete_pivots(rows, offsets, np.array([1, 0])), rhs)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, rhs), rtol=1e-12)
