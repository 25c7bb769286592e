"""The revenue models in closed form: as the chapter has them, and exactly.

b1 is the larger characteristic root at the rate r; b3 and b4 are the two at r + intensity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import first_root
from problems.paxson_2016.revenue import ExpectedSubsidy, PolicyChange, RetractableSubsidy, RevenueModel


@dataclass(frozen=True)
class Policy:
    """Invest from `threshold` up. Below it the value is base(R) + premium·(R/threshold)^exponent."""

    model: RevenueModel
    weight: float
    threshold: float
    exponent: float
    base: Callable[[Any], Any] = lambda revenue: 0.0
    premium: float | None = None  # by default, what makes the value continuous

    def payoff(self, revenue: Any) -> Any:
        return self.weight * revenue / self.model.shortfall - self.model.cost

    def value(self, revenue: Any) -> Any:
        if math.isinf(self.threshold):
            return self.base(revenue)
        premium = self.premium
        if premium is None:
            premium = self.payoff(self.threshold) - self.base(self.threshold)
        below = np.minimum(revenue, self.threshold)
        waiting = self.base(below) + premium * (below / self.threshold) ** self.exponent
        return np.where(revenue < self.threshold, waiting, self.payoff(revenue))[()]


def permanent(model: RevenueModel, weight: float) -> Policy:
    """The solution when the weight never changes (equations 7 to 12)."""
    b1, _ = characteristic_roots(model.sigma, model.drift, model.r)
    return Policy(model, weight, b1 / (b1 - 1) * model.cost * model.shortfall / weight, b1)


def retractable_exact(model: RetractableSubsidy) -> Policy:
    after = permanent(model, model.final_weight)
    b3, _ = characteristic_roots(model.sigma, model.drift, model.r + model.intensity)
    slope = model.weight / model.shortfall

    def pasting(revenue: float) -> float:
        return (b3 - 1) * slope * revenue - b3 * model.cost - (b3 - after.exponent) * after.value(revenue)

    threshold = first_root(pasting, model.cost / slope, after.threshold)
    return Policy(model, model.weight, threshold, b3, after.value)


def expected_exact(model: ExpectedSubsidy) -> Policy:
    after = permanent(model, model.final_weight)
    b1, trigger, rate = after.exponent, after.threshold, model.intensity
    b3, b4 = characteristic_roots(model.sigma, model.drift, model.r + rate)
    # Investing on the day of the subsidy is worth m·R − n. The two powers join the pieces at the trigger.
    m = rate * model.final_weight / (model.shortfall * (model.shortfall + rate))
    n = rate * model.cost / (model.r + rate)
    jump = after.value(trigger) - m * trigger + n
    falling = (b3 * jump - b1 * after.value(trigger) + m * trigger) / (b3 - b4)

    def patient(revenue: Any) -> Any:
        """The value of never investing before the subsidy comes."""
        low = after.value(revenue) + (falling - jump) * np.minimum(revenue / trigger, 1.0) ** b3
        high = m * revenue - n + falling * np.maximum(revenue / trigger, 1.0) ** b4
        return np.where(revenue < trigger, low, high)[()]

    edge = model.weight / model.shortfall - m

    def pasting(revenue: float) -> float:
        option = (b3 - b4) * falling * (revenue / trigger) ** b4
        return (b3 - 1) * edge * revenue - b3 * (model.cost - n) - option

    threshold = first_root(pasting, trigger, math.inf) if edge > 0 else math.inf
    return Policy(model, model.weight, threshold, b3, patient)


def published_exponent(model: PolicyChange) -> float:
    """The chapter adds the intensity to the drift as well as to the discount rate."""
    return characteristic_roots(model.sigma, model.drift + model.intensity, model.r + model.intensity)[0]


def retractable_published(model: RetractableSubsidy) -> Policy:
    """Equations 13 to 15."""
    after, b = permanent(model, model.final_weight), published_exponent(model)
    b1, slope = after.exponent, model.weight / model.shortfall

    def unsubsidised(revenue: Any) -> Any:
        return model.cost / (b1 - 1) * (revenue / after.threshold) ** b1

    def equation_13(revenue: float) -> float:
        return (b - 1) * revenue - b * model.cost / slope - (b - b1) * unsubsidised(revenue)

    threshold = first_root(equation_13, 1e-12 * after.threshold, math.inf)
    premium = (slope * threshold - b1 * unsubsidised(threshold)) / b
    return Policy(model, model.weight, threshold, b, unsubsidised, premium)


def expected_published(model: ExpectedSubsidy) -> Policy:
    """Equations 16 to 18, as Figure 4B computes them."""
    after, b = permanent(model, model.final_weight), published_exponent(model)
    constant = model.intensity / (model.r + model.intensity) * after.value(after.threshold)
    threshold = b / (b - 1) * model.shortfall / model.weight * (model.cost + constant)
    return Policy(model, model.weight, threshold, b, lambda revenue: constant)


def proportional_formulas(model: RevenueModel) -> dict[str, fd.Formula]:
    policy = permanent(model, model.weight)
    return _formulas(policy, policy)


def retractable_formulas(model: RetractableSubsidy) -> dict[str, fd.Formula]:
    return _formulas(retractable_published(model), retractable_exact(model))


def expected_formulas(model: ExpectedSubsidy) -> dict[str, fd.Formula]:
    return _formulas(expected_published(model), expected_exact(model))


def _formulas(published: Policy, exact: Policy) -> dict[str, fd.Formula]:
    def project_value(x: fd.State) -> Any:
        return exact.payoff(x.revenue) + exact.model.cost

    return {
        "value": fd.Formula(
            published=lambda x: published.value(x.revenue), exact=lambda x: exact.value(x.revenue)
        ),
        "threshold": fd.Formula(published=lambda x: published.threshold, exact=lambda x: exact.threshold),
        "project_value": fd.Formula(published=project_value, exact=project_value),
    }
