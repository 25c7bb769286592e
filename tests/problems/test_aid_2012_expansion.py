"""The capacity-expansion programme."""

import numpy as np
import pytest

import fdsolve as fd
from problems.aid_2012.expansion import Technology, plan_expansion

TECHNOLOGIES = {
    "coal": Technology(build_cost=210_000, running_cost=42),
    "combined cycle": Technology(build_cost=120_000, running_cost=66),
    "turbine": Technology(build_cost=66_000, running_cost=111),
}
SYSTEM = {
    "demand": [[900, 800, 600, 400], [1100, 950, 700, 450]],
    "hours": [30, 970, 3760, 4000],
    "lost_load_cost": 3000,
}


def test_one_year_example():
    plan = plan_expansion(TECHNOLOGIES, **SYSTEM)
    assert [capacity[0] for capacity in plan.capacity.values()] == pytest.approx([600, 100, 250])
    assert plan.cost == pytest.approx(391_201_500)
    assert plan.lost_energy == pytest.approx([2250])
    prices = [[111, 111, 53.1064, 42], [3000, 157.7320, 70.7872, 42]]
    assert plan.prices[0] == pytest.approx(np.array(prices), abs=5e-5)


def test_orders_arrive_after_the_lag_and_accumulate():
    plant = Technology(build_cost=1000, running_cost=1, lag=2, initial=5)
    discount = 0.9 ** np.arange(4)
    demand = np.reshape([4, 8, 10, 14], (4, 1, 1))
    plan = plan_expansion(
        {"plant": plant}, demand=demand, hours=100, lost_load_cost=50, discount_factors=discount
    )
    assert plan.orders["plant"] == pytest.approx([5, 4, 0, 0])
    assert plan.capacity["plant"] == pytest.approx([5, 5, 10, 14])
    assert plan.lost_energy == pytest.approx([0, 300, 0, 0])
    assert plan.cost == pytest.approx(discount @ [5000 + 400, 4000 + 500 + 15_000, 1000, 1400])


def test_prices_repay_every_order_and_no_more():
    technologies = {
        "base": Technology(build_cost=500_000, running_cost=20, lag=2, initial=100),
        "peak": Technology(build_cost=[150_000, 140_000, 130_000, 120_000, 110_000], running_cost=[60, 90]),
    }
    demand = np.multiply.outer(1.05 ** np.arange(5), SYSTEM["demand"])
    discount, chances = 0.93 ** np.arange(5), [0.3, 0.7]
    plan = plan_expansion(
        technologies, **SYSTEM | {"demand": demand}, probabilities=chances, discount_factors=discount
    )
    assert sum(plan.output.values()) + plan.lost_load == pytest.approx(demand)
    for name, technology in technologies.items():
        margin = np.maximum(plan.prices - np.reshape(technology.running_cost, (-1, 1)), 0)
        rent = discount * (margin @ SYSTEM["hours"] @ chances)
        earned = np.array([rent[year + technology.lag :].sum() for year in range(5)])
        profit = earned - discount * technology.build_cost
        built = plan.orders[name] > 1e-6
        assert built.any()
        assert profit[built] == pytest.approx(0, abs=1e-3)
        assert (profit < 1e-3).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [[900, 800], [1100]]}, "rectangular"),
        ({"demand": [-1, 1, 1, 1]}, "demand"),
        ({"demand": np.ones((1, 1, 1, 4))}, "year, scenario, block"),
        ({"hours": [30, 970]}, "hours has shape"),
        ({"hours": [0, 1, 1, 1]}, "hours"),
        ({"probabilities": [0.5, 0.6]}, "add up"),
        ({"discount_factors": [1, 0.9]}, "discount_factors"),
        ({"lost_load_cost": 0}, "lost_load_cost"),
        ({"technologies": {}}, "technologies"),
        ({"technologies": {"gas": Technology(build_cost=1, running_cost=[1, 2, 3])}}, "running_cost of gas"),
    ],
)
def test_bad_systems_are_refused(changes, message):
    with pytest.raises(fd.InputError, match=message):
        plan_expansion(**{"technologies": TECHNOLOGIES} | SYSTEM | changes)


@pytest.mark.parametrize(
    ("name", "value"),
    [("lag", 1.5), ("lag", -1), ("build_cost", -1), ("running_cost", np.nan), ("initial", -1)],
)
def test_bad_technologies_are_refused(name, value):
    with pytest.raises(fd.InputError, match=name):
        Technology(**{"build_cost": 1, "running_cost": 1, name: value})
