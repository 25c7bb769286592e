"""Manufactured solutions: the flow is chosen so that a known smooth function solves the equation."""

import math

import numpy as np
import pytest

import fdsolve as fd

R = 0.3
NAMES = ("a", "b", "c")
STARTS, WAVES = (1.0, 0.8, 1.2), (1.3, -0.9, 0.7)
RHO = {("a", "b"): 0.6, ("a", "c"): -0.4, ("b", "c"): -0.2}
DRIFTS = (lambda x: 0.4 * (1 - x.a), lambda x: 0.2 * (x.a - x.b), lambda x: 0.1)
SIGMAS = (lambda x: 0.5 + 0.1 * x.a, lambda x: 0.6, lambda x: 0.4 + 0.1 * x.b**2)
COUNTS = {1: (33, 65, 129, 257), 2: (33, 65, 129), 3: (17, 25, 37)}


@pytest.fixture
def manufactured(declare):
    """The problem on the box from 0 to 2, or the whole space, whose solution is sin(waves·x + t)."""

    def build(dimension, years, box=True):
        names = NAMES[:dimension]
        pairs = {pair: rho for pair, rho in RHO.items() if set(pair) <= set(names)}
        drifts, sigmas = (DRIFTS, SIGMAS) if box else ([lambda x: 0.1] * 3, [lambda x: 0.5] * 3)
        moves = math.isfinite(years)

        def phase(x):
            return sum(k * getattr(x, name) for k, name in zip(WAVES, names, strict=False)) + (
                x.t if moves else 0
            )

        def flow(x):
            noise = {name: WAVES[k] * sigmas[k](x) for k, name in enumerate(names)}
            variance = sum(n**2 for n in noise.values()) + 2 * sum(
                rho * noise[i] * noise[j] for (i, j), rho in pairs.items()
            )
            speed = moves + sum(WAVES[k] * drifts[k](x) for k in range(dimension))
            return (R + variance / 2) * np.sin(phase(x)) - speed * np.cos(phase(x))

        def solution(x):
            return np.sin(phase(x))

        states = {
            name: fd.Diffusion(start=STARTS[k], drift=drifts[k], sigma=sigmas[k])
            for k, name in enumerate(names)
        }
        edges = dict.fromkeys(names, (fd.Value(solution, at=0), fd.Value(solution, at=2))) if box else {}
        if box == "slopes":
            edges["a"] = tuple(fd.Slope(lambda x: WAVES[0] * np.cos(phase(x)), at=end) for end in (0, 2))
        problem = declare(states, R, pairs, horizon=years, flow=flow, terminal=solution, boundary=edges)
        return problem, math.sin(np.dot(WAVES[:dimension], STARTS[:dimension]))

    return build


@pytest.mark.parametrize("years", [math.inf, 1.0])
@pytest.mark.parametrize("spacing", ["even", "stretched"])
@pytest.mark.parametrize(
    ("dimension", "box"), [(1, "values"), (1, "slopes"), (2, "values"), (2, "slopes"), (3, "values")]
)
def test_second_order_on_grids_given_by_hand(manufactured, solve, holds, dimension, box, spacing, years):
    problem, truth = manufactured(dimension, years, box)
    errors = []
    for count in COUNTS[dimension]:
        u = np.linspace(0, 1, count)
        levels = 2 * u if spacing == "even" else u + u * u
        solution = solve(
            problem,
            grid=dict.fromkeys(NAMES[:dimension], levels),
            steps=count - 1 if math.isfinite(years) else None,
        )
        holds(solution.quantities["value"], truth)
        nodes = np.meshgrid(*solution.grid.values(), indexing="ij")
        errors.append(
            np.abs(solution.value - np.sin(sum(k * x for k, x in zip(WAVES, nodes, strict=False)))).max()
        )
    order = -np.polyfit(np.log(np.array(COUNTS[dimension]) - 1), np.log(errors), 1)[0]
    assert order > 1.8, errors
    assert errors[-1] < 3e-3


@pytest.mark.parametrize("years", [math.inf, 1.0])
@pytest.mark.parametrize(
    ("dimension", "box"), [(1, "values"), (2, "values"), (2, "slopes"), (3, "values"), (1, None), (2, None)]
)
def test_automatic_grid(manufactured, check, dimension, box, years):
    check(*manufactured(dimension, years, box))


@pytest.mark.parametrize(
    "grid",
    [200, {"price": 81}, {"price": np.linspace(1, 120, 300)}, {"price": np.geomspace(2, 60, 33)}],
    ids=["count", "named", "even", "narrow"],
)
@pytest.mark.parametrize("years", [math.inf, 2])
def test_grid_given_by_hand_has_honest_errors(declare, solve, holds, exact, grid, years):
    states = {"price": fd.GBM(start=20, drift=0.02, sigma=0.25)}
    if math.isinf(years):
        problem, truths = (
            declare(states, 0.06, payoff=lambda x: x.price - 17),
            exact.perpetual(20, 17, 0.02, 0.25, 0.06),
        )
    else:
        problem = declare(states, 0.06, horizon=2, terminal=lambda x: np.maximum(x.price - 17, 0))
        truths = {"value": exact.european(20, 17, 0.02, 0.25, 0.06, 2)}
    solution = solve(problem, grid=grid)
    for name, truth in truths.items():
        holds(solution.quantities[name], truth, 0.2, name=name)


