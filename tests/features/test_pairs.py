"""Dates, moves, singular control and regimes in pairs, each against an explicit lattice.

Every model has one gap s, with ds = 0.1 dt + 0.8 dW. It is declared as one state, or as the sum of two or
three, and as a value or as a cost. All of those have the same answer.
"""

import math
from functools import cache

import numpy as np
import pytest

import fdsolve as fd

DRIFT, SIGMA, YEARS = 0.1, 0.8, 3.0
RATE, FOR_EVER = 0.08, 0.6  # discount rates; at the second, 24 years are as good as for ever
WIDTH, NODES = 8.0, 200  # so that every shift below is a whole number of cells
SLACK = 1e-4  # of the lattice, whose own answers move by as much between 200 and 320 nodes
PAIRS = {}
TOO_SLOW_IN_2D = {"stopping_on_dates_for_ever_and_a_reset", "a_dated_stage_in_regimes"}


class Form:
    """One way to declare the gap. Income is multiplied by `sign`."""

    def __init__(self, dimension, minimise):
        self.names, self.sign = "abc"[:dimension], -1.0 if minimise else 1.0

    def states(self, drift=DRIFT):
        noise = SIGMA / math.sqrt(len(self.names))
        return {n: fd.ABM(start=0.0, drift=drift if n == "a" else 0.0, sigma=noise) for n in self.names}

    def s(self, x):
        return sum(getattr(x, name) for name in self.names)

    def of(self, function):
        """Income, as a function of s and x."""
        return lambda x: self.sign * function(self.s(x), x)

    def to(self, function):
        return lambda x, *size: {"a": x.a + function(self.s(x), *size) - self.s(x)}


def pair(model):
    PAIRS[model.__name__] = model
    return model


def on(t, *dates):
    return any(abs(t - date) < 1e-9 for date in dates)


def at(value, s, levels):
    """The rows of `value` at other levels, going on in a line beyond the lattice."""
    place = (np.broadcast_to(levels, s.shape) - s[0]) / (s[1] - s[0])
    cell = np.clip(np.floor(place).astype(int), 0, len(s) - 2)
    return value[..., cell] + (place - cell) * (value[..., cell + 1] - value[..., cell])


def share(level):
    """Of each node, on which a rule applies: half of one that lies on its edge."""
    return np.where(np.abs(level) < 1e-9, 0.5, level > 0)


def pushed_down(value, s, gain):
    return np.maximum.accumulate(value - gain * s, axis=-1) + gain * s


def pushed_up(value, s, cost):
    return np.maximum.accumulate((value - cost * s)[..., ::-1], axis=-1)[..., ::-1] + cost * s


def regimes():
    return [
        fd.Regimes("good", "bad"),
        fd.Transition("good", "bad", rate=0.4),
        fd.Transition("bad", "good", rate=0.2),
    ]


def mixed(value, dt):
    """The chance of a change of regime in one step, for rows that end with the two regimes."""
    good, bad = value[..., 0, :], value[..., 1, :]
    return np.stack([good + 0.4 * dt * (bad - good), bad + 0.2 * dt * (good - bad)], axis=-2)


class Steps:
    """Tells `decide` the length of the lattice's step."""

    def __init__(self, years):
        self.years = self.last = years

    def __call__(self, t):
        dt, self.last = (self.last if t < self.last else self.years) - t, t
        return dt


# Each model gives its declaration, and the arguments of its lattice.


@pair
def coupons_and_a_call_on_the_same_dates(f):
    def decide(value, s, t):
        return np.minimum(value, 10.0) + 0.5 + 0.1 * s if on(t, 1, 2) else value

    decisions = [
        fd.RivalStop(f.sign * 10.0, dates=[1, 2]),
        fd.Event(dates=[1, 2], cash=f.of(lambda s, x: 0.5 + 0.1 * s)),
    ]
    model = {"terminal": f.of(lambda s, x: 11 + s), "decisions": decisions}
    return model, {"terminal": lambda s: 11 + s, "decide": decide}


