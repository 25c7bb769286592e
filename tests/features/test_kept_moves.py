"""Each kind of date and move is saved whole, and has its picture."""

import math

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import fdsolve as fd

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

PRICE = {"price": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}
RIGHTS = {"rights": fd.Diffusion(start=3, sigma=0, lower=0)}
DIVIDENDS = fd.Event(dates=[0.4, 0.75], to=lambda x: {"price": 0.96 * x.price})
USE = fd.Reset(
    to=lambda x: {"rights": x.rights - 1}, cost=lambda x: x.price - 100, dates=[0, 0.5, 1], label="use"
)
PUT = {"payoff": lambda x: 100 - x.price}
UPKEEP = {"minimise": True, "flow": lambda x: x.price}
KINDS = {
    "exercise": (PRICE, PUT | {"decisions": [fd.Stop(every=1)]}),
    "sell": (
        PRICE,
        PUT | {"horizon": 1, "decisions": [fd.Stop(label="sell"), fd.Event(dates=[0, 0.5], cash=-1)]},
    ),
    "reset": (PRICE, UPKEEP | {"decisions": [fd.Reset(to=lambda x: {"price": 80}, cost=500)]}),
    "lower price": (
        PRICE,
        {
            "flow": lambda x: -((x.price - 100) ** 2) / 100,
            "decisions": [fd.Impulse("price", direction="down", fixed_cost=0, unit_cost=1)],
        },
    ),
    "use": (PRICE | RIGHTS, {"horizon": 1, "decisions": [USE]}),
}


def drawn(solution, *kind):
    return solution.plot(*kind, ax=Figure().add_subplot())


@pytest.mark.parametrize("word", KINDS)
def test_a_loaded_solution_reads_and_draws_as_the_live_one(declare, solve, tmp_path, word):
    states, members = KINDS[word]
    (live := solve(declare(states, 0.08, **members))).save(tmp_path / "kept.h5")
    loaded = fd.load(tmp_path / "kept.h5")
    np.testing.assert_array_equal(loaded.value, live.value)
    np.testing.assert_array_equal(loaded.exercise, live.exercise)
    assert loaded.intervals("price") == live.intervals("price") != []
    first, second = (solution.at(price=[70.0, 120.0]) for solution in (live, loaded))
    assert (np.abs(first.value - second.value) <= second.error).all() and (second.error < 0.1).all()
    for ax in map(drawn, (live, loaded)):
        legend = ax.get_legend().get_texts() if ax.get_legend() else []
        assert word in [text.get_text() for text in (*ax.texts, *legend)]


def bars(ax):
    segments = [s for each in ax.collections if isinstance(each, LineCollection) for s in each.get_segments()]
    return {float(segment[0, 0]): float(segment[0, 1]) for segment in segments}


def test_a_region_that_lasts_for_one_date_is_drawn_as_a_bar(declare, solve):
    solution = solve(declare(PRICE, 0.05, horizon=1, payoff=lambda x: x.price - 100, decisions=[DIVIDENDS]))
    ends = {t: solution.intervals(t=t)[0][0].value for t in (0.4, 0.75)}
    assert bars(drawn(solution, "history")) == pytest.approx(ends, rel=5e-3) and max(ends.values()) < math.inf


def test_a_rule_has_a_bar_on_each_of_its_dates(declare, solve):
    rule = fd.Stop(dates=4, when=lambda x: x.price - 110)
    problem = declare(PRICE, 0.05, horizon=1, payoff=lambda x: 0.0, terminal=lambda x: 1.0, decisions=[rule])
    assert bars(drawn(solve(problem), "history")) == pytest.approx(
        dict.fromkeys([0.25, 0.5, 0.75, 1], 110), rel=2e-3
    )
