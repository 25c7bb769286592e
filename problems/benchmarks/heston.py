"""A put or a call on an asset with stochastic variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.benchmarks.contract import Contract, exercise_parameter, kind_parameter
from problems.common import built_from


@dataclass(frozen=True, kw_only=True)
class AmericanHeston(Contract, name="american-heston"):
    """A put or a call on an asset whose variance is random and reverts to a mean.

    Equation: min(rV − V_t − LV, V − g) = 0 for the payoff g and the generator L of
    dS = (r − dividend) S dt + √v S dW₁ and dv = κ(θ − v) dt + ξ √v dW₂, with correlation rho.
    Bermudan and European contracts meet g only on their dates.

    Boundary: V = g at the horizon, and V is linear in S far from the strike. The equation itself
    holds at v = 0, whether or not Feller's condition 2κθ ≥ ξ² does.

    Source: Heston (1993), with the defaults of Ikonen and Toivanen.

    Symbols: S = price, v = variance, κ = reversion, θ = mean_variance, ξ = sigma_variance.
    """

    price: float = fd.parameter(10.0, "price of the asset today", above=0)
    strike: float = fd.parameter(10.0, "exercise price", above=0)
    variance: float = fd.parameter(0.0625, "variance of returns today", unit="1/year", at_least=0)
    r: float = fd.parameter(0.1, "interest rate", unit="1/year")
    dividend: float = fd.parameter(0.0, "dividend yield", unit="1/year")
    horizon: float = fd.parameter(0.25, "time to expiry", unit="years", at_least=0)
    reversion: float = fd.parameter(5.0, "speed at which the variance reverts", unit="1/year", above=0)
    mean_variance: float = fd.parameter(0.16, "level to which it reverts", unit="1/year", above=0)
    sigma_variance: float = fd.parameter(0.9, "volatility of the variance", unit="1/year", above=0)
    rho: float = fd.parameter(0.1, "correlation of price and variance", at_least=-1, at_most=1)
    kind: str = kind_parameter("put")
    exercise: str | int = exercise_parameter("american")

    def operator(self) -> fd.Operator:
        variance = fd.CIR(
            start=self.variance,
            mean=self.mean_variance,
            speed=self.reversion,
            sigma=self.sigma_variance,
            unit="1/year",
        )
        price = fd.GBM(start=self.price, drift=self.r - self.dividend, sigma=_volatility, unit="money")
        return fd.Operator(
            {"variance": variance, "price": price},
            discount=self.r,
            unit="money",
            correlation={("variance", "price"): self.rho},
        )

    def payoff(self, x: fd.State) -> Any:
        return self.intrinsic(x.price)

    def breakpoints(self) -> dict[str, list[float]]:
        return {"price": [self.strike]}

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.benchmarks.closed_forms.heston import HestonTerms, european_value

        terms = built_from(HestonTerms, self)

        def value(x: fd.State) -> Any:
            if x.t >= self.horizon:
                return self.payoff(x)
            if terms.is_held_to_expiry(self.dividend):
                return european_value(terms, x.price, x.variance, self.horizon - x.t)
            return None

        return {"value": fd.Formula(exact=value)}


def _volatility(x: fd.State) -> Any:
    return np.sqrt(np.maximum(x.variance, 0.0))
