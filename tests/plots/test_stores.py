"""The policy of stores and of named controls, as it is read, saved and drawn, against closed forms."""

import json
import pickle
from dataclasses import dataclass
from functools import cache

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import fdsolve as fd

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
WORDS = {-1: "empty", 0: "hold", 1: "fill"}


def stock(drift, start=0.0):
    return fd.Diffusion(start=start, drift=drift, sigma=0, lower=0, upper=1)


def trading(rate, t):
    return -rate * (20 + 10 * t) - np.abs(rate)


@dataclass(frozen=True)
class Ramp(fd.Problem):
    """The price rises, so a unit is sold as late as it can be, at t = 1 − stock.

    So one empties above stock = 1 − t. With a fee of 1 each way, filling pays below stock = 0.8 − t.
    A `scaled` flow is multiplied by a martingale, which changes no decision.
    """

    scaled: bool = False
    horizon = 1.0

    def operator(self):
        scale = {"scale": fd.GBM(start=1.0, drift=0.0, sigma=0.2)} if self.scaled else {}
        return fd.Operator(scale | {"stock": stock(lambda x: x.control)}, discount=0.0)

    def flow(self, x):
        return trading(x.control, x.t) * (x.scale if self.scaled else 1)

    def decisions(self):
        return [fd.Control(values=list(WORDS), label=WORDS)]


@dataclass(frozen=True)
class Tank(fd.Problem):
    """The discounted price is expected to fall, so one empties at once, and an empty tank stays so."""

    horizon: float = 1.0

    def operator(self):
        price = fd.GBM(start=30.0, drift=-0.3, sigma=0.2)
        return fd.Operator({"price": price, "stock": stock(lambda x: x.control)}, discount=0.05)

    def flow(self, x):
        return -x.price * (x.control + 0.1 * np.maximum(x.control, 0))

    def decisions(self):
        return [fd.Control(values=list(WORDS), label=WORDS)]


@dataclass(frozen=True)
class Smooth(fd.Problem):
    """A unit is worth 25 at the horizon, so away from the bounds the best rate is (25 − price) / 20."""

    horizon = 1.0

    def operator(self):
        return fd.Operator({"stock": stock(lambda x: x.control, start=0.5)}, discount=0.0)

    def flow(self, x):
        return -x.control * (20 + 10 * x.t) - 10 * x.control**2

    def terminal(self, x):
        return 25 * x.stock

    def decisions(self):
        return [fd.Control(between=(-1, 1), label="rate of filling")]


@dataclass(frozen=True)
class Plant(fd.Problem):
    """No control moves the price. The plant runs above 1, heats above 1.2, and its effort is the price."""

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=1.1, drift=0.0, sigma=0.2)}, discount=0.05)

    def flow(self, x):
        run, heat, effort = (x.control[name] for name in ("run", "heat", "effort"))
        return run * (x.price - 1) + heat * (x.price - 1.2) + effort - effort**2 / (2 * x.price)

    def decisions(self):
        return [
            fd.Control(name="run", values=[0, 1]),
            fd.Control(name="heat", values=[0, 1]),
            fd.Control(name="effort", best=lambda x, _: x.price, label="hours of work"),
        ]


@cache
def solved(problem, kept="live"):
    return fd.solve(problem, atol=1e-2) if kept == "live" else pickle.loads(pickle.dumps(solved(problem)))


def drawn(solution, *kind, **options):
    return solution.plot(*kind, ax=Figure().add_subplot(), **options)


def edges(ax):
    return np.vstack([np.zeros((0, 2)), *(a.get_xydata() for a in ax.lines if a.get_label() == "boundary")])


def words(ax):
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return {text.get_text() for text in (*ax.texts, *legend)}


def ends(intervals):
    return [end.value for pair in intervals for end in pair]


def assert_lie_on(found, levels, within):
    """Each is near one of the levels, and each of those is met."""
    distances = np.abs(np.subtract.outer(found, levels))
    assert distances.min(axis=1).max() < within and distances.min(axis=0).max() < within


