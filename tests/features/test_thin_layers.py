"""An edge or a free boundary upstream of a strong drift, whose whole effect lies within a coarse cell."""

import math

import numpy as np
import pytest

import fdsolve as fd

OTHER = {"y": fd.GBM(start=1, drift=0, sigma=0.2)}  # a factor with a mean of 1, which changes no value


def times_other(function):
    return lambda x: x.y * function(x)


@pytest.mark.parametrize("condition", [fd.Slope, fd.Value])
@pytest.mark.parametrize(("drift", "sigma", "r"), [(0.02, 0.0114, 0.044), (-0.067, 0.0134, 0.02)])
@pytest.mark.parametrize("layers", [7.1, 9.3, 17])
def test_an_edge_is_felt_from_many_layers_away(declare, check, exact, condition, drift, sigma, r, layers):
    power = exact.powers(drift, sigma, r)[drift > 0]
    level = math.exp(layers / power)
    edges = (None, condition(0.0, at=level))[:: 1 if drift < 0 else -1]
    states = {"s": fd.GBM(start=1, drift=drift, sigma=sigma)}
    lost = level * math.exp(-layers) / (power if condition is fd.Slope else 1)
    check(declare(states, r, flow=lambda x: x.s, boundary={"s": edges}), (1 - lost) / (r - drift), rtol=1e-6)


@pytest.mark.parametrize(
    ("drift", "sigma", "r", "layers"), [(-0.075, 0.0077, 0.064, 18), (-0.06, 0.0087, 0.026, 22)]
)
def test_an_edge_that_is_hardly_felt_leaves_no_wiggles_in_two_states(declare, check, drift, sigma, r, layers):
    states = {"s": fd.GBM(start=1, drift=drift, sigma=sigma)} | OTHER
    edge = fd.Value(0.0, at=math.exp(layers * sigma**2 / (-2 * drift)))
    problem = declare(states, r, flow=lambda x: x.s * x.y, boundary={"s": (None, edge)})
    check(problem, 1 / (r - drift), slack=2 * math.exp(-layers))


@pytest.mark.parametrize(
    ("count", "years", "drift", "sigma", "r", "layers", "rtol"),
    [
        (1, 4.2, -0.057, 0.0135, 0.032, 4.8, 1e-6),
        (1, 14.0, -0.046, 0.0192, 0.026, 7.0, 1e-6),
        (2, 39.0, -0.0565, 0.0422, 0.02, 3.5, 1e-3),
        (2, 262.0, -0.031, 0.0543, 0.0216, 8.5, 1e-4),
        (2, math.inf, -0.0374, 0.0185, 0.0153, 6.5, 1e-3),
    ],
)
def test_a_free_boundary_is_felt_from_several_layers_away(
    declare, check, exact, count, years, drift, sigma, r, layers, rtol
):
    """Paying a cost doubles the flow. The terminal value is the perpetual one, so time changes nothing."""
    power, worth = exact.powers(drift, sigma, r)[0], 1 / (r - drift)
    level = math.exp(layers / power)
    cost = worth * level * (1 - 1 / power)

    def payoff(x):
        return 2 * worth * x.s - cost

    def value(x):
        option = (worth * level - cost) * np.minimum(x.s / level, 1) ** power
        return np.where(x.s < level, worth * x.s + option, payoff(x))

    data = {"flow": lambda x: x.s, "payoff": payoff} | ({"terminal": value} if years < math.inf else {})
    states = {"s": fd.GBM(start=1, drift=drift, sigma=sigma)}
    if count == 2:
        states, data = states | OTHER, {name: times_other(function) for name, function in data.items()}
    check(declare(states, r, horizon=years, **data), float(value(fd.State({"s": 1.0}))), rtol=rtol)
