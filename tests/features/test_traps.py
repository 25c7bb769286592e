"""Legal declarations that are probably not meant give one warning, and ordinary ones give none."""

import dataclasses
import math
import warnings

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.cli import main
from fdsolve.model.stage import Stage
from fdsolve.model.traps import traps
from problems import CATALOGUE

pytestmark = pytest.mark.filterwarnings("error::fdsolve.ModelWarning")

PRICE = {"p": fd.GBM(start=50.0, drift=0.0, sigma=0.2)}
FALLING = {"p": fd.GBM(start=100.0, drift=lambda x: -0.1 * (x.t < 5), sigma=0.2)}
SEASONS = fd.Curve([0, 0.5], [1.2, 0.8], period=1)
FORWARD = fd.Curve([0, 3, 10], [1, 1.2, 0.9])


def found(problem):
    return " ".join(traps(Stage(problem, lambda problem, quantity: 1.0)))


def buy(x):
    return x.upstream["plant"] - 900


def policy(start=None):
    return [fd.Modes("paid", "cut", start=start), fd.Transition("paid", "cut", rate=0.2)]


def subsidised(x):
    return x.p + 40 * (x.mode == "paid")


def test_a_stage_with_its_readers_modes(declare, check, exact):
    plant = declare(PRICE, 0.07, flow=subsidised, decisions=policy())
    permit = declare(PRICE, 0.07, upstream={"plant": plant}, payoff=buy, decisions=policy())
    with pytest.warns(fd.ModelWarning, match="starting mode, 'paid'") as caught:
        check(permit, exact.perpetual(50 / 0.07, 900 - 40 / 0.27, 0, 0.2, 0.07)["value"])
    assert len(caught) == 1


def test_a_stage_for_each_mode_or_read_in_one_is_ordinary(declare):
    plants = {mode: declare(PRICE, 0.07, flow=subsidised, decisions=policy(mode)) for mode in ("paid", "cut")}
    for payoff in (
        lambda x: x.upstream[x.mode] - 900,
        lambda x: np.where(x.mode == "paid", x.upstream["paid"], x.upstream["cut"]),
    ):
        assert not found(declare(PRICE, 0.07, upstream=plants, payoff=payoff, decisions=policy()))
    decisions = [*policy(), fd.Stop(modes="paid")]
    assert not found(
        declare(PRICE, 0.07, upstream={"plant": plants["paid"]}, payoff=buy, decisions=decisions)
    )


@pytest.mark.parametrize(
    ("states", "flow", "reader", "expected"),
    [
        (FALLING, lambda x: x.p, {"payoff": buy}, "the drift of 'p'"),
        (FALLING, lambda x: x.p, {"horizon": 5, "terminal": lambda x: np.maximum(buy(x), 0)}, "drift"),
        (FALLING, lambda x: x.p, {"boundary": {"p": (fd.Value(fd.Upstream("plant"), at=9), None)}}, "drift"),
        (FALLING, lambda x: x.p, {"horizon": 0, "terminal": buy}, ""),
        (
            FALLING,
            lambda x: x.p,
            {"horizon": 5, "payoff": buy, "terminal": lambda x: 0, "decisions": [fd.Stop(dates=[0])]},
            "",
        ),
        (FALLING, lambda x: x.p, {"flow": lambda x: x.p, "quantities": {"v": fd.Upstream("plant")}}, ""),
        (PRICE, lambda x: x.p + 40 * (x.t < 10), {"payoff": buy}, ""),
        (PRICE, lambda x: x.p * FORWARD(x), {"payoff": buy}, ""),
        (PRICE, lambda x: x.p * FORWARD(x), {"payoff": buy, "flow": lambda x: FORWARD(x.t)}, "also has"),
        (PRICE, lambda x: x.p * SEASONS(x), {"payoff": buy}, "seasonal"),
        (
            PRICE,
            lambda x: x.p * SEASONS(x),
            {"payoff": buy, "horizon": 3, "decisions": [fd.Stop(dates=3)]},
            "",
        ),
        ({"p": fd.GBM(start=1, sigma=lambda x: 0.2 + 0 * x.t)}, lambda x: x.p, {"payoff": buy}, ""),
        (PRICE | {"wear": fd.ABM(start=0, drift=lambda x: x.t, sigma=0)}, lambda x: x.p, {"payoff": buy}, ""),
        (PRICE | {"fuel": PRICE["p"]}, lambda x: x.p - x.fuel, {"payoff": buy}, ""),
        ({"P": PRICE["p"], "fuel": PRICE["p"]}, lambda x: x.P, {"payoff": buy}, "'P' at its start"),
    ],
)
def test_clocks_and_states(declare, states, flow, reader, expected):
    plant = declare(states, 0.07, horizon=20, flow=flow)
    permit = declare(PRICE, 0.07, upstream={"plant": plant}, **reader)
    for problem in (permit, declare(PRICE, 0.07, upstream={"permit": permit})):
        assert expected in found(problem) and bool(found(problem)) == bool(expected)


