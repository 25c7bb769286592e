"""A put or a call on one asset."""

import math
from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.benchmarks.contract import Contract, exercise_parameter, kind_parameter
from problems.common import built_from


@dataclass(frozen=True, kw_only=True)
class AmericanOption(Contract, name="american-option"):
    """An American, Bermudan or European put or call on one asset.

    Equation: with dS = (r − dividend) S dt + sigma S dW, its generator L and the payoff g,
    min(rV − V_t − LV, V − g) = 0. Bermudan and European contracts meet g only on their dates.
    An infinite horizon drops V_t; that call is McDonald and Siegel's option to invest.

    Boundary: V = g at the horizon, and V is linear in S far from the strike.

    Source: the defaults are problem 1b-I of BENCHOP.

    Symbols: S = price, K = strike, q = dividend, σ = sigma, T = horizon.
    """

    kind: str = kind_parameter("put")
    price: float = fd.parameter(100.0, "price of the asset today", above=0)
    strike: float = fd.parameter(100.0, "exercise price", above=0)
    r: float = fd.parameter(0.03, "interest rate", unit="1/year")
    dividend: float = fd.parameter(0.0, "dividend yield", unit="1/year")
    sigma: float = fd.parameter(0.15, "volatility of the price", unit="1/√year", at_least=0)
    horizon: float = fd.parameter(1.0, "time to expiry", unit="years", at_least=0, infinite=True)
    exercise: str | int = exercise_parameter("american")

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isinf(self.horizon):
            self.check_perpetual(self.sigma, self.dividend, "dividend")

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.r - self.dividend, sigma=self.sigma, unit="money")
        return fd.Operator({"price": price}, discount=self.r, unit="money")

    def payoff(self, x: fd.State) -> Any:
        return self.intrinsic(x.price)

    def breakpoints(self) -> dict[str, list[float]]:
        return {"price": [self.strike]}

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": self._threshold(),
            "delta": fd.Derivative("price", doc="slope of the value in the price", on_demand=True),
            "gamma": fd.Derivative("price", 2, doc="slope of delta in the price", on_demand=True),
        }

    def _threshold(self) -> fd.Threshold | float:
        if self.exercise != "american":  # today is not an exercise date
            return 0.0 if self.kind == "put" else math.inf
        if self.kind == "put":
            return fd.Threshold("price", end="upper", interval=-1, doc="highest price to exercise at today")
        return fd.Threshold("price", end="lower", doc="lowest price to exercise at today")

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.benchmarks.closed_forms.option import Greeks, OneAsset, Terms

        option = OneAsset(built_from(Terms, self), self.sigma, self.dividend)

        def greek(name: str) -> fd.Formula:
            return fd.Formula(exact=lambda x: getattr(option.greeks(x.price, x.t), name, None))

        threshold = fd.Formula(exact=lambda x: option.threshold(x.t))
        return {name: greek(name) for name in Greeks._fields} | {"threshold": threshold}
