"""What the pictures show, read back from their artists."""

from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import fdsolve as fd
from fdsolve.plots.figures import save_figure
from problems import CATALOGUE

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@cache
def solved(name):
    return fd.solve(CATALOGUE[name](), rtol=2e-2 if name.endswith(("permits", "build")) else None)


def drawn(solution, *kind, **options):
    ax = Figure().add_subplot()
    assert solution.plot(*kind, ax=ax, **options) is ax
    return ax


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label().startswith(label)]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_one_state_shows_value_payoff_threshold_and_today_in_a_tight_window():
    solution = solved("proportional-subsidy")
    ax, threshold = drawn(solution), solution.quantities["threshold"].value
    (value,), (payoff,), (edge,), (today,) = (lines(ax, n) for n in ("value", "payoff", "threshold", "today"))
    assert value[:, 1] == pytest.approx(solution.at(revenue=value[:, 0]).value, rel=1e-2)
    assert (payoff[:, 1] <= value[:, 1]).all() and edge[0, 0] == pytest.approx(threshold)
    assert today[0] == pytest.approx([225, solution.at().value], rel=1e-4)
    assert 0 < ax.get_xlim()[0] < threshold < ax.get_xlim()[1] < 3 * threshold
    assert ax.get_xlabel() == "revenue (money/year)"


def test_two_states_show_both_parts_of_the_region_coloured_by_the_field():
    ax = drawn(solved("green-dirty"))
    colours = ax.collections[0].get_array()
    assert len(lines(ax, "boundary")) == 2 and lines(ax, "today")[0].tolist() == [[0.06, 0.05]]
    assert colours.min() < 0.01 and colours.max() == pytest.approx(6.25) and 0.2 < colours.mask.mean() < 0.8
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("price (kEUR/MWh)", "fuel (kEUR/MWh)")


def test_the_drawn_boundary_passes_through_the_threshold():
    solution = solved("subsidy-pqs")
    (curve,) = lines(drawn(solution, subsidy=(0.1, 0.3)), "boundary")
    price, subsidy = curve[np.argsort(curve[:, 0])].T
    assert np.interp(0.4, price, subsidy) == pytest.approx(solution.quantities["threshold"].value, rel=5e-3)


def test_three_states_show_slices_on_one_axes_and_any_state_can_be_held():
    solution = solved("green-dirty-permits")
    assert sum(text.startswith("permit = ") for text in legend(drawn(solution))) == 3
    ax = drawn(solution, fuel=0.04, price=(0.04, 0.09))
    assert ax.get_ylabel().startswith("permit") and ax.get_xlim() == (0.04, 0.09) and not lines(ax, "today")
    assert lines(drawn(solution, fuel=0.04, permit=0.01), "threshold")
    cuts = [cut for each in drawn(solution, "history").collections for cut in each.get_segments()]
    assert len(cuts) > 50 and np.ptp(cuts, axis=1).max() < 0.02


@pytest.mark.parametrize(
    ("name", "kind", "labels"),
    [
        ("entry-exit", "policy", ["idle", "active", "hysteresis band"]),
        ("capacity-lag", "policy", ["trigger", "target"]),
        ("duopoly", "policy", ["follower", "leader"]),
        ("time-to-build", "policy", ["control 0", "control 1"]),
        ("american-option", "history", ["boundary"]),
        ("no-subsidy", "convergence", ["value: ", "threshold: ", "second order"]),
    ],
)
def test_other_kinds_name_what_they_show(name, kind, labels):
    shown = legend(drawn(solved(name), kind))
    assert all(any(text.startswith(label) for text in shown) for label in labels)


@pytest.mark.parametrize(
    ("name", "kind", "label"),
    [
        ("spread-plant", None, "value"),
        ("american-basket", None, "time"),
        ("green-dirty", "field", "green_capacity"),
    ],
)
def test_maps_say_what_their_colours_mean(name, kind, label):
    assert drawn(solved(name), kind).figure.axes[1].get_ylabel().startswith(label)


