"""Entry and exit, with a delivery lag."""

import math
from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import built_from, check_drift, exact_as_published


@dataclass(frozen=True, kw_only=True)
class EntryExit(fd.Problem, name="entry-exit"):
    """A firm orders a plant that arrives after a lag, may close it, and may order again.

    With A the discounted generator of the price P, a GBM, the idle and active values solve

        min(−A V₀, V₀ − W(·, h)) = 0,    min(−A V₁ − (P − w), V₁ − (V₀ − l)) = 0,

    where W_θ = A W and W(P, 0) = V₁ − k is a plant on order. As P → 0, V₀ → 0 and V₁ → −min(l, w/r).
    For large P, V₀ = W and V₁ is the value of running for ever.

    Source: Dixit (1989) without a lag, and Bar-Ilan and Strange (1996), in Aïd (2012), equations
    (12)-(14). Its w is `operating_cost`, k is `cost`, l is `exit_cost` and h is `lag`.
    """

    price: float = fd.parameter(1.0, "yearly revenue of a plant today", unit="1/year", above=0)
    sigma: float = fd.parameter(0.1, "volatility of the price", unit="1/√year", at_least=0)
    drift: float = fd.parameter(0.0, "growth rate of the price", unit="1/year")
    r: float = fd.parameter(0.025, "discount rate", unit="1/year", above=0)
    operating_cost: float = fd.parameter(1.0, "yearly cost of running the plant", unit="1/year", at_least=0)
    cost: float = fd.parameter(1.0, "cost of the plant, paid on delivery", at_least=0)
    exit_cost: float = fd.parameter(0.0, "cost of closing; negative for a scrap value")
    lag: float = fd.parameter(6.0, "time from order to delivery", unit="years", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)
        if self.cost + self.exit_cost <= 0:
            raise fd.InputError(
                f"cost + exit_cost is {self.cost + self.exit_cost:g}, so entering and leaving in a cycle "
                "costs nothing or makes money. Raise either until the sum is positive."
            )

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma, unit="money/year")
        return fd.Operator({"price": price}, discount=self.r, unit="money")

    def flow(self, x: fd.State) -> Any:
        return x.price - self.operating_cost if x.mode == "active" else 0.0

    def decisions(self) -> list[Any]:
        cost_when_ordered = self.cost * math.exp(-self.r * self.lag)
        return [
            fd.Modes("idle", "active"),
            fd.Switch("idle", "active", cost=cost_when_ordered, lag=self.lag, label="order a plant"),
            fd.Switch("active", "idle", cost=self.exit_cost, label="close"),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "active_value": fd.ValueOf(mode="active", doc="value of a firm whose plant is running"),
            "threshold": fd.Threshold(mode="idle", end="lower", doc="order at or above this price"),
            "exit_threshold": fd.Threshold(
                mode="active", end="upper", otherwise=0.0, doc="close at or below this price; 0 if never"
            ),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.entry_exit import Terms, solution

        if (firm := solution(built_from(Terms, self))) is None:
            return {}
        entry = exact_as_published(lambda x: firm.entry)
        return {
            "value": fd.Formula(exact=lambda x: firm.idle(x.price)),
            "active_value": fd.Formula(exact=lambda x: firm.active(x.price)),
            "threshold": entry if self.sigma == 0 else fd.Formula(exact=entry.exact),
            "exit_threshold": fd.Formula(exact=lambda x: firm.exit),
        }