both = pytest.mark.parametrize("kept", ["live", "loaded"])


@both
@pytest.mark.parametrize("horizon", [1.0, np.inf])
def test_a_region_that_reaches_a_bound_has_no_edge_there(horizon, kept):
    solution = solved(Tank(horizon), kept)
    assert ends(solution.intervals("stock", action=-1)) == [0, 1]
    assert solution.intervals("stock", action=0) == [] and solution.boundary == ()
    assert ends(solution.intervals("price", action=-1, stock=1e-4)) == [0, np.inf]
    ax = drawn(solution)
    assert ax.get_ylim() == (0, 1) and not len(edges(ax))
    assert any("always best to empty" in text for text in words(ax))


@both
def test_a_reading_on_the_bound_shows_what_is_done_there(kept):
    solution = solved(Tank(), kept)
    assert solution.intervals("price", action=-1) == []
    assert ends(solution.intervals("price", action=0)) == [0, np.inf]
    policy = solution.policy
    assert (policy.control[:, 0] == 0).all() and (policy.control[:, 1:] == -1).all()
    assert policy.regions[0][:, 0].all() and not policy.regions[-1][:, 0].any()
    assert (drawn(solution, "policy", stock=0).lines[0].get_ydata() == 0).all()


def test_a_window_over_the_whole_store_is_met():
    solution = fd.solve(Tank(np.inf), over={"price": (20, 40), "stock": (0, 1)}, rtol=1e-2)
    assert solution.boundary == ()


def test_the_intervals_of_one_state_hold_the_true_edges():
    solution = solved(Ramp())
    for action, truth in ((1, [0, 0.3]), (0, [0.3, 0.5]), (-1, [0.5, 1])):
        (found,) = solution.intervals(action=action, t=0.5)
        assert all(abs(end.value - x) <= end.error < 0.05 for end, x in zip(found, truth, strict=True))
    assert solution.policy.control[0] == 1