@pair
def a_drop_and_exercise_on_the_same_dates(f):
    def decide(value, s, t):
        if not on(t, 1, 2):
            return value
        return np.maximum(at(np.maximum(value, s), s, s - 0.4), s)

    decisions = [fd.Stop(dates=[1, 2, 3]), fd.Event(dates=[1, 2], to=f.to(lambda s: s - 0.4))]
    model = {"payoff": f.of(lambda s, x: s), "decisions": decisions}
    return model, {"terminal": lambda s: np.maximum(s, 0), "decide": decide}


@pair
def a_drop_and_a_barrier_watched_on_dates(f):
    def decide(value, s, t):
        value = value * (1 - share(-1.2 - s)) if on(t, 0.5, 1, 1.5, 2, 2.5) else value
        return at(value, s, s - 0.4) if on(t, 1, 2) else value

    decisions = [
        fd.Stop(dates=[0.5, 1, 1.5, 2, 2.5], when=lambda x: -1.2 - f.s(x)),
        fd.Event(dates=[1, 2], to=f.to(lambda s: s - 0.4)),
    ]
    model = {"payoff": lambda x: 0.0, "terminal": f.of(lambda s, x: 3 + s), "decisions": decisions}
    return model, {"terminal": lambda s: 3 + s, "decide": decide}


@pair
def an_event_and_switching_at_any_time(f):
    def decide(value, s, t):
        value = np.maximum(value, value[::-1] - [[0.4], [0.2]])
        return at(value, s, 0.5 * s) - [[0.0], [0.3]] if on(t, 1.5) else value

    decisions = [
        fd.Modes("idle", "on"),
        fd.Switch("idle", "on", cost=0.4),
        fd.Switch("on", "idle", cost=0.2),
        fd.Event(dates=[1.5], cash=f.sign * -0.3, modes=["on"]),
        fd.Event(dates=[1.5], to=f.to(lambda s: 0.5 * s)),
    ]
    model = {"flow": f.of(lambda s, x: 1 + s * (x.mode == "on")), "decisions": decisions}
    flows = lambda s, t: 1 + np.outer([0, 1], s)  # noqa: E731
    return model, {"terminal": lambda s: np.zeros((2, len(s))), "decide": decide, "flow": flows}


@pair
def auctions_with_a_lag_in_regimes_and_an_event_meanwhile(f):
    """Rows: idle, built, and on order since each of the two auctions."""
    steps = Steps(YEARS)

    def decide(value, s, t):
        value = mixed(value, steps(t))
        for row, date in ((2, 0.0), (3, 1.0)):
            value[0] = np.maximum(value[0], value[row] - 0.5) if on(t, date) else value[0]
        value = at(value, s, s - 0.4) if on(t, 0.5) else value
        for row, date in ((2, 0.0), (3, 1.0)):
            value[row] = value[1] if on(t, date + 1) else value[row]
        return value

    def flows(s, t):
        return 0.5 + np.array([0, 1, 0, 0])[:, None, None] * (s + np.array([[1.0], [0.0]]))

    decisions = [
        fd.Modes("idle", "built"),
        fd.Switch("idle", "built", cost=0.5, lag=1.0, dates=[0, 1]),
        fd.Event(dates=[0.5], to=f.to(lambda s: s - 0.4)),
        *regimes(),
    ]
    flow = f.of(lambda s, x: 0.5 + (x.mode == "built") * (s + (x.regime == "good")))
    lattice = {"terminal": lambda s: np.zeros((4, 2, len(s))), "decide": decide, "flow": flows}
    return {"flow": flow, "decisions": decisions}, lattice


@pair
def a_reset_in_regimes_for_ever(f):
    steps = Steps(24.0)

    def decide(value, s, t):
        value = mixed(value, steps(t))
        return np.maximum(value, at(value, s, 0.4) - [[0.5], [1.0]])

    reset = fd.Reset(to=f.to(lambda s: 0.4), cost=lambda x: 0.5 if x.regime == "good" else 1.0)
    model = {"flow": f.of(lambda s, x: 3 - s**2), "decisions": [reset, *regimes()], "for_ever": True}
    return model, {
        "terminal": lambda s: np.zeros((2, len(s))),
        "decide": decide,
        "flow": lambda s, t: 3 - s**2,
    }


