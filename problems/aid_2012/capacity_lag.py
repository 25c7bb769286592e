"""Lumpy orders of capacity that arrive after a lag."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import built_from


@dataclass(frozen=True, kw_only=True)
class CapacityLag(fd.Problem, name="capacity-lag"):
    """Order capacity in lumps, ahead of a delivery lag, to meet random demand at least cost.

    The state x is capacity installed or on order, less demand: dx = −g dt + σ dW between orders.
    An installed excess y costs q·y⁺ + p·y⁻ a year, and f(x) is that cost h years ahead, expected and
    discounted. An order of size ξ costs k + cξ at once. The least cost solves

        max(rU + gU' − ½σ²U'' − f, U − MU) = 0,    MU(x) = k + min over ξ ≥ 0 of [cξ + U(x + ξ)].

    U = MU far to the left, and U is linear far to the right. The penalties of the first h years are
    past changing, and are left out.

    Source: Bar-Ilan, Sulem and Zanello (2002), in Aïd (2012), section 3.2. Here x is `excess`, g is
    `growth`, h is `lag`, p is `shortage_cost`, q is `holding_cost`, k is `fixed_cost`, c is
    `unit_cost`, and the review's α is `r`.
    """

    minimise = True

    excess: float = fd.parameter(0.0, "capacity installed or on order today, less demand", unit="MW")
    growth: float = fd.parameter(350.0, "growth of demand", unit="MW/year")
    sigma: float = fd.parameter(250.0, "volatility of demand", unit="MW/√year", at_least=0)
    r: float = fd.parameter(0.05, "discount rate", unit="1/year", above=0)
    lag: float = fd.parameter(1.0, "time from order to delivery", unit="years", at_least=0)
    shortage_cost: float = fd.parameter(0.25, "cost of unmet demand", unit="M$/MW/year", above=0)
    holding_cost: float = fd.parameter(0.1, "cost of idle capacity", unit="M$/MW/year", above=0)
    fixed_cost: float = fd.parameter(100.0, "cost of placing an order", unit="M$", above=0)
    unit_cost: float = fd.parameter(1.0, "cost of capacity, paid when ordered", unit="M$/MW", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        saving, interest = math.exp(-self.r * self.lag) * self.shortage_cost, self.r * self.unit_cost
        if saving <= interest:
            raise fd.InputError(
                f"shortage_cost, discounted over the lag, is {saving:g} and r·unit_cost is {interest:g}, so "
                "nothing would ever be ordered. Raise shortage_cost, or lower unit_cost or lag."
            )

    def operator(self) -> fd.Operator:
        excess = fd.ABM(start=self.excess, drift=-self.growth, sigma=self.sigma, unit="MW")
        return fd.Operator({"excess": excess}, discount=self.r, unit="M$")

    def flow(self, x: fd.State) -> Any:
        mean = x.excess - self.growth * self.lag
        cost = self.holding_cost * np.maximum(mean, 0.0) + self.shortage_cost * np.maximum(-mean, 0.0)
        if spread := self.sigma * math.sqrt(self.lag):
            cost = cost + (self.holding_cost + self.shortage_cost) * spread * _overshoot(
                np.abs(mean) / spread
            )
        return math.exp(-self.r * self.lag) * cost

    def breakpoints(self) -> dict[str, list[float]]:
        return {"excess": [self.growth * self.lag]}

    def decisions(self) -> list[Any]:
        costs: dict[str, Any] = {"fixed_cost": self.fixed_cost, "unit_cost": self.unit_cost}
        return [fd.Impulse("excess", direction="up", label="order", **costs)]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold(end="upper", doc="order when the excess is at or below this"),
            "target": fd.Target(doc="excess to which an order lifts it"),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.capacity_lag import Policy

        if self.sigma == 0:
            return {}
        policy = built_from(Policy, self)
        return {
            "value": fd.Formula(exact=lambda x: policy.value(x.excess)),
            "threshold": fd.Formula(exact=lambda x: policy.trigger),
            "target": fd.Formula(exact=lambda x: policy.target),
        }


def _overshoot(level: Any) -> Any:
    """E[(Z − level)⁺] for a standard normal Z."""
    from scipy.special import ndtr  # late, so that listing the catalogue does not load SciPy

    return np.exp(-(level**2) / 2) / math.sqrt(2 * math.pi) - level * ndtr(-level)