def test_no_oscillation_where_drift_dominates(declare, solve):
    states = {"level": fd.OU(start=0, mean=3, speed=1, sigma=0.01)}
    problem = declare(states, 0, horizon=1, terminal=lambda x: x.level > 1.9)
    values = solve(problem, grid={"level": np.linspace(-2, 4, 101)}).value
    assert np.diff(values).min() > -1e-6
    assert -1e-6 < values.min() < values.max() < 1 + 1e-6


PROCESSES = {
    "abm": (fd.ABM(start=1.5, drift=0.1, sigma=0.5), lambda s: 0.1, lambda s: 0.5),
    "gbm": (fd.GBM(start=1.5, drift=0.02, sigma=0.3), lambda s: 0.02 * s, lambda s: 0.3 * s),
    "ou": (fd.OU(start=1.5, mean=1, speed=0.8, sigma=0.5), lambda s: 0.8 * (1 - s), lambda s: 0.5),
    "cir": (
        fd.CIR(start=1.5, mean=1, speed=0.5, sigma=0.6),
        lambda s: 0.5 * (1 - s),
        lambda s: 0.6 * np.sqrt(s),
    ),
}


@pytest.mark.parametrize("years", [math.inf, 2.0])
@pytest.mark.parametrize(
    "kinds",
    [
        "abm",
        "gbm",
        "ou",
        "cir",
        "abm abm",
        "gbm gbm",
        "gbm ou",
        "gbm cir",
        "ou gbm",
        "cir ou",
        pytest.param("gbm ou cir", marks=pytest.mark.slow),
    ],
)
def test_curved_free_boundary(declare, check, kinds, years):
    # The value is the square of the distance above a curved, moving boundary, below which one stops.
    processes, drifts, noises = zip(*(PROCESSES[kind] for kind in kinds.split()), strict=True)
    names, speed = NAMES[: len(processes)], 0.1 if math.isfinite(years) else 0
    pairs = {pair: rho for pair, rho in RHO.items() if set(pair) <= set(names)}

    def height(x):
        level = 0.6 + sum(1 / (2 + getattr(x, name) ** 2) for name in names[1:]) + (speed and speed * x.t)
        return np.maximum(x.a - level, 0)

    def flow(x):
        trend, noise = drifts[0](x.a) - speed, {"a": noises[0](x.a)}
        for k, name in enumerate(names[1:], start=1):
            s = getattr(x, name)
            slope, bend = 2 * s / (2 + s * s) ** 2, (4 - 6 * s * s) / (2 + s * s) ** 3
            trend, noise[name] = (
                trend + drifts[k](s) * slope + noises[k](s) ** 2 * bend / 2,
                noises[k](s) * slope,
            )
        variance = sum(n**2 for n in noise.values()) + 2 * sum(
            rho * noise[i] * noise[j] for (i, j), rho in pairs.items()
        )
        return R * height(x) ** 2 - 2 * height(x) * trend - variance

    problem = declare(
        dict(zip(names, processes, strict=True)),
        R,
        pairs,
        horizon=years,
        flow=flow,
        payoff=lambda x: 0,
        terminal=lambda x: height(x) ** 2,
        quantities={"threshold": fd.Threshold("a")},
    )
    level = 0.6 + (len(names) - 1) / 4.25
    check(problem, {"value": (1.5 - level) ** 2, "threshold": level}, rtol=[1e-4, 1e-3, 1e-2][len(names) - 1])


@pytest.mark.parametrize("seed", range(12))
def test_a_boundary_that_moves_at_any_speed(declare, check, seed):
    # The value is a parabola, so all the error comes from the boundary's passing over the nodes.
    rng = np.random.default_rng(seed)
    speed, sigma = rng.choice([-1, 1]) * 10 ** rng.uniform(-2.3, -0.6), rng.uniform(0.2, 0.6)

    def height(x):
        return np.maximum(x.a - 0.6 - speed * x.t, 0)

    problem = declare(
        {"a": fd.ABM(start=1.5, drift=0.0, sigma=sigma)},
        R,
        horizon=10 ** rng.uniform(-0.3, 0.5),
        flow=lambda x: R * height(x) ** 2 + 2 * speed * height(x) - sigma**2,
        payoff=lambda x: 0,
        terminal=lambda x: height(x) ** 2,
        quantities={"threshold": fd.Threshold("a")},
    )
    check(problem, {"threshold": 0.6}, rtol=10 ** rng.uniform(-4.5, -2.5))
