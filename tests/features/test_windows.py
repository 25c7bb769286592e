"""Whole regions and later dates, against closed forms and an integral equation."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd
from problems import CATALOGUE

# The product p·q is a GBM with drift −0.019 and variance 0.0445.
HALF = 0.5 + 0.019 / 0.0445
POWER = HALF + math.sqrt(HALF**2 + 2 * 0.07 / 0.0445)
TRIGGER = POWER / (POWER - 1)
WINDOW = {"p": (0.3, 5.0), "q": (0.3, 5.0)}
TAXED = {"price": (0.04, 0.09), "fuel": (0.01, 0.09)}
PUT = {0.25: 84.98878, 0.5: 86.61481, 0.75: 89.18008, 0.9: 92.05371}  # its boundary by date, good to 2e-5


class Revenue(fd.Problem):
    def operator(self):
        states = {
            "p": fd.GBM(start=1.0, drift=0.01, sigma=0.2),
            "q": fd.GBM(start=1.0, drift=-0.02, sigma=0.15),
        }
        return fd.Operator(states, discount=0.07, correlation={("p", "q"): -0.3})

    def payoff(self, x):
        return x.p * x.q - 1


class Call(fd.Problem):
    horizon = 2.0

    def __init__(self, drift=0.03, sigma=0.2):
        self.drift, self.sigma = drift, sigma

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=1.0, drift=self.drift, sigma=self.sigma)}, discount=0.05)

    def terminal(self, x):
        return np.maximum(x.price - 1, 0)

    def exact(self, price, t):
        left = self.horizon - t
        spread, forward = self.sigma * np.sqrt(left), price * np.exp(self.drift * left)
        d = np.log(forward) / spread + spread / 2
        return np.exp(-0.05 * left) * (forward * ndtr(d) - ndtr(d - spread)), np.exp(
            (self.drift - 0.05) * left
        ) * ndtr(d)


@cache
def whole():
    return fd.solve(Revenue(), over=WINDOW)


@cache
def put(over=True):
    return fd.solve(CATALOGUE["american-option"](), over={"price": (70.0, 120.0)} if over else None)


def reloaded(solution, folder):
    solution.save(folder / "solution.h5")
    return fd.load(folder / "solution.h5")


def covers(found, truth, slack=1e-12):
    return np.abs(found.value - truth) <= found.error + slack


def misses(piece, widths):
    return np.abs(piece["p"] * piece["q"] - TRIGGER) / np.hypot(
        widths[0] * piece["q"], widths[1] * piece["p"]
    )


def test_a_curve_runs_from_side_to_side_within_its_bars():
    (piece,) = whole().boundary
    assert piece["p"].max() == piece["q"].max() == 5 and len(piece.error) > 100
    assert piece.error.max() <= 1e-3 and np.mean(misses(piece, (4.7, 4.7)) <= piece.error) >= 0.99


def test_intervals_in_the_window_are_as_sharp_as_the_curve():
    for q in (0.5, 1.0, 1.2):
        ((lower, _),) = whole().intervals("p", q=q)
        slope = TRIGGER / q**2
        assert covers(lower, TRIGGER / q) and lower.error <= 1.05e-3 * 4.7 * math.hypot(1, slope)


def test_the_value_is_held_to_its_largest_size():
    solution = fd.solve(Revenue(), over={"p": (0.3, 1.5), "q": (0.3, 1.5)})
    p, q = np.random.default_rng(5).uniform(0.3, 1.5, (2, 400))
    found, truth = (
        solution.at(p=p, q=q),
        np.where(p * q < TRIGGER, (TRIGGER - 1) * (p * q / TRIGGER) ** POWER, p * q - 1),
    )
    assert np.mean(covers(found, truth)) >= 0.98 and found.error.max() <= 1e-3 * 1.25


def test_a_state_that_is_left_out_gets_a_range_that_holds_the_boundary():
    solution = fd.solve(Revenue(), over={"q": (0.5, 2.0)})
    (piece,) = solution.boundary
    assert (piece["q"].min(), piece["q"].max()) == (0.5, 2.0) and piece.error.max() <= 1e-3
    assert solution.settings["over"] == {"q": (0.5, 2.0)} and "q from 0.5 to 2" in str(solution)


def test_without_a_window_the_bars_still_hold():
    solution = fd.solve(Revenue())
    (piece,), widths = (
        solution.boundary,
        [b - a for a, b in fd.solve(Revenue(), over={})._record.window.ranges.values()],
    )
    assert np.mean(misses(piece, widths) <= piece.error) >= 0.98 and np.median(piece.error) < 0.01


@pytest.mark.parametrize("t", PUT)
def test_the_boundary_of_a_put_on_any_date(t, tmp_path):
    for solution, widest in ((put(), 5e-3), (reloaded(put(), tmp_path), 2e-2), (put(False), 1.0)):
        ((_, upper),) = solution.intervals(t=t)
        assert covers(upper, PUT[t], 2e-5) and upper.error <= widest


def test_a_history_is_held_to_the_tolerance_until_late():
    (curve,) = put().boundary_history
    assert curve["t"][[0, -1]] == pytest.approx([0, 0.95]) and curve.error.max() <= 1e-4
    assert np.interp([*PUT], curve["t"], curve["price"]) == pytest.approx([*PUT.values()], abs=5e-3)


@pytest.mark.parametrize("problem", [Call(), Call(drift=0.3, sigma=0.05)], ids=["at rest", "moving"])
def test_values_on_later_dates(problem, tmp_path):
    price, t = np.array([[0.6], [1.0], [1.3]]), np.array([0.0, 0.37, 1.0, 1.85])
    solution, (value, delta) = fd.solve(problem, over={"price": (0.5, 1.5)}), problem.exact(price, t)
    found = solution.at(price=price, t=t)
    assert covers(found, value).all() and found.error.max() <= 1e-4 * problem.exact(1.5, 0.0)[0]
    assert covers(reloaded(solution, tmp_path).at(price=price, t=t), value).all()
    assert covers(solution.derivative(price=1.0, t=1.0), delta[1, 2], 1e-9)


def test_a_grid_that_has_moved_away_is_not_read():
    with pytest.raises(fd.InputError, match="over="):
        fd.solve(Call(drift=0.8, sigma=0.02)).at(t=1.9)


def test_a_right_that_lapses_is_gone_after_its_date():
    class Lapsing(Call):
        def payoff(self, x):
            return (x.price - 1) * (x.t < 1)

        def terminal(self, x):
            return 0.0

    solution = fd.solve(Lapsing(), over={"price": (0.5, 1.5)})
    assert solution.at(price=1.4, t=0.9).value >= 0.4 and abs(solution.at(price=1.4, t=1.1).value) < 1e-12


def test_exercise_dates_are_read_on_them_and_not_between():
    solution = fd.solve(CATALOGUE["american-option"](exercise=4), over={"price": (70, 120)})
    (curve,) = solution.boundary_history
    assert curve["t"].tolist() == [0.25, 0.5, 0.75] and solution.intervals(t=0.6) == []
    assert solution.intervals(t=0.5)[0][1].value == curve["price"][1]
    last = fd.solve(
        CATALOGUE["american-option"](exercise=1, horizon=0.25), points={"price": [curve["price"][2]]}
    )
    assert last.at(price=curve["price"][2]).value == pytest.approx(100 - curve["price"][2], abs=2e-3)

    # On the last date but one, exercise is worth as much as Black and Scholes's put.
    model, edge = CATALOGUE["american-option"](), curve["price"][2]
    spread, forward = 0.5 * model.sigma, edge * math.exp(0.25 * (model.r - model.dividend))
    d = math.log(forward / 100) / spread + spread / 2
    european = math.exp(-0.25 * model.r) * (100 * ndtr(spread - d) - forward * ndtr(-d))
    assert european == pytest.approx(100 - edge, abs=2e-3)


def test_both_parts_of_the_taxed_region():
    """The edges come from an independent solve, and are good to 0.0003."""
    solution = fd.solve(CATALOGUE["green-dirty-tax"](), over=TAXED)
    below, above = solution.intervals("fuel", price=0.07)
    assert (below[1].value, above[0].value) == pytest.approx((0.0420, 0.0595), abs=4e-4)
    assert (
        len(solution.boundary) == 2 and max(piece.error.max() for piece in solution.boundary_history) <= 1e-3
    )


def test_the_window_and_its_bars_are_saved(tmp_path):
    for twin in (reloaded(whole(), tmp_path), pickle.loads(pickle.dumps(whole()))):
        assert twin.settings == whole().settings and twin.settings["over"] == WINDOW
        assert np.array_equal(twin.boundary[0].error, whole().boundary[0].error)
        assert twin.intervals("p", q=2.0) == whole().intervals("p", q=2.0)


def test_a_saved_solution_says_which_dates_it_lacks(tmp_path):
    with pytest.raises(fd.InputError, match="over="):
        reloaded(fd.solve(Call()), tmp_path).at(t=1.0)
    with pytest.raises(fd.InputError, match="nearest is t=0.95"):
        reloaded(put(), tmp_path).at(t=0.99)


@pytest.mark.parametrize(("horizon", "kept"), [(10.0, True), (60.0, False)])
def test_a_saved_season_is_read_between_its_dates_only_if_they_follow_it(horizon, kept, tmp_path):
    class Seasonal(fd.Problem):
        def operator(self):
            return fd.Operator({"price": fd.GBM(start=40.0, drift=0.01, sigma=0.25)}, discount=0.06)

        def flow(self, x):
            return x.price * (1 + 0.3 * np.sin(2 * np.pi * x.t))

    Seasonal.horizon, t = horizon, np.linspace(0.05, 9.4, 40)
    solution = reloaded(fd.solve(Seasonal(), over={"price": (20, 80)}, rtol=1e-3), tmp_path)
    if not kept:
        with pytest.raises(fd.InputError, match="nearest is t="):
            solution.at(t=t)
        return

    def integral(u):
        wave = (-0.05 * np.sin(2 * np.pi * u) - 2 * np.pi * np.cos(2 * np.pi * u)) / (0.0025 + 4 * np.pi**2)
        return 40 * np.exp(-0.05 * (u - t)) * (0.3 * wave - 20)

    assert covers(solution.at(t=t), integral(horizon) - integral(t)).all()


def test_a_perpetual_solution_is_the_same_on_every_date():
    assert whole().at(t=7.0) == whole().at() and whole().intervals("p", t=7.0) == whole().intervals("p")


def test_a_window_that_cannot_be_met_raises_and_says_where():
    with pytest.raises(fd.ConvergenceError, match=r"the boundary at price=.* of the window") as caught:
        fd.solve(CATALOGUE["green-dirty-tax"](), over=TAXED, quantities=[], limits=fd.Limits(work=3e7))
    assert max(piece.error.max() for piece in caught.value.solution.boundary_history) > 1e-3


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ((1, 2), "must map states"),
        ({"prize": (1, 2)}, "Did you mean 'price'"),
        ({"price": (2, 1)}, "lower one first"),
        ({"price": 1.0}, "lower, upper"),
        ({"price": (-1, 2)}, "from 0 to inf"),
        ({"price": (1, math.inf)}, "finite"),
        ({"t": (0, 1)}, "95%"),
    ],
)
def test_a_bad_window_is_refused(over, message):
    with pytest.raises(fd.InputError, match=message):
        fd.solve(Call(), over=over)


@pytest.mark.parametrize("t", [-0.1, 1.0, math.nan, "soon", [0.1, 0.2]])
def test_a_bad_date_is_refused(t):
    with pytest.raises(fd.InputError, match=r"^t "):
        put().intervals(t=t)