@pair
def a_reset_with_sizes_and_a_stop(f):
    def decide(value, s, t):
        for _ in range(2):
            moved = [at(value, s, s + size) - 0.5 - size for size in (0.4, 1.2)]
            value = np.max([value, *moved, np.full(len(s), -0.5)], axis=0)
        return value

    reset = fd.Reset(to=f.to(lambda s, size: s + size), cost=lambda x, size: 0.5 + size, sizes=[0.4, 1.2])
    model = {
        "flow": f.of(lambda s, x: 2 - s**2),
        "payoff": lambda x: f.sign * -0.5,
        "terminal": lambda x: 0.0,
        "decisions": [reset, fd.Stop()],
    }
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: 2 - s**2}


@pair
def a_forced_reset_on_dates_and_an_impulse(f):
    def decide(value, s, t):
        if on(t, 1, 2):
            value = value + share(s - 0.8) * (at(value, s, 0.0) - 1.0 - value)
        return np.maximum(value, pushed_up(value, s, 0.3) - 0.4)

    decisions = [
        fd.Reset(to=f.to(lambda s: 0.0), cost=1.0, dates=[1, 2], when=lambda x: f.s(x) - 0.8),
        fd.Impulse("a", direction="up", fixed_cost=0.4, unit_cost=0.3),
    ]
    model = {"flow": f.of(lambda s, x: 3 - s**2), "decisions": decisions}
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: 3 - s**2}


@pair
def a_forced_reset_and_a_stop_with_a_horizon(f):
    def decide(value, s, t):
        return np.where(s > 1.2 - 1e-9, at(value, s, 0.0) + 0.5, np.maximum(value, 0.2))

    reset = fd.Reset(to=f.to(lambda s: 0.0), cost=-0.5, when=lambda x: f.s(x) - 1.2)
    model = {
        "flow": f.of(lambda s, x: s + 0.3),
        "payoff": lambda x: f.sign * 0.2,
        "decisions": [reset, fd.Stop()],
    }
    terminal = lambda s: 0.2 + 0.5 * (s > 1.2 - 1e-9)  # noqa: E731
    return model, {"terminal": terminal, "decide": decide, "flow": lambda s, t: s + 0.3}


@pair
def pushes_in_regimes_for_ever(f):
    steps = Steps(24.0)

    def decide(value, s, t):
        return pushed_down(mixed(value, steps(t)), s, np.array([[-0.5], [-1.5]]))

    push = fd.Impulse(
        "a", direction="down", fixed_cost=0, unit_cost=lambda x: 0.5 if x.regime == "good" else 1.5
    )
    model = {"flow": f.of(lambda s, x: 3 - s**2), "decisions": [push, *regimes()], "for_ever": True}
    return model, {
        "terminal": lambda s: np.zeros((2, len(s))),
        "decide": decide,
        "flow": lambda s, t: 3 - s**2,
    }


@pair
def pushes_and_an_event_with_a_horizon(f):
    def decide(value, s, t):
        value = pushed_up(pushed_down(value, s, -1.0), s, 0.6)
        return at(value, s, s + 0.8) if on(t, 1.5) else value

    decisions = [
        fd.Impulse("a", direction="down", fixed_cost=0, unit_cost=1.0),
        fd.Impulse("a", direction="up", fixed_cost=0, unit_cost=0.6),
        fd.Event(dates=[1.5], to=f.to(lambda s: s + 0.8)),
    ]
    model = {"flow": f.of(lambda s, x: 2 - s**2), "decisions": decisions}
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: 2 - s**2}