def test_impulses_in_two_states_are_coloured_by_their_target_right_up_to_the_trigger():
    class Stock(fd.Problem):
        minimise = True

        def operator(self):
            stock, need = fd.ABM(start=0, drift=-0.5, sigma=1), fd.OU(start=0, mean=0, speed=1, sigma=0.5)
            return fd.Operator({"stock": stock, "need": need}, discount=0.1)

        def flow(self, x):
            return (x.stock - x.need) ** 2

        def decisions(self):
            return [fd.Impulse("stock", direction="up", fixed_cost=3.0)]

    ax = drawn(fd.solve(Stock(), rtol=1e-2), "policy")
    targets, (trigger,) = ax.collections[0].get_array(), lines(ax, "trigger")
    left, right = ax.get_xlim()
    assert 1 - targets.mask.mean() == pytest.approx((trigger[:, 0].mean() - left) / (right - left), abs=0.02)
    assert trigger[:, 0].max() < targets[0].mean() < targets[-1].mean()


@pytest.mark.parametrize("name", ["duopoly", "green-dirty"])
def test_a_loaded_solution_gives_the_same_picture(name, tmp_path):
    solved(name).save(tmp_path / "solution.h5")
    save_figure(drawn(solved(name)), tmp_path / "live.png")
    save_figure(drawn(fd.load(tmp_path / "solution.h5")).figure, tmp_path / "loaded.PNG")
    assert (tmp_path / "live.png").read_bytes() == (tmp_path / "loaded.PNG").read_bytes()


def test_users_text_is_not_read_as_mathematics(tmp_path):
    class Odd(fd.Problem, name=r"$\nonsense{$"):
        def operator(self):
            return fd.Operator({"kind": fd.GBM(start=1, drift=0, sigma=0.2, unit="$^^$")}, discount=0.1)

        def payoff(self, x):
            return x.kind - 1

        def decisions(self):
            return [fd.Modes("_$^^$", "b")]

    solution = fd.solve(Odd())
    ax = drawn(solution, "policy", at={"kind": (0.5, 2)})
    save_figure(ax, tmp_path / "odd.svg")
    assert "kind ($^^$)" in (tmp_path / "odd.svg").read_text().replace("\\", "") and "^^" in legend(ax)[0]
    with pytest.raises(fd.InputError, match=r"at=\{'kind'"):
        solution.plot(kind=(0.5, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "convergance"}, "Did you mean 'convergence'"),
        ({"kind": "history"}, "no history"),
        ({"kind": "field"}, "no field"),
        ({"field": "mix"}, "Unknown field"),
        ({"mode": "idle"}, "Unknown mode"),
        ({"prize": 1.0}, "Did you mean 'price'"),
        ({"price": 0.4}, "Every state is held"),
        ({"price": (0.5, 0.3)}, "lower, upper"),
        ({"price": (0.3, 1e9)}, "trusted domain"),
        ({"ax": "left"}, "Axes"),
    ],
)
def test_a_bad_request_is_refused_before_a_figure_is_made(options, message):
    before = pyplot.get_fignums()
    with pytest.raises(fd.InputError, match=message):
        solved("no-subsidy").plot(**options)
    assert pyplot.get_fignums() == before


def test_without_axes_a_figure_is_made_and_not_shown(monkeypatch, tmp_path):
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("show was called"))
    ax = solved("no-subsidy").plot()
    assert ax.figure.number in pyplot.get_fignums()
    with pytest.raises(fd.InputError, match=r"end the name with \.png"):
        save_figure(ax, tmp_path / "picture.txt")
    pyplot.close(ax.figure)


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_can_be_saved_and_drawn_within_its_trusted_domain(name, tmp_path):
    fd.solve(CATALOGUE[name](), rtol=1e-2).save(tmp_path / "solution.h5")
    solution = fd.load(tmp_path / "solution.h5")
    levels = next(iter(solution.grid.values()))
    for kind in (None, "value", "policy"):
        lower, upper = drawn(solution, kind).get_xlim()
        assert levels[0] <= lower < upper <= levels[-1]
