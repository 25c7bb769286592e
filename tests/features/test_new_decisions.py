"""A new kind of decision is one class and one function. Solving, saving and drawing it then follow."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.figure import Figure

import fdsolve as fd
from fdsolve.discrete.data import Data
from fdsolve.discrete.terms import Constraint, Event, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.model.decisions import Decision, InModes


@dataclass(frozen=True)
class Sell(InModes):
    price: object

    _chosen, _cash = True, ("price",)


@terms_of.register
def _(sell: Sell, mode):
    return Terms(constraints=(Constraint("sell", mode.sampler.field(sell, "price", mode.stage.sign)),))


@dataclass(frozen=True)
class Coupons(InModes):
    dates: tuple
    cash: object


@dataclass(frozen=True, eq=False, kw_only=True)
class Payment(Event):
    cash: Data

    def apply(self, t, values):
        return values + self.cash.rows([t])[0]


@terms_of.register
def _(coupons: Coupons, mode):
    return Terms(events=(Payment(coupons.dates, cash=mode.sampler.field(coupons, "cash", mode.stage.sign)),))


PRICE = fd.GBM(start=1, drift=0.01, sigma=0.25)


def test_a_new_constraint_is_solved_saved_and_drawn(declare, solve, holds, exact, tmp_path):
    power = exact.powers(0.01, 0.25, 0.06)[1]
    level = power / (power - 1) * 15 * 0.05
    solution = solve(declare({"p": PRICE}, 0.06, flow=lambda x: x.p, decisions=[Sell(15.0)]))
    holds(solution.quantities["value"], 20 + (15 - 20 * level) * level**-power, 1e-4)
    holds(solution.quantities["threshold"], level, 1e-4)
    solution.save(tmp_path / "plant.h5")
    loaded = fd.load(tmp_path / "plant.h5")
    holds(loaded.intervals("p", action="sell")[0][1], level, 1e-3)
    assert list(loaded.policy.regions) == ["sell"]
    assert loaded.plot(ax=Figure().add_subplot()).lines


@pytest.mark.parametrize("others", [{}, {"q": fd.OU(start=0, mean=0, speed=1, sigma=1)}])
def test_a_new_event_is_solved_in_any_dimension(declare, solve, holds, others):
    dates = (0.3, 1.0, 2.5)
    decisions = [Coupons(dates, lambda x: x.p**2)]
    problem = declare({"p": PRICE, **others}, 0.06, horizon=3.0, decisions=decisions)
    truth = np.exp((2 * 0.01 + 0.25**2 - 0.06) * np.array(dates)).sum()
    holds(solve(problem, rtol=1e-3).quantities["value"], truth, 1e-3)


def test_a_kind_with_no_terms_is_refused(declare, solve):
    class Ponder(Decision):
        pass

    with pytest.raises(fd.InputError, match="not a decision that can be solved"):
        solve(declare({"p": PRICE}, 0.06, horizon=math.inf, flow=lambda x: x.p, decisions=[Ponder()]))


@pytest.mark.parametrize(("dates", "horizon"), [((1.3, 0.5), 2.0), ((1.0, 1.0), 2.0), ((1.0,), math.inf)])
def test_dates_that_would_be_passed_over_are_refused(declare, solve, dates, horizon):
    with pytest.raises(fd.InputError, match="must rise, and need a finite horizon"):
        solve(
            declare({"p": PRICE}, 0.06, horizon=horizon, flow=lambda x: x.p, decisions=[Coupons(dates, 1.0)])
        )
