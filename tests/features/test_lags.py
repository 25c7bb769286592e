"""What runs, and what stands still, between ordering a plant and having it."""

import math

import numpy as np
import pytest

import fdsolve as fd

pytestmark = pytest.mark.filterwarnings("error::fdsolve.ModelWarning")


def gbm(start, drift, sigma):
    return {"price": fd.GBM(start=start, drift=drift, sigma=sigma)}


def test_the_drift_follows_the_calendar_during_a_lag(declare, check):
    # The plant is cheap enough to order at once. The price grows for the first of the three years.
    problem = declare(
        gbm(1, lambda x: 0.1 * (x.t < 1), 0.1),
        0.06,
        horizon=10,
        flow=lambda x: x.price if x.mode == "built" else 0,
        decisions=[fd.Modes("site", "built"), fd.Switch("site", "built", cost=1, lag=3)],
    )
    check(problem, math.exp(0.1) * (math.exp(-0.06 * 3) - math.exp(-0.06 * 10)) / 0.06 - 1)


@pytest.mark.parametrize("outputs", [[0, 1], [1, 0]], ids=["idle-first", "running-first"])
def test_the_best_control_is_used_during_a_lag(declare, check, exact, outputs):
    # One unit is sold for ever, and the order is a call on a second unit from five years on.
    unit = 1 / (0.06 - 0.02)
    expansion = exact.perpetual(unit * math.exp(-5 / unit), 20, 0.02, 0.25, 0.06)["value"]
    problem = declare(
        gbm(1, 0.02, 0.25),
        0.06,
        flow=lambda x: x.price * (x.control if x.mode == "single" else 2),
        decisions=[
            fd.Modes("single", "double"),
            fd.Switch("single", "double", cost=20, lag=5),
            fd.Control(values=outputs),
        ],
    )
    check(problem, unit + expansion)


def test_a_transition_is_suspended_during_a_lag_with_a_warning(declare, check):
    # The plant is ordered at once, so its subsidy of 40 is still in force when it opens.
    def flow(x):
        return x.price + 40 * (x.mode == "plant") if x.mode.startswith("plant") else 0

    decisions = [fd.Modes("site", "plant", "site-cut", "plant-cut")]
    decisions += [fd.Transition(mode, f"{mode}-cut", rate=0.3) for mode in ("site", "plant")]
    decisions += [fd.Switch(f"site{end}", f"plant{end}", cost=1, lag=3) for end in ("", "-cut")]
    on_opening = 50 / 0.07 + 40 / (0.07 + 0.3)
    with pytest.warns(fd.ModelWarning, match="Transition"):
        check(
            declare(gbm(50, 0, 0.2), 0.07, flow=flow, decisions=decisions), math.exp(-0.21) * on_opening - 1
        )


def test_no_order_is_taken_within_a_lag_of_the_horizon_with_a_warning(declare, check, lattice):
    # Ordering pays 30 less the price, so this is an American put that ends a month early.
    truth = lattice(
        math.log(30),
        2.5,
        lambda s, t: 0.05 - 0.4**2 / 2,
        lambda s, t: 0.4,
        0.05,
        11 / 12,
        lambda s: np.maximum(30 - np.exp(s), 0),
        lambda v, s, t: np.maximum(v, 30 - np.exp(s)),
    )
    order = fd.Switch("held", "sold", cost=lambda x: x.price - 30, lag=1 / 12)
    problem = declare(gbm(30, 0.05, 0.4), 0.05, horizon=1, decisions=[fd.Modes("held", "sold"), order])
    with pytest.warns(fd.ModelWarning, match="horizon"):
        check(problem, truth, rtol=1e-3, slack=1e-5)


def test_a_plant_delivered_as_a_stage_replays_the_calendar_with_a_warning(declare, check):
    # The price falls for the five years of waiting, and again for the plant's first five.
    states = gbm(100, lambda x: -0.1 * (x.t < 5), 0.2)
    plant = declare(states, 0.07, horizon=20, flow=lambda x: x.price)
    order = declare(
        states, 0.07, horizon=5, upstream={"plant": plant}, terminal=lambda x: x.upstream["plant"]
    )
    fall = math.exp(-0.17 * 5)
    multiple = (1 - fall) / 0.17 - fall * math.expm1(-0.07 * 15) / 0.07
    with pytest.warns(fd.ModelWarning, match="drift of 'price'"):
        check(order, 100 * fall * multiple)
