"""The revenue models in closed form: as the chapter has them, and exactly.

b1 is the larger characteristic root at the rate r; b3 and b4 are the two at r + intensity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import first_root


@dataclass(frozen=True, kw_only=True)
class Terms:
    cost: float
    sigma: float
    r: float
    drift: float
    shortfall: float


@dataclass(frozen=True, kw_only=True)
class Change(Terms):
    """At the Poisson rate `intensity`, the revenue's `weight` becomes `final_weight`."""

    intensity: float
    weight: float
    final_weight: float


@dataclass(frozen=True)
class Policy:
    """Invest from `threshold` up. Below it the value is base(R) + premium·(R/threshold)^exponent."""

    terms: Terms
    weight: float
    threshold: float
    exponent: float
    base: Callable[[Any], Any] = lambda revenue: 0.0
    premium: float | None = None  # by default, what makes the value continuous

    def payoff(self, revenue: Any) -> Any:
        return self.weight * revenue / self.terms.shortfall - self.terms.cost

    def value(self, revenue: Any) -> Any:
        if math.isinf(self.threshold):
            return self.base(revenue)
        premium = self.premium
        if premium is None:
            premium = self.payoff(self.threshold) - self.base(self.threshold)
        below = np.minimum(revenue, self.threshold)
        waiting = self.base(below) + premium * (below / self.threshold) ** self.exponent
        return np.where(revenue < self.threshold, waiting, self.payoff(revenue))[()]


def permanent(terms: Terms, weight: float) -> Policy:
    """The solution when the weight never changes (equations 7 to 12)."""
    b1, _ = characteristic_roots(terms.sigma, terms.drift, terms.r)
    return Policy(terms, weight, b1 / (b1 - 1) * terms.cost * terms.shortfall / weight, b1)


def retractable_exact(terms: Change) -> Policy:
    after = permanent(terms, terms.final_weight)
    b3, _ = characteristic_roots(terms.sigma, terms.drift, terms.r + terms.intensity)
    slope = terms.weight / terms.shortfall

    def pasting(revenue: float) -> float:
        return (b3 - 1) * slope * revenue - b3 * terms.cost - (b3 - after.exponent) * after.value(revenue)

    threshold = first_root(pasting, terms.cost / slope, after.threshold)
    return Policy(terms, terms.weight, threshold, b3, after.value)


def expected_exact(terms: Change) -> Policy:
    after = permanent(terms, terms.final_weight)
    b1, trigger, rate = after.exponent, after.threshold, terms.intensity
    b3, b4 = characteristic_roots(terms.sigma, terms.drift, terms.r + rate)
    # Investing on the day of the subsidy is worth m·R − n. The two powers join the pieces at the trigger.
    m = rate * terms.final_weight / (terms.shortfall * (terms.shortfall + rate))
    n = rate * terms.cost / (terms.r + rate)
    jump = after.value(trigger) - m * trigger + n
    falling = (b3 * jump - b1 * after.value(trigger) + m * trigger) / (b3 - b4)

    def patient(revenue: Any) -> Any:
        """The value of never investing before the subsidy comes."""
        low = after.value(revenue) + (falling - jump) * np.minimum(revenue / trigger, 1.0) ** b3
        high = m * revenue - n + falling * np.maximum(revenue / trigger, 1.0) ** b4
        return np.where(revenue < trigger, low, high)[()]

    edge = terms.weight / terms.shortfall - m

    def pasting(revenue: float) -> float:
        option = (b3 - b4) * falling * (revenue / trigger) ** b4
        return (b3 - 1) * edge * revenue - b3 * (terms.cost - n) - option

    threshold = first_root(pasting, trigger, math.inf) if edge > 0 else math.inf
    return Policy(terms, terms.weight, threshold, b3, patient)


def published_exponent(terms: Change) -> float:
    """The chapter adds the intensity to the drift as well as to the discount rate."""
    return characteristic_roots(terms.sigma, terms.drift + terms.intensity, terms.r + terms.intensity)[0]


def retractable_published(terms: Change, *, repaired: bool = False) -> Policy:
    """Equations 13 to 15. Once `repaired`, the exponent has the true drift, and 13's last term its factor."""
    after, b = permanent(terms, terms.final_weight), published_exponent(terms)
    b1, slope, factor = after.exponent, terms.weight / terms.shortfall, 1.0
    if repaired:
        b, factor = characteristic_roots(terms.sigma, terms.drift, terms.r + terms.intensity)[0], 1 / slope

    def unsubsidised(revenue: Any) -> Any:
        return terms.cost / (b1 - 1) * (revenue / after.threshold) ** b1

    def equation_13(revenue: float) -> float:
        return (b - 1) * revenue - b * terms.cost / slope - factor * (b - b1) * unsubsidised(revenue)

    threshold = first_root(equation_13, 1e-12 * after.threshold, after.threshold if repaired else math.inf)
    premium = (slope * threshold - b1 * unsubsidised(threshold)) / b
    return Policy(terms, terms.weight, threshold, b, unsubsidised, premium)


def expected_published(terms: Change) -> Policy:
    """Equations 16 to 18, as Figure 4B computes them."""
    after, b = permanent(terms, terms.final_weight), published_exponent(terms)
    constant = terms.intensity / (terms.r + terms.intensity) * after.value(after.threshold)
    threshold = b / (b - 1) * terms.shortfall / terms.weight * (terms.cost + constant)
    return Policy(terms, terms.weight, threshold, b, lambda revenue: constant)
