"""What the pictures show, read back from their artists."""

import pickle
from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.path import Path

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
    return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []


def words(ax):
    return [text.get_text() for text in ax.texts] + legend(ax)


def loaded(solution):
    return pickle.loads(pickle.dumps(solution))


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


def test_a_saved_history_of_surfaces_is_cut_by_the_plane():
    ax = drawn(loaded(fd.solve(CATALOGUE["green-dirty-permits"](), grid=25)), "history")
    cuts = [cut for each in ax.collections for cut in each.get_segments()]
    assert len(cuts) > 50 and np.ptp(cuts, axis=1).max() < 0.02


@pytest.mark.parametrize(
    ("name", "kind", "shown"),
    [
        ("entry-exit", None, ["idle", "active", "order a plant", "close", "wait", "hysteresis band"]),
        ("capacity-lag", None, ["order", "wait", "threshold −210.7", "target 846.8"]),
        ("duopoly", "policy", ["follower (upstream)", "leader (upstream)", "lead", "follow"]),
        ("oligopoly", None, ["expand", "wait", "threshold 1.875"]),
        ("subsidy-pq", None, ["build", "wait", "threshold 0.217"]),
        ("time-to-build", None, ["build", "wait"]),
        ("american-option", "history", ["exercise", "wait", "threshold 83.8"]),
        ("expected-subsidy", None, ["always wait", "build"]),
        ("no-subsidy", "convergence", ["value: ", "threshold: ", "second order"]),
    ],
)
def test_pictures_name_what_they_show(name, kind, shown):
    found = words(drawn(solved(name), kind))
    assert [text for text in shown if not any(each.startswith(text) for each in found)] == []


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


def test_a_loaded_solution_has_a_band_that_holds_the_true_edge():
    """At a price of 0.07 the edges are 0.0420 and 0.0595, by an independent solve."""
    live = solved("green-dirty-tax")
    ax = drawn(loaded(live))
    bands = [patch.get_path() for patch in ax.patches if patch.get_label() == "uncertainty"]
    assert "uncertainty" in legend(ax) and "uncertainty" not in legend(drawn(live))
    assert any(polygon_holds(band, (0.07, 0.0595)) for band in bands)
    assert not any(polygon_holds(band, (0.07, 0.051)) for band in bands)
    with pytest.raises(fd.InputError, match="trusted domain"):
        loaded(live).plot(price=(0.04, 40.0))


def polygon_holds(path, point):
    return any(Path(polygon).contains_point(point) for polygon in path.to_polygons())


def test_a_solution_saved_with_its_window_needs_no_band():
    over = {"price": (0.25, 0.6), "subsidy": (0.03, 0.4)}
    ax = drawn(loaded(fd.solve(CATALOGUE["subsidy-pqs"](), over=over)))
    assert (ax.get_xlim(), ax.get_ylim()) == tuple(over.values()) and "uncertainty" not in legend(ax)
    assert "build" in words(ax)


def test_drawing_changes_no_number():
    solution = fd.solve(CATALOGUE["green-dirty-tax"]())
    before = dict(solution.quantities), solution.at(price=0.07), solution.intervals("fuel", price=0.07)
    drawn(solution, price=(0.02, 0.3))
    assert before == (
        dict(solution.quantities),
        solution.at(price=0.07),
        solution.intervals("fuel", price=0.07),
    )


def test_every_exercise_date_has_a_bar_on_the_side_of_exercise():
    ax = drawn(fd.solve(CATALOGUE["american-option"](exercise=4)), "history")
    (bars,) = (each.get_segments() for each in ax.collections)
    (dates, lows), (_, highs) = np.transpose(bars, (1, 2, 0))
    assert dates.tolist() == [0.25, 0.5, 0.75, 1.0] and (lows == ax.get_ylim()[0]).all()
    assert (np.diff(highs) > 0).all() and highs[-1] == pytest.approx(100, abs=0.1)


def test_each_curve_of_a_history_falls_with_the_variance():
    curves = lines(drawn(solved("american-heston"), "history", variance=(0.02, 0.3)), "boundary")
    ends = [np.interp(np.linspace(0.02, 0.3, 8), *curve[np.argsort(curve[:, 0])].T) for curve in curves]
    assert len(curves) == 11 and (np.diff(ends) < 0).all() and (np.diff(ends, axis=0) > 0).all()


def test_a_later_date_is_drawn():
    """The boundary of the integral equation is 86.615 there."""
    (((level, _), _),) = lines(drawn(solved("american-option"), t=0.5), "threshold")
    assert level == pytest.approx(86.615, abs=0.2)


class Choice(fd.Problem):
    def __init__(self, payoff, process):
        self._payoff, self._process = payoff, process

    def operator(self):
        return fd.Operator({"level": self._process}, discount=0.1, unit="k€")

    def payoff(self, x):
        return self._payoff(x.level)

    def decisions(self):
        return [fd.Stop(label="sell")]


