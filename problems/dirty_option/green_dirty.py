"""The option to build a mix of green and fossil plant, with no policy."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import annuity, built_from, check_drift

PRICE_UNIT = "kEUR/MWh"


@dataclass(frozen=True, kw_only=True)
class GreenDirty(fd.Problem, name="green-dirty"):
    """Choose when to spend a budget, and how to split it between green and fossil plant.

    The electricity price E and the fuel price F are correlated GBMs. Both plants run for `life` years
    whatever the prices. With a(m) the annuity factor at rate r − m, one MWh a year is worth
    R_g = E·a(drift_price) if green and R_d = R_g − F·a(drift_fuel) if dirty. Then x green MW give

        W(x) = hours·(load_green·x^γ·R_g + load_dirty·(budget − cost_green·x)/cost_dirty·R_d) − budget,

    and npv is the largest W for 0 ≤ x ≤ budget/cost_green. With L the discounted generator,

        max(V_t + L V, npv − V) = 0,    V = max(npv, 0) at the horizon.

    V vanishes with E, and equals npv in two separate regions: cheap fuel, and dear fuel and power.

    Source: the green-or-dirty working paper, section 2. Its γ is `returns_to_scale`, and its heat
    rates are `load_green` and `load_dirty`. Money is in thousands of euros.
    """

    price: float = fd.parameter(0.06, "electricity price today", unit=PRICE_UNIT, above=0)
    fuel: float = fd.parameter(0.05, "fuel price today, per MWh of electricity", unit=PRICE_UNIT, above=0)
    r: float = fd.parameter(0.05, "discount rate", unit="1/year")
    drift_price: float = fd.parameter(0.0, "growth rate of the electricity price", unit="1/year")
    drift_fuel: float = fd.parameter(0.0, "growth rate of the fuel price", unit="1/year")
    sigma_price: float = fd.parameter(0.06, "volatility of the electricity price", unit="1/√year", above=0)
    sigma_fuel: float = fd.parameter(0.06, "volatility of the fuel price", unit="1/√year", above=0)
    rho_price_fuel: float = fd.parameter(0.7, "correlation of electricity and fuel", above=-1, below=1)
    budget: float = fd.parameter(10000.0, "sum spent on investing", unit="kEUR", above=0)
    cost_green: float = fd.parameter(1600.0, "cost of green capacity", unit="kEUR/MW", above=0)
    cost_dirty: float = fd.parameter(900.0, "cost of fossil capacity", unit="kEUR/MW", above=0)
    hours: float = fd.parameter(8076.0, "hours in a year, as in the paper's tables", unit="h/year", above=0)
    load_green: float = fd.parameter(0.34, "capacity factor of green plant", above=0)
    load_dirty: float = fd.parameter(0.95, "capacity factor of fossil plant", above=0)
    returns_to_scale: float = fd.parameter(0.9, "power of green capacity in its output", above=0, below=1)
    life: float = fd.parameter(20.0, "life of both plants", unit="years", above=0)
    horizon: float = fd.parameter(30.0, "life of the option", unit="years", above=0, infinite=True)
    slip_linear_mix: bool = fd.parameter(
        False, "repeat the slip behind the paper's tables: a mix of q/(1 − γ) for q^(1/(1 − γ))"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isinf(self.horizon):
            if self.r <= 0:
                raise fd.InputError(f"r is {self.r:g}: make it positive, or give a finite horizon.")
            check_drift(self.drift_price, self.r, drift_name="drift_price")

    def operator(self) -> fd.Operator:
        return fd.Operator(
            {
                "price": fd.GBM(
                    start=self.price, drift=self.drift_price, sigma=self.sigma_price, unit=PRICE_UNIT
                ),
                "fuel": fd.GBM(
                    start=self.fuel, drift=self.drift_fuel, sigma=self.sigma_fuel, unit=PRICE_UNIT
                ),
            },
            discount=self.r,
            correlation={("price", "fuel"): self.rho_price_fuel},
            unit="kEUR",
        )

    def over_life(self, growth: float) -> float:
        """The worth of 1 a year, growing at `growth`, over the plants' life."""
        return annuity(self.r - growth, self.life)

    def unit_values(self, x: fd.State) -> tuple[Any, Any]:
        """The worth of one green and of one dirty MWh a year: R_g and R_d."""
        sales = x.price * self.over_life(self.drift_price)
        return sales, sales - x.fuel * self.over_life(self.drift_fuel)

    def green_share(self, x: fd.State) -> Any:
        """The share of the budget that goes to green plant."""
        return self._share(*self.unit_values(x))

    def _share(self, green: Any, dirty: Any) -> Any:
        gamma, most = self.returns_to_scale, self.budget / self.cost_green
        # q = gain/loss. The share is capped before the power is taken, which also covers R_d <= 0.
        gain = gamma * self.load_green / self.cost_green * green
        loss = self.load_dirty / self.cost_dirty * dirty
        all_green = most * (1 - gamma) if self.slip_linear_mix else most ** (1 - gamma)
        gain = np.maximum(gain / all_green, np.finfo(float).tiny)
        ratio = gain / np.maximum(gain, loss)
        return ratio if self.slip_linear_mix else ratio ** (1 / (1 - gamma))

    def green_capacity(self, x: fd.State) -> Any:
        return self.budget / self.cost_green * self.green_share(x)

    def payoff(self, x: fd.State) -> Any:
        green, dirty = self.unit_values(x)
        share = self.green_share(x)
        green_output = self.load_green * (self.budget / self.cost_green * share) ** self.returns_to_scale
        dirty_output = self.load_dirty * self.budget / self.cost_dirty * (1 - share)
        return self.hours * (green_output * green + dirty_output * dirty) - self.budget

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="invest")]

    def quantities(self) -> dict[str, Any]:
        return {
            "green_capacity": fd.Field(
                self.green_capacity, unit="MW", doc="green MW in the best mix, if built today"
            ),
            "npv": fd.Field(self.payoff, unit="kEUR", doc="net value of building the best mix today"),
            "invest_now": fd.ActNow(doc="1 if investing today is optimal, otherwise 0"),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.dirty_option.closed_forms.green_dirty import Mix

        if self.slip_linear_mix:
            return {}
        mix = built_from(Mix, self)
        return {
            "green_capacity": fd.Formula(exact=lambda x: mix.best_capacity(*self.unit_values(x))),
            "npv": fd.Formula(exact=lambda x: mix.best_npv(*self.unit_values(x))),
        }