@pytest.mark.parametrize(
    ("horizon", "cost", "others", "expected"),
    [
        (math.inf, 1, [fd.Transition("off", "cut", rate=0.3)], "Transition to 'cut'"),
        (math.inf, 1, [fd.Transition("off", "cut", rate=0)], ""),
        (math.inf, 1, [fd.Transition("on", "cut", rate=0.3)], ""),
        (math.inf, 1, [fd.Stop(when=lambda x: 20 - x.p)], "when="),
        (math.inf, 1, [fd.Stop(when=lambda x: 20 - x.p, modes="on")], ""),
        (math.inf, 1, [fd.RivalStop(900)], "rival"),
        (math.inf, -1, [], ""),
        (5, -1, [], "horizon"),
        (5, lambda x: x.p - 30, [], "horizon"),
        (5, lambda x: np.where(x.t > 4, 1, x.p - 30), [], ""),
        (5, lambda x: 1 + x.p, [], ""),
        (5, 0, [], ""),
    ],
)
def test_lags(declare, horizon, cost, others, expected):
    def problem(lag):
        decisions = [fd.Modes("off", "on", "cut"), fd.Switch("off", "on", cost=cost, lag=lag), *others]
        return declare(PRICE, 0.07, horizon=horizon, payoff=lambda x: 0, decisions=decisions)

    assert expected in found(problem(1)) and bool(found(problem(1))) == bool(expected)
    assert not found(problem(0))


def test_the_catalogue_has_none():
    problems = [model() for model in CATALOGUE.values()] + [CATALOGUE["entry-exit"](lag=2)]
    assert not any(map(found, problems))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plant(fd.Problem):
    def operator(self):
        return fd.Operator(PRICE, discount=0.07)

    def flow(self, x):
        return subsidised(x)

    def decisions(self):
        return policy()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Permit(fd.Problem):
    cost: float = 900.0

    operator, decisions = Plant.operator, Plant.decisions

    def upstream(self):
        return {"plant": Plant()}

    def payoff(self, x):
        return x.upstream["plant"] - self.cost

    def quantities(self):
        return {"later": fd.ValueOf(at={"p": 60}, on_demand=True)}


@pytest.mark.parametrize(
    "call",
    [
        lambda: fd.solve(Permit()).quantities["later"],
        lambda: fd.invert(Permit(), "cost", "value", 100, rtol=1e-2),
        lambda: fd.sweep(Permit, {"cost": [800, 900, 1000]}, workers=1),
        lambda: fd.validate(Permit(), {"value": 127.5}, ranges={"cost": [900, 901]}, rtol=1e-2),
        lambda: fd.simulate(Permit(), paths=100, steps=8),
    ],
    ids=["solve", "invert", "sweep", "validate", "simulate"],
)
def test_one_warning_points_at_the_call(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    places = [(w.filename, w.lineno) for w in caught if w.category is fd.ModelWarning]
    assert places == [(__file__, call.__code__.co_firstlineno)]


def test_the_command_line_prints_one_line(capsys):
    with warnings.catch_warnings(action="default"):
        assert main(["solve", f"{__file__}:Permit"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: The upstream stage 'plant' of Permit")


class Cargo(fd.Problem):
    horizon = 3.0

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=1.0, drift=0.0, sigma=0.2)}, discount=0.0)

    def terminal(self, x):
        return x.price


@pytest.mark.parametrize(
    ("members", "meant"),
    [
        ({"minimize": True}, "minimise"),
        ({"flows": lambda self, x: x.price}, "flow"),
        ({"Payoff": lambda self, x: x.price}, "payoff"),
        ({"decision": lambda self: []}, "decisions"),
    ],
)
def test_a_misspelt_member_is_pointed_out(check, members, meant):
    with pytest.warns(
        fd.ModelWarning, match=f"member '{[*members][0]}', which nothing reads.*name it '{meant}'"
    ):
        check(type("Misspelt", (Cargo,), members)(), 1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "members",
    [
        {"minimize": False},
        {"decision": 2.0},
        {"flows": lambda self, x: x.price, "terminal": lambda self, x: self.flows(x)},
    ],
)
def test_a_member_of_the_model_s_own_is_not(check, members):
    check(type("Own", (Cargo,), members)(), 1.0)


def test_jumps_that_never_reach_the_operator():
    class Plant(fd.Problem):
        passed = False

        def jumps(self):
            return [fd.Jump("p", rate=0.1, factor=0.5)]

        def operator(self):
            return fd.Operator(PRICE, discount=0.05, jumps=self.jumps() * self.passed)

        def flow(self, x):
            return x.p

    assert "its operator has no jumps" in found(Plant())
    Plant.passed = True
    assert not found(Plant())


@pytest.mark.parametrize("dated", [False, True])
def test_a_stage_that_replays_the_rate_of_a_jump(dated):
    jump = fd.Jump("p", rate=lambda x: 0.1 * (x.t < 5 if dated else x.p / 50), factor=0.5)

    class Plant(fd.Problem):
        horizon = 20.0

        def operator(self):
            return fd.Operator(PRICE, discount=0.05, jumps=[jump])

        def flow(self, x):
            return x.p

    class Option(Plant):
        def upstream(self):
            return {"plant": Plant()}

        def payoff(self, x):
            return buy(x)

    assert ("the rate of the jump of 'p' depends on the time" in found(Option())) == dated


def test_a_trap_at_levels_that_only_a_jump_reaches():
    class Plant(fd.Problem):
        def operator(self):
            jump = fd.Jump("p", rate=0.1, factor=0.5)
            return fd.Operator({"p": fd.GBM(start=50.0, drift=0.0, sigma=0.0)}, discount=0.05, jumps=[jump])

        def decisions(self):
            failure = fd.Transition("idle", "gone", rate=lambda x: 1.0 * (x.p < 30))
            return [fd.Modes("idle", "built", "gone"), fd.Switch("idle", "built", cost=1, lag=2), failure]

    assert "the Transition to 'gone' cannot happen" in found(Plant())
