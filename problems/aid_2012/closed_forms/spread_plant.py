"""The plant as a strip of spread options, by quadrature.

With electricity as the numeraire, each date's option is a put, struck at 1, on the sum of two
lognormal cost ratios. Given the carbon ratio it is Black's put on the fuel ratio, which leaves one
normal variable and time to integrate over.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import ndtr

import fdsolve as fd
from problems.aid_2012.spread_plant import SpreadPlant
from problems.closed_forms.numerics import normal_density, tanh_sinh

_NODES, _WEIGHTS = tanh_sinh(121)
_REACH = 8.0  # standard deviations
_TINY = 1e-150


def _ratio_volatilities(model: SpreadPlant) -> tuple[float, float, float]:
    """Of carbon/price; of fuel/price along that shock; and of fuel/price across it."""
    price, fuel, carbon = model.sigma_price, model.sigma_fuel, model.sigma_carbon
    with_fuel, with_carbon = model.rho_price_fuel * price * fuel, model.rho_price_carbon * price * carbon
    lead = math.sqrt(max(carbon**2 + price**2 - 2 * with_carbon, 0.0))
    covariance = model.rho_fuel_carbon * fuel * carbon + price**2 - with_fuel - with_carbon
    along = covariance / lead if lead > 1e-7 else 0.0
    return lead, along, math.sqrt(max(fuel**2 + price**2 - 2 * with_fuel - along**2, 0.0))


def _crossing(is_past: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """Bisect, element by element, for where `is_past` turns true; an end, if it never changes."""
    for _ in range(26):
        middle = (lower + upper) / 2
        past = is_past(middle)
        lower, upper = np.where(past, lower, middle), np.where(past, middle, upper)
    return upper


def _put(log_fuel: Any, log_carbon: Any, lead: float, along: float, across: float) -> Any:
    """E[(1 − fuel − carbon)⁺], from the logs of the ratios' means and their standard deviations."""

    def fuel(z: Any) -> Any:
        return np.exp(np.clip(log_fuel + along * (z - along / 2), -300, 300))

    def carbon(z: Any) -> Any:
        return np.exp(np.clip(log_carbon + lead * (z - lead / 2), -300, 300))

    # The mean cost is convex in z. Split where it crosses 1, as the put is nearly kinked there.
    bottom = np.full(np.shape(log_fuel + log_carbon), -_REACH)
    top = _crossing(lambda z: carbon(z) > 1, bottom, _REACH)
    cheapest = _crossing(lambda z: along * fuel(z) + lead * carbon(z) > 0, bottom, top)
    first = _crossing(lambda z: fuel(z) + carbon(z) < 1, bottom, cheapest)
    second = _crossing(lambda z: fuel(z) + carbon(z) > 1, cheapest, top)

    total = 0.0
    spread = max(across, 1e-12)
    for lower, upper in ((bottom, first), (first, second), (second, top)):
        z = lower + np.multiply.outer(_NODES, upper - lower)
        strike, forward = np.maximum(1 - carbon(z), _TINY), fuel(z)
        d = np.log(strike / forward) / spread + spread / 2
        black = strike * ndtr(d) - forward * ndtr(d - spread)
        total = total + (upper - lower) * np.tensordot(_WEIGHTS, black * normal_density(z), axes=1)
    return total


def gross_value(model: SpreadPlant, x: fd.State) -> Any:
    volatilities = _ratio_volatilities(model)
    with np.errstate(divide="ignore"):
        log_fuel = np.log(model.heat_rate * x.fuel / x.price)
        log_carbon = np.log(model.emission_rate * x.carbon / x.price)

    def integrand(root_t: float) -> Any:
        t = root_t**2
        put = _put(
            log_fuel + (model.drift_fuel - model.drift_price) * t,
            log_carbon + (model.drift_carbon - model.drift_price) * t,
            *(volatility * root_t for volatility in volatilities),
        )
        return 2 * root_t * math.exp((model.drift_price - model.r) * t) * put

    years, _ = quad_vec(integrand, 0.0, math.sqrt(model.life), epsabs=1e-11, epsrel=1e-9, norm="max")
    return model.hours * model.availability * x.price * years


def formulas(model: SpreadPlant) -> dict[str, fd.Formula]:
    return {
        "value": fd.Formula(exact=lambda x: gross_value(model, x) - model.lifetime_fixed_cost),
        "gross_value": fd.Formula(exact=lambda x: gross_value(model, x)),
    }