@both
@pytest.mark.parametrize("scaled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_history_spans_the_store_and_has_its_edges(scaled, kept):
    ax = drawn(solved(Ramp(scaled), kept), "history")
    assert ax.get_ylim() == (0, 1) and ax.get_ylabel() == "stock" and set(WORDS.values()) <= words(ax)
    t, level = edges(ax).T
    inner = (t > 0.2) & (t < 0.7) if kept == "loaded" else ...  # elsewhere a region ends between its dates
    assert_lie_on((t + level)[inner], [0.8, 1.0], 0.02)


@pytest.mark.slow
@both
def test_two_states_are_drawn_at_a_date_and_held_on_a_bound(kept):
    solution = solved(Ramp(scaled=True), kept)
    ax = drawn(solution, t=0.5)
    assert ax.get_ylim() == (0, 1) and set(WORDS.values()) <= words(ax)
    assert_lie_on(edges(ax)[:, 1], [0.3, 0.5], 0.03)
    for level, dates in ((0.5, [0.3, 0.5]), (0, [0.8])):
        ax = drawn(solution, "history", stock=level)
        assert_lie_on(edges(ax)[:, 0], dates, 0.02 if kept == "live" else 0.11)
        assert ("empty" in words(ax)) == (level > 0)
        bands = [patch.get_path() for patch in ax.patches if patch.get_label() == "uncertainty"]
        assert kept == "live" or all(any(band.contains_point((t, 1.0)) for band in bands) for t in dates)


@pytest.mark.slow
def test_a_continuous_control_is_drawn_later_and_through_time():
    solution = solved(Smooth())
    ax = drawn(solution, "policy", t=0.25)
    assert np.interp(0.5, *ax.lines[0].get_xydata().T) == pytest.approx(0.125, abs=5e-3)
    ax = drawn(solution, "history")
    (bands,) = ax.collections
    assert ax.get_ylim() == (0, 1) and bands.colorbar.ax.get_ylabel() == "rate of filling"
    for t in (0.13, 0.47, 0.83):
        (k,) = [k for k, path in enumerate(bands.get_paths()) if path.contains_point((t, 0.5))]
        assert bands.levels[k] - 5e-3 < 0.25 - 0.5 * t < bands.levels[k + 1] + 5e-3
    with pytest.raises(fd.InputError, match="today only"):
        drawn(solved(Smooth(), "loaded"), "history")


def test_a_file_gives_a_store_the_same_bars_and_its_later_dates(tmp_path):
    (live := solved(Ramp(scaled=True))).save(tmp_path / "store.h5")
    loaded, point = fd.load(tmp_path / "store.h5"), {"stock": [0.13, 0.5, 0.9], "scale": 1.1}
    assert loaded.at(**point).error == pytest.approx(live.at(**point).error, rel=1e-6)
    ((lower, upper),) = loaded.intervals("stock", action=-1, t=0.5)
    assert abs(lower.value - 0.5) <= lower.error and upper.value == 1
    assert drawn(loaded, "history").get_ylabel() == "stock"


@pytest.mark.parametrize("kept", ["live", "loaded", "file"])
def test_named_controls_are_read_and_drawn_by_name(kept, tmp_path):
    solved(Plant()).save(tmp_path / "plant.h5")
    solution = fd.load(tmp_path / "plant.h5") if kept == "file" else solved(Plant(), kept)
    control, price = solution.policy.control, solution.grid["price"]
    assert list(control) == ["run", "heat", "effort"] and set(control["heat"]) == {0, 1}
    for name, level in (("run", 1.0), ("heat", 1.2)):
        assert (control[name] == (price > level))[np.abs(price - level) > 0.03].all()
    assert control["effort"] == pytest.approx(price, rel=1e-2)
    assert kept == "loaded" or not control["effort"].flags.writeable  # a pickle forgets that flag
    with pytest.raises(TypeError):
        control["effort"] = price
    assert drawn(solution, "policy").get_ylabel() == "run"
    assert set(drawn(solution, "policy", field="heat").lines[0].get_ydata()) == {0, 1}
    ax = drawn(solution, field="effort")
    assert ax.get_ylabel() == "hours of work"
    assert ax.lines[0].get_ydata() == pytest.approx(ax.lines[0].get_xdata(), rel=1e-2)


def test_a_reader_that_knows_no_names_finds_the_first_control(tmp_path):
    solved(Plant()).save(tmp_path / "plant.h5")
    with h5py.File(tmp_path / "plant.h5") as file:
        links = json.loads(file.attrs["index"])["today"]
        assert file.attrs["format_version"] == 1 and links["control"] == links["controls"]["run"]
        assert {"control_run", "control_heat", "control_effort"} <= set(file)


def test_a_wrong_name_or_kind_is_refused():
    with pytest.raises(fd.InputError, match="effort"):
        drawn(solved(Plant()), "policy", field="efort")
    with pytest.raises(fd.InputError, match="is a control"):
        drawn(solved(Plant()), "region", field="effort")


def test_the_window_reaches_a_single_bound():
    class Mine(fd.Problem):
        def operator(self):
            ore = fd.Diffusion(start=60.0, drift=lambda x: -x.control, sigma=0, lower=0)
            return fd.Operator({"ore": ore}, discount=0.05)

        def flow(self, x):
            return x.control * (10 - x.control / 2)

        def decisions(self):
            return [fd.Control(between=(0, 10))]

    ax = drawn(fd.solve(Mine()), "policy")
    ore, output = ax.lines[0].get_xydata().T
    # Hotelling: with T years left, output is 10·(1 − exp(−0.05·T)), and its integral is the ore.
    assert ax.get_xlim()[0] == 0 == ore[0]
    assert ore == pytest.approx(-200 * np.log(1 - output / 10) - 20 * output, abs=0.3)
