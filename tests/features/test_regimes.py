"""States of the world, beside the holder's modes."""

import itertools
import math
import pickle

import numpy as np
import pytest

import fdsolve as fd


def policy(rate, **start):
    return [fd.Regimes("subsidy", "cut", **start), fd.Transition("subsidy", "cut", rate=rate)]


def project(declare, *more, **start):
    members = {
        "flow": lambda x: (x.price + 40 * (x.regime == "subsidy")) * (x.mode == "built"),
        "decisions": [
            fd.Modes("idle", "built"),
            fd.Switch("idle", "built", cost=700, lag=3),
            *policy(0.2, **start),
            *more,
        ],
        "quantities": {"value_if_cut": fd.ValueOf(regime="cut"), "order_if_cut": fd.Threshold(regime="cut")},
    }
    return declare({"price": fd.GBM(start=50.0, drift=0.01, sigma=0.2)}, 0.07, **members)


def permit(declare, plant_policy):
    price = {"price": fd.GBM(start=50.0, sigma=0.2)}
    flow = lambda x: x.price + 30 * (x.regime == "subsidy")  # noqa: E731
    plant = declare(price, 0.07, horizon=20, flow=flow, decisions=plant_policy)
    members = {"upstream": {"plant": plant}, "payoff": lambda x: x.upstream["plant"] - 750}
    return declare(price, 0.07, decisions=policy(0.1), **members)


def test_a_subsidy_can_be_cut_during_the_lag(declare, check):
    """The truths are closed forms, in which it outlasts the three years with a chance of exp(−0.6)."""
    truths = {"value": 165.5130344, "threshold": 80.07982254}
    check(project(declare), truths | {"value_if_cut": 157.8839888, "order_if_cut": 94.48968663}, slack=1e-9)
    check(project(declare, start="cut"), {"value": 157.8839888, "threshold": 94.48968663}, slack=1e-9)


def test_each_pair_can_be_read_live_saved_and_pickled(declare, solve, holds, tmp_path):
    (live := solve(project(declare))).save(tmp_path / "project.h5")
    for solution in (live, fd.load(tmp_path / "project.h5"), pickle.loads(pickle.dumps(live))):
        holds(solution.at(mode="built"), 50 / 0.06 + 40 / 0.27)
        holds(solution.at(mode="built", regime="cut"), 50 / 0.06)
        holds(solution.derivative("price", mode="built", regime="cut"), 1 / 0.06)
        holds(solution.intervals(regime="cut")[0][0], 94.48968663, slack=1e-9)
        assert solution.modes["cut"].boundary[0]["price"] == pytest.approx(94.4897, rel=1e-3)
        assert solution.modes["built", "cut"].value == pytest.approx(solution.grid["price"] / 0.06, rel=1e-4)
        with pytest.raises(fd.InputError, match="regime"):
            solution.at(regime="built")


def test_a_stage_is_read_in_its_readers_regime(declare, check, holds):
    """The plant is linear in the price, and the permit a sum of two powers."""
    solution = check(
        permit(declare, policy(0.1)), {"value": 80.40215426, "threshold": 84.68411209}, slack=1e-9
    )
    holds(solution.at(regime="cut"), 64.18403125, slack=1e-9)


def test_a_stage_with_only_some_of_the_regimes_is_warned_of(declare, solve):
    with pytest.warns(fd.ModelWarning, match="only some of its reader's regimes"):
        solve(permit(declare, [fd.Regimes("subsidy")]))


def test_modes_may_name_regimes(declare, check):
    grant = fd.Event(dates=[2], cash=1.0, modes=["subsidy"])
    problem = declare({"gap": fd.ABM(start=0, sigma=1)}, 0.05, horizon=3, decisions=[grant, *policy(0.2)])
    check(problem, math.exp(-0.5))


@pytest.mark.parametrize("horizon", [4, math.inf])
@pytest.mark.parametrize("seed", range(3))
def test_regimes_are_the_same_model_as_a_mode_for_each_pair(declare, solve, seed, horizon):
    random = np.random.default_rng(seed)
    modes, regimes = ("off", "on"), ("calm", "wild")
    sigma, rate, cost = (
        {key: random.uniform(0.1, 0.5) for key in keys} for keys in (regimes, regimes, modes)
    )

    def problem(pair, decisions):
        price = {"price": fd.GBM(start=1.0, sigma=lambda x: sigma[pair(x)[1]])}
        flow = lambda x: (x.price - 1.1) * (pair(x)[0] == "on")  # noqa: E731
        return declare(price, 0.06, horizon=horizon, flow=flow, decisions=decisions)

    together, apart = [fd.Modes(*modes), fd.Regimes(*regimes)], []
    for (a, b), (c, d) in zip(itertools.permutations(modes), itertools.permutations(regimes), strict=True):
        together += [fd.Switch(a, b, cost=cost[a]), fd.Transition(c, d, rate=rate[c])]
        apart += [fd.Switch(f"{a} {each}", f"{b} {each}", cost=cost[a]) for each in regimes]
        apart += [fd.Transition(f"{each} {c}", f"{each} {d}", rate=rate[c]) for each in modes]
    pairs = fd.Modes(*map(" ".join, itertools.product(modes, regimes)))
    first = solve(problem(lambda x: (x.mode, x.regime), together))
    second = solve(problem(lambda x: x.mode.split(), [pairs, *apart]))
    for mode, regime in itertools.product(modes, regimes):
        one, other = first.at(mode=mode, regime=regime), second.at(mode=f"{mode} {regime}")
        assert abs(one.value - other.value) <= one.error + other.error < 1e-3


def test_timing_and_simulation_follow_regimes(declare, solve, holds):
    """It pays to stop at once after a cut, and never before."""
    members = {"payoff": lambda x: 1.0 if x.regime == "cut" else -1.0, "decisions": policy(0.2)}
    problem = declare({"gap": fd.ABM(start=0, sigma=1)}, 0.05, horizon=10, **members)
    holds(fd.timing(problem, [5]).probability, np.array([1 - math.exp(-1)]), slack=1e-6)
    found = fd.simulate(problem, paths=4000, seed=1)
    assert abs(found.value.value - 0.8 * (1 - math.exp(-2.5))) < 4 * found.value.error < 0.05


def test_a_state_may_be_named_regime(declare, solve, holds):
    problem = declare({"regime": fd.GBM(start=1.0, sigma=0.2)}, 0.1, flow=lambda x: x.regime)
    holds(solve(problem).at(regime=1.1), 11.0)


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        (fd.Switch("subsidy", "cut", cost=1), "links two regimes"),
        (fd.Transition("idle", "cut", rate=1), "links a mode with a regime"),
        (fd.Transition("subsidy", "cuts", rate=1), "cuts"),
        (fd.Regimes("wet", "dry"), "Regimes"),
    ],
)
def test_mistakes(declare, solve, decision, message):
    with pytest.raises(fd.InputError, match=message):
        solve(project(declare, decision))