@pair
def pushes_and_a_stop_for_ever(f):
    def decide(value, s, t):
        return pushed_down(np.maximum(value, 0.3), s, -0.5)

    push = fd.Impulse("a", direction="down", fixed_cost=0, unit_cost=0.5)
    model = {"flow": f.of(lambda s, x: 1 - s**2), "payoff": lambda x: f.sign * 0.3, "decisions": [push]}
    return model | {"for_ever": True}, {
        "terminal": np.zeros_like,
        "decide": decide,
        "flow": lambda s, t: 1 - s**2,
    }


@pair
def impulses_and_pushes_on_dates(f):
    def decide(value, s, t):
        value = pushed_down(value, s, -0.5) if on(t, 0, 1, 2) else value
        return np.maximum(value, pushed_up(value, s, 0.3) - 0.2) if on(t, 0.5, 1, 1.5) else value

    decisions = [
        fd.Impulse("a", direction="down", fixed_cost=0, unit_cost=0.5, dates=[0, 1, 2]),
        fd.Impulse("a", direction="up", fixed_cost=0.2, unit_cost=0.3, dates=[0.5, 1, 1.5]),
    ]
    model = {"flow": f.of(lambda s, x: 2 - s**2), "decisions": decisions}
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: 2 - s**2}


@pair
def stopping_at_intervals_for_ever_in_regimes(f):
    steps = Steps(24.0)

    def decide(value, s, t):
        value = mixed(value, steps(t))
        return np.maximum(value, s + [[0.1], [-0.5]]) if on(t, round(t * 2.5) / 2.5) else value

    payoff = f.of(lambda s, x: s + (0.1 if x.regime == "good" else -0.5))
    model = {"payoff": payoff, "decisions": [fd.Stop(every=0.4), *regimes()], "for_ever": True}
    return model, {"terminal": lambda s: np.zeros((2, len(s))), "decide": decide}


@pair
def stopping_on_dates_for_ever_and_a_reset(f):
    def decide(value, s, t):
        value = np.maximum(value, s) if on(t, round(t / 0.8) * 0.8) else value
        return np.maximum(value, at(value, s, 0.4) - 0.3)

    decisions = [fd.Stop(every=0.8), fd.Reset(to=f.to(lambda s: 0.4), cost=0.3)]
    model = {"payoff": f.of(lambda s, x: s), "decisions": decisions, "for_ever": True}
    return model, {"terminal": np.zeros_like, "decide": decide}


@pair
def listed_dates_with_no_horizon(f):
    def decide(value, s, t):
        value = np.maximum(value, 0.0)
        return np.maximum(at(value, s, s - 0.8) - 0.3, 0.0) if on(t, 0.8, 2) else value

    event = fd.Event(dates=[0.8, 2], cash=f.sign * -0.3, to=f.to(lambda s: s - 0.8))
    model = {
        "flow": f.of(lambda s, x: s + 0.5),
        "payoff": lambda x: 0.0,
        "decisions": [event],
        "for_ever": True,
    }
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: s + 0.5}


@pair
def three_rights_on_dates_and_a_switch(f):
    """Rows: by the rights that are left, and by mode."""

    def decide(value, s, t):
        if on(t, 0.5, 1, 1.5, 2, 2.5):
            value[1:, 1] = np.maximum(value[1:, 1], value[:-1, 1] + s)
        value[:, 0] = np.maximum(value[:, 0], value[:, 1] - 0.3)
        return value

    use = fd.Reset(
        to=lambda x: {"rights": x.rights - 1},
        cost=lambda x: -f.s(x),
        dates=[0.5, 1, 1.5, 2, 2.5],
        modes=["member"],
    )
    model = {
        "more": {"rights": fd.Diffusion(start=3, sigma=0, lower=0)},
        "decisions": [fd.Modes("out", "member"), fd.Switch("out", "member", cost=0.3), use],
    }
    return model, {"terminal": lambda s: np.zeros((4, 2, len(s))), "decide": decide, "row": (3, 0)}


