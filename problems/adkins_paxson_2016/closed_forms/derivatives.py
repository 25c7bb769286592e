"""Deltas and gammas of the option with a permanent subsidy, in the units of `facility`."""

from typing import Any, NamedTuple

import numpy as np

from problems.adkins_paxson_2016.closed_forms.facility import Scaled, move_together, product_of_powers
from problems.closed_forms.gbm import PerpetualCall, characteristic_roots


class Derivatives(NamedTuple):
    """In x for the price, in y for the subsidy, and in a factor on both for the quantity."""

    delta_quantity: Any
    delta_subsidy: Any
    gamma_price: Any
    gamma_quantity: Any
    gamma_subsidy: Any


def published_derivatives(option: Scaled, x: Any, y: Any) -> Derivatives:
    """Cells B41 to B45: those of A·P^β·Q^γ·S^η with fixed exponents, or of the payoff past the threshold.

    At y = 0 they are limits, so the gamma in the subsidy is infinite for η between 1 and 2.
    """
    threshold = product_of_powers(option, x, y, retractable=False).threshold
    u = x + threshold - 1  # the value at the threshold
    with np.errstate(all="ignore"):  # u = 0 makes the exponents infinite and the product 0
        beta, eta, progress = x / u, threshold / u, y / threshold
        gamma, share = beta + eta, progress**eta
        waiting = Derivatives(
            delta_quantity=gamma * u * share,
            delta_subsidy=progress ** (eta - 1),
            gamma_price=(beta - 1) / x * share,
            gamma_quantity=gamma * (gamma - 1) * u * share,
            gamma_subsidy=(eta - 1) / threshold * progress ** (eta - 2),
        )
    return _where(y < threshold, Derivatives(*(np.where(u > 0, part, 0.0) for part in waiting)), x, y)


def exact_derivatives(option: Scaled, x: Any, y: Any) -> Derivatives | None:
    """None unless they are known at all of the given points."""
    unsubsidised = option.call_on_x()
    if np.all(x >= unsubsidised.threshold):
        return _of_payoff(x, y)
    if option.sigma_y == option.drift_y == 0:
        call = option.call_on_x(1 - y)
        delta, gamma = call.delta(x), _gamma(call, x)
        with np.errstate(all="ignore"):  # the strike is positive wherever one waits
            by_y, ratio = delta * x / call.threshold, np.divide(x, 1 - y)
            waiting = Derivatives(x * delta + y * by_y, by_y, gamma, gamma * ratio**2, gamma * ratio**2)
        return _where(x < call.threshold, waiting, x, y)
    if option.sigma_x == option.drift_x == 0:
        call = option.call_on_y(1 - x)
        delta, gamma = call.delta(y), _gamma(call, y)
        with np.errstate(all="ignore"):
            by_x, ratio = delta * y / call.threshold, np.divide(y, 1 - x)
            waiting = Derivatives(x * by_x + y * delta, delta, gamma * ratio**2, gamma * ratio**2, gamma)
        return _where(y < call.threshold, waiting, x, y)
    if move_together(option):
        total = x + y
        delta, gamma = unsubsidised.delta(total), _gamma(unsubsidised, total)
        return Derivatives(total * delta, delta, gamma, total**2 * gamma, gamma)
    return _without_subsidy(option, x) if np.all(y == 0) else None


def _without_subsidy(option: Scaled, x: Any) -> Derivatives | None:
    """At y = 0 the coefficients of y and y² are powers of x, if discounting outruns the growth of y²."""
    call, variance_y = option.call_on_x(), option.sigma_y**2
    discounts = option.r - option.drift_y, option.r - 2 * option.drift_y - variance_y
    if option.sigma_x == 0 or min(discounts) <= 0:
        return None
    covariance = option.correlation * option.sigma_x * option.sigma_y
    first, second = (
        characteristic_roots(option.sigma_x, option.drift_x + order * covariance, discount)[0]
        for order, discount in enumerate(discounts, 1)
    )
    progress, gamma = np.minimum(x / call.threshold, 1.0), _gamma(call, x)
    at_threshold = first**2 / ((call.exponent - 1) * call.threshold)
    waiting = Derivatives(
        x * call.delta(x), progress**first, gamma, x**2 * gamma, at_threshold * progress**second
    )
    return _where(x < call.threshold, waiting, x, 0.0)


def _gamma(call: PerpetualCall, level: Any) -> Any:
    if np.isinf(call.exponent):
        return 0.0 * level
    with np.errstate(all="ignore"):
        waiting = (call.exponent - 1) * np.divide(level, call.threshold) ** (call.exponent - 2)
        return np.where(level < call.threshold, waiting / call.threshold, 0.0)[()]


def _of_payoff(x: Any, y: Any) -> Derivatives:
    zero = 0.0 * (x + y)
    return Derivatives(x + y, zero + 1, zero, zero, zero)


def _where(waits: Any, waiting: Derivatives, x: Any, y: Any) -> Derivatives:
    pairs = zip(waiting, _of_payoff(x, y), strict=True)
    return Derivatives(*(np.where(waits, *pair)[()] for pair in pairs))