@pytest.mark.parametrize(("payoff", "note"), [(lambda x: -1 - x, "never"), (lambda x: 1 + x, "always")])
def test_a_picture_says_if_it_is_never_or_always_best_to_act(payoff, note):
    ax = drawn(fd.solve(Choice(payoff, fd.GBM(start=1, sigma=0.2))))
    assert f"It is {note} best to sell" in words(ax) and ax.get_ylabel() == "value (k€)"


def test_a_bounded_state_is_shown_whole():
    belief = fd.Diffusion(start=0.4, sigma=lambda x: 0.1 * x.level * (1 - x.level), lower=0, upper=1)
    assert drawn(fd.solve(Choice(lambda x: x - 0.35, belief))).get_xlim() == (0, 1)


@pytest.mark.parametrize("process", [fd.GBM(start=1, sigma=0.2), fd.ABM(start=1, sigma=0.2)])
def test_a_remote_threshold_leaves_room_for_the_others(process):
    class Plant(fd.Problem):
        def operator(self):
            return fd.Operator({"price": process}, discount=0.05)

        def flow(self, x):
            return {"off": 0.0, "on": x.price - 1, "large": 1.01 * x.price - 1}[x.mode]

        def decisions(self):
            moves = [("off", "on", 0.5), ("on", "off", 0.5), ("on", "large", 6.0)]
            return [fd.Modes("off", "on", "large"), *(fd.Switch(a, b, cost=c) for a, b, c in moves)]

    ax = drawn(fd.solve(Plant()))
    to_axes = ax.transData + ax.transAxes.inverted()
    close, start, grow = sorted(to_axes.transform((line[0, 0], 0))[0] for line in lines(ax, "threshold"))
    assert 0 < close < start - 0.08 and grow < 1
    assert len(legend(ax)) <= 5 and {"off", "on", "large"} <= {text.get_text() for text in ax.texts}


def test_a_wide_range_is_drawn_from_end_to_end():
    (value,) = lines(drawn(solved("mcdonald-siegel"), project=(0.5, 5e3)), "value")
    assert value[[0, -1], 0] == pytest.approx([0.5, 5e3])


def test_impulses_in_both_directions_each_have_their_word():
    class Reservoir(fd.Problem):
        minimise = True

        def operator(self):
            return fd.Operator({"level": fd.ABM(start=0.0, sigma=1.0)}, discount=0.1)

        def flow(self, x):
            return x.level**2

        def decisions(self):
            moves = {"up": "pump", "down": "spill"}
            return [fd.Impulse("level", direction=d, fixed_cost=3.0, label=w) for d, w in moves.items()]

    places = {text.get_text(): text.get_position()[0] for text in drawn(fd.solve(Reservoir())).texts}
    assert places["pump"] < places["wait"] < places["spill"]


def test_labelled_solutions_share_axes_that_hold_every_threshold():
    ax = Figure().add_subplot()
    for sigma in (0.1, 0.4):
        fd.solve(CATALOGUE["mcdonald-siegel"](sigma_project=sigma)).plot(ax=ax, label=f"{sigma:.0%}")
    first, second = (line[0, 0] for line in lines(ax, "threshold"))
    assert (
        legend(ax) == ["10%", "40%"] and ax.get_xlim()[0] < first < 0.5 * second < second < ax.get_xlim()[1]
    )
    assert [line[-1, 0] for line in lines(ax, "10%") + lines(ax, "40%")] == [ax.get_xlim()[1]] * 2


def test_axes_that_share_their_scales_get_one_window_and_one_range_of_colours():
    figure = Figure()
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    solved("green-dirty").plot(ax=left)
    alone = left.get_ylim()
    fd.solve(CATALOGUE["green-dirty-tariff"](budget=2e4)).plot(ax=right)
    assert left.get_ylim()[0] <= alone[0] and left.get_ylim()[1] >= alone[1] and len(figure.axes) == 4
    assert (
        left.collections[0].get_clim()
        == right.collections[0].get_clim()
        == pytest.approx((0, 12.5), abs=0.01)
    )
    assert max(line[:, 0].max() for line in lines(left, "boundary")) == left.get_xlim()[1]


def test_a_state_named_label_is_a_state():
    class Odd(Choice):
        def operator(self):
            return fd.Operator({"label": self._process}, discount=0.1)

        def payoff(self, x):
            return x.label - 1

    assert drawn(fd.solve(Odd(None, fd.GBM(start=1, sigma=0.2))), label=(0.5, 3)).get_xlim() == (0.5, 3)


@pytest.mark.parametrize(
    "declare",
    [
        lambda: fd.Stop(label=1),
        lambda: fd.Switch("a", "b", label=None),
        lambda: fd.Control(values=[0, 1], label={2: "run"}),
        lambda: fd.Field(abs, unit=3),
    ],
)
def test_words_must_be_text(declare):
    with pytest.raises(fd.InputError, match="(label|unit) of"):
        declare()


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
        ({"price": (-2, -1)}, "never gets"),
        ({"price": "high"}, "lower, upper"),
        ({"t": -1}, "t is -1"),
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
        past = name == "oligopoly"  # which is shown from 0 to beyond its reflecting edge
        assert levels[0] * (not past) <= lower < upper <= levels[-1] * (1.3 if past else 1)
