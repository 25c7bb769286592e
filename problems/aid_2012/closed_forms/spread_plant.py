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

from problems.closed_forms.numerics import normal_density, tanh_sinh

Triple = tuple[Any, Any, Any]  # for electricity, fuel and carbon, or for their pairs in that order
_NODES, _WEIGHTS = tanh_sinh(121)
_REACH = 8.0  # standard deviations
_TINY = 1e-150


def _ratio_volatilities(sigmas: Triple, rhos: Triple) -> tuple[float, float, float]:
    """Of carbon/price; of fuel/price along that shock; and of fuel/price across it."""
    (price, fuel, carbon), (rho_price_fuel, rho_price_carbon, rho_fuel_carbon) = sigmas, rhos
    with_fuel, with_carbon = rho_price_fuel * price * fuel, rho_price_carbon * price * carbon
    lead = math.sqrt(max(carbon**2 + price**2 - 2 * with_carbon, 0.0))
    covariance = rho_fuel_carbon * fuel * carbon + price**2 - with_fuel - with_carbon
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


def strip(levels: Triple, drifts: Triple, sigmas: Triple, rhos: Triple, r: float, life: float) -> Any:
    """The options' worth over today's electricity price. `levels` are per MWh of electricity."""
    (price, fuel, carbon), (drift_price, drift_fuel, drift_carbon) = levels, drifts
    volatilities = _ratio_volatilities(sigmas, rhos)
    with np.errstate(divide="ignore"):
        log_fuel, log_carbon = np.log(fuel / price), np.log(carbon / price)

    def integrand(root_t: float) -> Any:
        t = root_t**2
        put = _put(
            log_fuel + (drift_fuel - drift_price) * t,
            log_carbon + (drift_carbon - drift_price) * t,
            *(volatility * root_t for volatility in volatilities),
        )
        return 2 * root_t * math.exp((drift_price - r) * t) * put

    return quad_vec(integrand, 0.0, math.sqrt(life), epsabs=1e-11, epsrel=1e-9, norm="max")[0]
