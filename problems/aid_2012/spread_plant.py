"""A thermal plant that runs when its clean spread is positive."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import annuity, check_correlations, check_drift


@dataclass(frozen=True, kw_only=True)
class SpreadPlant(fd.Problem, name="spread-plant"):
    """One MW of thermal plant, which runs whenever power is worth more than its fuel and carbon.

    With L the discounted generator of three correlated GBMs, and τ the life that remains,

        V_τ = L V + hours·availability·(S_e − h_f·S_f − h_c·S_c)⁺ − κ,    V = 0 at τ = 0.

    V is linear in each price far out. The plant cannot close, and its building cost is not deducted.

    Source: Aïd (2012), equation (6), in continuous time, with the coal plant of section 2.2. S_e is
    `price`, S_f is `fuel`, S_c is `carbon`, h_f is `heat_rate`, h_c is `emission_rate` and κ is
    `fixed_cost`.
    """

    price: float = fd.parameter(55.0, "electricity price today", unit="$/MWh", above=0)
    fuel: float = fd.parameter(11.0, "fuel price today, per MWh of heat", unit="$/MWh", at_least=0)
    carbon: float = fd.parameter(15.0, "carbon price today", unit="$/t", at_least=0)
    heat_rate: float = fd.parameter(2.5, "MWh of heat per MWh of electricity", at_least=0)
    emission_rate: float = fd.parameter(1.0, "emissions per unit of output", unit="t/MWh", at_least=0)
    fixed_cost: float = fd.parameter(60000.0, "cost of keeping the plant", unit="$/MW/year", at_least=0)
    hours: float = fd.parameter(8760.0, "hours in a year", unit="h/year", above=0)
    availability: float = fd.parameter(0.9, "share of the hours in which it can run", above=0, at_most=1)
    life: float = fd.parameter(40.0, "life of the plant", unit="years", above=0, infinite=True)
    r: float = fd.parameter(0.1, "discount rate", unit="1/year", above=0)
    sigma_price: float = fd.parameter(0.2, "volatility of electricity", unit="1/√year", at_least=0)
    sigma_fuel: float = fd.parameter(0.2, "volatility of fuel", unit="1/√year", at_least=0)
    sigma_carbon: float = fd.parameter(0.3, "volatility of carbon", unit="1/√year", at_least=0)
    drift_price: float = fd.parameter(0.0, "growth rate of the electricity price", unit="1/year")
    drift_fuel: float = fd.parameter(0.0, "growth rate of the fuel price", unit="1/year")
    drift_carbon: float = fd.parameter(0.0, "growth rate of the carbon price", unit="1/year")
    rho_price_fuel: float = fd.parameter(0.5, "correlation of electricity and fuel", at_least=-1, at_most=1)
    rho_price_carbon: float = fd.parameter(0.3, "that of electricity and carbon", at_least=-1, at_most=1)
    rho_fuel_carbon: float = fd.parameter(0.1, "that of fuel and carbon", at_least=-1, at_most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        pairs = ("rho_price_fuel", "rho_price_carbon", "rho_fuel_carbon")
        check_correlations({name: getattr(self, name) for name in pairs})
        if math.isinf(self.life):
            check_drift(self.drift_price, self.r, drift_name="drift_price")

    @property
    def horizon(self) -> float:
        return self.life

    @property
    def lifetime_fixed_cost(self) -> float:
        return self.fixed_cost * annuity(self.r, self.life)

    def operator(self) -> fd.Operator:
        return fd.Operator(
            {
                "price": fd.GBM(
                    start=self.price, drift=self.drift_price, sigma=self.sigma_price, unit="$/MWh"
                ),
                "fuel": fd.GBM(start=self.fuel, drift=self.drift_fuel, sigma=self.sigma_fuel, unit="$/MWh"),
                "carbon": fd.GBM(
                    start=self.carbon, drift=self.drift_carbon, sigma=self.sigma_carbon, unit="$/t"
                ),
            },
            discount=self.r,
            unit="$/MW",
            correlation={
                ("price", "fuel"): self.rho_price_fuel,
                ("price", "carbon"): self.rho_price_carbon,
                ("fuel", "carbon"): self.rho_fuel_carbon,
            },
        )

    def flow(self, x: fd.State) -> Any:
        spread = x.price - self.heat_rate * x.fuel - self.emission_rate * x.carbon
        return self.hours * self.availability * np.maximum(spread, 0.0) - self.fixed_cost

    def quantities(self) -> dict[str, Any]:
        return {
            "gross_value": fd.Combination(
                lambda value: value + self.lifetime_fixed_cost,
                [fd.ValueOf()],
                doc="value before the fixed cost, in $/MW",
            )
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.spread_plant import strip

        drifts = self.drift_price, self.drift_fuel, self.drift_carbon
        sigmas = self.sigma_price, self.sigma_fuel, self.sigma_carbon
        rhos = self.rho_price_fuel, self.rho_price_carbon, self.rho_fuel_carbon

        def gross_value(x: fd.State) -> Any:
            levels = x.price, self.heat_rate * x.fuel, self.emission_rate * x.carbon
            years = strip(levels, drifts, sigmas, rhos, self.r, self.life)
            return self.hours * self.availability * x.price * years

        return {
            "value": fd.Formula(exact=lambda x: gross_value(x) - self.lifetime_fixed_cost),
            "gross_value": fd.Formula(exact=gross_value),
        }
