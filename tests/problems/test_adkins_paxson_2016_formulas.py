import math

import numpy as np
import pytest

import fdsolve as fd
from problems.adkins_paxson_2016 import (
    NoSubsidy,
    SubsidyP,
    SubsidyPQ,
    SubsidyPQS,
    SubsidyPQSRetractable,
    SubsidyPS,
)

TODAY = fd.State({"price": 0.4, "subsidy": 0.1})


def test_the_two_states_have_the_moments_of_the_products():
    model = SubsidyPQS(
        rho_price_quantity=-0.4, rho_price_subsidy=-0.3, rho_quantity_subsidy=0.5, drift_quantity=0.01
    )
    sigmas = np.array([0.06, 0.04, 0.08])
    factors = np.outer(sigmas, sigmas) * [[1, -0.4, -0.3], [-0.4, 1, 0.5], [-0.3, 0.5, 1]]
    products = np.array([[1, 1, 0], [0, 1, 1]])
    covariance = products @ factors @ products.T
    drifts = products @ ([0, 0.01, 0] - sigmas**2 / 2) + covariance.diagonal() / 2
    operator = model.operator()
    price, subsidy = operator.states.values()
    assert [price.drift, subsidy.drift] == pytest.approx(drifts)
    assert [price.sigma**2, subsidy.sigma**2] == pytest.approx(covariance.diagonal())
    assert operator.correlation["price", "subsidy"] * price.sigma * subsidy.sigma == pytest.approx(
        covariance[0, 1]
    )


@pytest.mark.parametrize(
    "drifts", [(0.02, -0.03), (-0.03, 0.02), (0.01, 0.03), (-0.01, -0.02), (0.035, -0.2)]
)
def test_without_noise_the_best_date_is_taken(drifts):
    model = SubsidyP(sigma_price=0, drift_price=drifts[0], drift_subsidy=drifts[1])
    formulas, times = model.formulas(), np.linspace(0, 600, 60_001)

    def discounted_payoffs(price, subsidy):
        path = fd.State(
            {"price": price * np.exp(drifts[0] * times), "subsidy": subsidy * np.exp(drifts[1] * times)}
        )
        return np.exp(-model.r * times) * model.payoff(path)

    for price in (0.05, 0.2, 0.4):
        x = fd.State({"price": price, "subsidy": 0.1})
        best = max(discounted_payoffs(price, 0.1).max(), 0)
        assert formulas["value"].exact(x) == pytest.approx(best, abs=1e-7)
        threshold = formulas["threshold"].exact(x)
        assert discounted_payoffs(price, threshold * 1.002).argmax() == 0
        assert discounted_payoffs(price, threshold * 0.998).argmax() > 0


@pytest.mark.parametrize(
    "model",
    [
        SubsidyP(),
        SubsidyPS(sigma_price=0),
        SubsidyPQ(sigma_price=0),
        SubsidyP(sigma_price=0, drift_price=0.01, drift_subsidy=-0.01),
    ],
)
def test_exact_delta_is_the_slope_of_the_exact_value(model):
    formulas = model.formulas()
    low, high = formulas["value"].exact(fd.State({"price": np.array([0.39999, 0.40001]), "subsidy": 0.1}))
    assert formulas["delta_price"].exact(TODAY) == pytest.approx((high - low) / 2e-5)


def test_the_general_case_is_exact_only_on_the_edges():
    formulas = SubsidyPQSRetractable().formulas()
    assert formulas["value"].exact(TODAY) is None
    assert formulas["threshold"].exact(TODAY) is None
    assert formulas["value"].exact(fd.State({"price": 0.4, "subsidy": 0.0})) == pytest.approx(0.2242765)
    assert formulas["threshold"].exact(fd.State({"price": 0.7})) == 0


def test_withdrawal_leaves_the_unsubsidised_payoff():
    withdrawn = fd.State({"price": 0.4, "subsidy": 0.1}, mode="withdrawn")
    assert SubsidyPQSRetractable().payoff(withdrawn) == NoSubsidy().payoff(TODAY)
    assert SubsidyPQSRetractable(intensity=0).payoff(TODAY) == SubsidyPQS().payoff(TODAY)


def test_withdrawal_lets_the_subsidy_outgrow_the_discount_rate():
    model = SubsidyPQSRetractable(drift_subsidy=0.05, life=math.inf, payoff_rule="consistent")
    assert model.subsidy_annuity == pytest.approx(1 / 0.09)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (SubsidyPQS, {"drift_price": 0.04}, "drift_price"),
        (SubsidyPQS, {"drift_subsidy": 0.039, "rho_quantity_subsidy": 1}, "drift_subsidy.*covariance"),
        (SubsidyPQS, {"rho_price_quantity": 0.8, "rho_price_subsidy": 0.8}, "rho_price_subsidy = 0.8"),
        (SubsidyPQS, {"drift_price": 0.041, "rho_price_quantity": -1, "life": math.inf}, "infinite value"),
        (SubsidyPQSRetractable, {"intensity": 1}, "intensity is 1"),
        (SubsidyPQS, {"intensity": 0.1}, "Unknown parameter"),
        (SubsidyPS, {"sigma_quantity": 0.1}, "Unknown parameter"),
        (SubsidyPQ, {"rho_price_subsidy": 0.1}, "Unknown parameter"),
        (NoSubsidy, {"subsidy": 0.1}, "Unknown parameter"),
    ],
)
def test_bad_parameters_are_refused(model, params, message):
    with pytest.raises(fd.InputError, match=message):
        model(**params)