@pair
def two_rights_at_any_time_for_ever(f):
    def decide(value, s, t):
        for left in (1, 2):
            value[left] = np.maximum(value[left], at(value[left - 1], s, s - 0.8) + s)
        return value

    use = fd.Reset(to=lambda x: {"rights": x.rights - 1, "a": x.a - 0.8}, cost=lambda x: -f.s(x))
    model = {
        "more": {"rights": fd.Diffusion(start=2, sigma=0, lower=0)},
        "decisions": [use],
        "for_ever": True,
    }
    return model, {"terminal": lambda s: np.zeros((3, len(s))), "decide": decide, "row": (2,)}


@pair
def a_control_and_a_reset_on_dates(f):
    steps = Steps(YEARS)

    def decide(value, s, t):
        value = value + steps(t) * np.maximum(0.5 * np.gradient(value, s) - 0.2, 0.0)
        return np.maximum(value, at(value, s, 0.0) - 0.5) if on(t, 1, 2) else value

    decisions = [fd.Control(values=[0, 1]), fd.Reset(to=f.to(lambda s: 0.0), cost=0.5, dates=[1, 2])]
    model = {
        "drift": lambda x: DRIFT + 0.5 * x.control,
        "flow": f.of(lambda s, x: 2 - s**2 - 0.2 * x.control),
        "decisions": decisions,
    }
    return model, {"terminal": np.zeros_like, "decide": decide, "flow": lambda s, t: 2 - s**2}


@pair
def a_dated_stage_in_regimes(f):
    """The plant runs until the year 3, whenever it is built, and so is a row of the same lattice."""
    steps = Steps(YEARS)

    def decide(value, s, t):
        value = mixed(value, steps(t))
        value[0] = np.maximum(value[0], value[1] - 1.5) if t < 2 + 1e-9 else 0.0
        return value

    def flows(s, t):
        return np.array([0, 1])[:, None, None] * (s + np.array([[1.0], [0.0]]) * (1 + math.sin(2 * t)))

    class Plant(fd.Problem):
        minimise = f.sign < 0

        def __init__(self, start):
            self.start, self.horizon = start, YEARS - start

        def operator(self):
            return fd.Operator(f.states(), discount=RATE)

        def flow(self, x):
            return f.sign * (f.s(x) + (x.regime == "good") * (1 + np.sin(2 * (self.start + x.t))))

        def decisions(self):
            return regimes()

    model = {
        "horizon": 2.0,
        "upstream": {"plant": lambda t: Plant(t)},
        "payoff": lambda x: x.upstream["plant"] - f.sign * 1.5,
        "decisions": regimes(),
    }
    return model, {"terminal": lambda s: np.zeros((2, 2, len(s))), "decide": decide, "flow": flows}


@pytest.fixture(scope="module")
def truth(lattice):
    @cache
    def of(name):
        model, arguments = PAIRS[name](Form(1, False))
        rate, years = (FOR_EVER, 24.0) if model.get("for_ever") else (RATE, YEARS)
        row = arguments.pop("row", None)
        found = lattice(
            0.0, WIDTH, lambda s, t: DRIFT, lambda s, t: SIGMA, rate, years, nodes=NODES, **arguments
        )
        return float(np.ravel(found)[0] if row is None else found[row])

    return of


def declared(declare, name, dimension, minimise):
    form = Form(dimension, minimise)
    model, _ = PAIRS[name](form)
    states = form.states(model.pop("drift", DRIFT)) | model.pop("more", {})
    rate, horizon = (FOR_EVER, math.inf) if model.pop("for_ever", False) else (RATE, YEARS)
    return declare(states, rate, **{"horizon": horizon, "minimise": minimise} | model)


@pytest.mark.parametrize("minimise", [False, True])
@pytest.mark.parametrize("name", PAIRS)
def test_with_one_noisy_state(declare, check, truth, name, minimise):
    problem = declared(declare, name, 1, minimise)
    check(problem, truth(name) * (-1 if minimise else 1), slack=SLACK)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAIRS if name not in TOO_SLOW_IN_2D])
def test_with_two_noisy_states(declare, check, truth, name):
    minimise = bool(len(name) % 2)
    problem = declared(declare, name, 2, minimise)
    check(problem, truth(name) * (-1 if minimise else 1), slack=SLACK, rtol=3e-3, limits=fd.Limits())
