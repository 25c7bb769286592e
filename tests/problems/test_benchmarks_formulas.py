import math

import numpy as np
import pytest
from scipy.special import ndtri

import fdsolve as fd
from problems.benchmarks import AmericanBasket, AmericanHeston, AmericanOption

THREE = {"prices": [1, 1, 1], "sigmas": [0.2] * 3, "dividends": [0.1] * 3}


def exact(model, name="value", **states):
    today = {state: process.start for state, process in model.operator().states.items()}
    return model.formulas()[name].exact(fd.State(today | states))


def test_perpetual_put_with_negative_rates_waits_on_both_sides_of_a_band():
    model = AmericanOption(price=15, r=-0.01, dividend=-0.05, sigma=0.1, horizon=math.inf)
    found = [exact(model, name) for name in ("value", "delta", "threshold")]
    assert found == pytest.approx([87.476571, -1.7404215, 87.015621], rel=1e-7)
    assert exact(model, price=50.0) == 50


@pytest.mark.parametrize(("r", "dividend"), [(0.03, 0.06), (0.06, 0.03), (-0.01, -0.05)])
@pytest.mark.parametrize("sigma", [0, 0.1])
@pytest.mark.parametrize("price", [15.0, 70.0, 130.0])
def test_a_call_is_a_put_with_roles_swapped(r, dividend, sigma, price):
    put = AmericanOption(price=price, r=r, dividend=dividend, sigma=sigma, horizon=math.inf)
    call = AmericanOption(kind="call", strike=price, r=dividend, dividend=r, sigma=sigma, horizon=math.inf)
    assert exact(call) == pytest.approx(exact(put))
    assert exact(call, "threshold") * exact(put, "threshold") == pytest.approx(100 * price)


@pytest.mark.parametrize("exercise", ["american", "european", 7])
@pytest.mark.parametrize(("kind", "r", "dividend"), [("put", 0.03, 0.09), ("call", 0.09, 0.03)])
def test_without_noise_the_best_date_is_taken(exercise, kind, r, dividend):
    model = AmericanOption(kind=kind, r=r, dividend=dividend, sigma=0, horizon=30, exercise=exercise)
    times = np.linspace(0, 30, (model.dates or 100_000) + 1)[bool(model.dates) :]
    for price in (20.0, 90.0, 400.0):
        best = (np.exp(-r * times) * model.intrinsic(price * np.exp((r - dividend) * times))).max()
        low, middle, high = exact(model, price=price + np.array([-0.01, 0, 0.01]))
        assert middle == pytest.approx(best)
        assert exact(model, "delta", price=price) == pytest.approx((high - low) / 0.02)
        assert exact(model, "gamma", price=price) == pytest.approx((high - 2 * middle + low) / 1e-4, abs=1e-7)


@pytest.mark.parametrize("model", [AmericanOption(), AmericanBasket(), AmericanHeston()])
def test_early_exercise_with_a_deadline_has_no_formula(model):
    assert exact(model) is None


@pytest.mark.parametrize("payoff_on", ["max", "min", "geometric"])
@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize(
    ("sigmas", "rho"),
    [([0.2, 0.3], -0.4), ([0.2, 0.3], 1), ([0.2, 0.2], 1), ([0.2, 0.2], -1), ([0, 0.3], 0.5)],
)
def test_european_baskets_match_quadrature(payoff_on, kind, sigmas, rho):
    model = AmericanBasket(
        payoff_on=payoff_on, kind=kind, sigmas=sigmas, correlation=rho, exercise=1, horizon=1
    )
    first, other = np.ix_(*[ndtri((np.arange(1000) + 0.5) / 1000)] * 2)
    shocks = (first, rho * first + math.sqrt(1 - rho**2) * other)
    final = [100 * np.exp(-0.05 - sigma**2 / 2 + sigma * z) for sigma, z in zip(sigmas, shocks, strict=True)]
    payoff = model.payoff(fd.State(dict(zip(model.names, final, strict=True))))
    assert exact(model) == pytest.approx(math.exp(-0.05) * payoff.mean(), abs=0.015)


def test_heston_with_nearly_constant_variance_is_black_scholes():
    heston = AmericanHeston(variance=0.16, sigma_variance=1e-7, exercise="european")
    option = AmericanOption(price=10, strike=10, r=0.1, sigma=0.4, horizon=0.25, exercise="european")
    assert exact(heston) == pytest.approx(exact(option), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (AmericanOption, {"exercise": 2.5}, "whole number"),
        (AmericanOption, {"exercise": 0}, "exercise is 0"),
        (AmericanOption, {"horizon": math.inf, "exercise": 4}, "horizon is inf"),
        (AmericanOption, {"horizon": math.inf, "kind": "call"}, "dividend is 0"),
        (AmericanOption, {"horizon": math.inf, "r": -0.01, "dividend": -0.03}, "r is -0.01"),
        (AmericanBasket, {"prices": [100]}, "prices"),
        (AmericanBasket, {"prices": [100, [1, 2]]}, "prices"),
        (AmericanBasket, {"sigmas": 0.2}, "sigmas"),
        (AmericanBasket, {"correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        (AmericanBasket, {"correlation": [0.1, 0.2]}, "2 × 2"),
        (AmericanBasket, THREE | {"correlation": -0.51}, "correlation.*impossible"),
        (
            AmericanBasket,
            {"horizon": math.inf, "exercise": "american", "dividends": [1, 0]},
            r"dividends\[1\]",
        ),
        (AmericanHeston, {"horizon": math.inf}, "horizon"),
        (AmericanHeston, {"rho": 1.1}, "rho"),
    ],
)
def test_bad_parameters_are_refused(model, params, message):
    with pytest.raises(fd.InputError, match=message):
        model(**params)


def test_a_singular_correlation_is_legal():
    assert AmericanBasket(**THREE, correlation=-0.5).operator().correlation["price_1", "price_3"] == -0.5
