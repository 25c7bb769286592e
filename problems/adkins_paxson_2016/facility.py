"""What the six models share: the payoff, and the exact reduction of three factors to two.

Price P, quantity Q and subsidy S are geometric Brownian motions, and the payoff depends on PQ and
SQ alone. So the states are PQ/Q₀ and SQ/Q₀, with Q₀ today's quantity. They are geometric too, and
start at today's price and subsidy, whose names and units they keep.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import annuity, check_correlations, check_drift, exact_as_published


def sigma_parameter(default: float, of: str) -> Any:
    return fd.parameter(default, f"volatility of the {of}", unit="1/√year", at_least=0)


def drift_parameter(of: str) -> Any:
    return fd.parameter(0.0, f"risk-neutral growth of the {of}", unit="1/year")


def rho_parameter(of: str) -> Any:
    return fd.parameter(0.0, f"correlation of {of}", at_least=-1, at_most=1)


class _Absent(fd.Problem):
    """Zeros for the parameters that a model leaves out. Not a dataclass, so these are not fields."""

    sigma_quantity: float = 0.0
    sigma_subsidy: float = 0.0
    rho_price_quantity: float = 0.0
    rho_price_subsidy: float = 0.0
    rho_quantity_subsidy: float = 0.0
    intensity: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Facility(_Absent):
    """The perpetual option to pay `cost` for `life` years of sales."""

    price: float = fd.parameter(0.4, "price today", unit="money/unit", above=0)
    quantity: float = fd.parameter(1.0, "output today", unit="units/year", above=0)
    cost: float = fd.parameter(7.0, "cost of the facility", unit="money", above=0)
    r: float = fd.parameter(0.04, "discount rate", unit="1/year", above=0)
    life: float = fd.parameter(20.0, "life of the facility", unit="years", above=0, infinite=True)
    payoff_rule: str = fd.parameter(
        "published",
        "value the facility as the source does, or by its expected cash flow",
        choices=("published", "consistent"),
    )
    drift_price: float = drift_parameter("price")
    drift_quantity: float = drift_parameter("output")
    sigma_price: float = sigma_parameter(0.06, "price")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_growth("price", self.price_state.drift, self.price_annuity)

    def _check_growth(self, factor: str, growth: Any, present_value: float) -> None:
        drifts = f"drift_{factor} + drift_quantity"
        covariance = f" + the covariance of {factor} and quantity" if self.sigma_quantity else ""
        hazard = self.intensity if factor == "subsidy" else 0.0
        discount_name = "r + intensity" if hazard else "r"
        check_drift(growth, self.r + hazard, drift_name=drifts + covariance, discount_name=discount_name)
        if math.isinf(present_value):
            raise fd.InputError(
                f"{drifts} is not below r, so payoff_rule='published' gives the facility an infinite value: "
                "lower the drifts, shorten life, or use payoff_rule='consistent'."
            )

    def _times_quantity(self, start: float, drift: float, sigma: float, rho: float) -> fd.GBM:
        """A factor multiplied by Q/Q₀, with which it has correlation `rho`."""
        return fd.GBM(
            start=start,
            drift=drift + self.drift_quantity + rho * sigma * self.sigma_quantity,
            sigma=math.hypot(sigma + rho * self.sigma_quantity, math.sqrt(1 - rho**2) * self.sigma_quantity),
            unit="money/unit",
        )

    @property
    def price_state(self) -> Any:
        return self._times_quantity(self.price, self.drift_price, self.sigma_price, self.rho_price_quantity)

    @property
    def price_annuity(self) -> float:
        """The present value of sales that start at 1 a year."""
        if self.payoff_rule == "published":
            return annuity(self.r - self.drift_price - self.drift_quantity, self.life)
        return annuity(self.r - self.price_state.drift, self.life)

    def operator(self) -> fd.Operator:
        return fd.Operator({"price": self.price_state}, discount=self.r, unit="money")

    def payoff(self, x: fd.State) -> Any:
        return self.quantity * self.price_annuity * x.price - self.cost

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="build")]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("price", end="lower", doc="least price at which to invest now"),
            "delta_price": fd.Derivative("price", doc="slope of the value in the price", on_demand=True),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.closed_forms.gbm import PerpetualCall

        worth, state = self.quantity * self.price_annuity, self.price_state
        call = PerpetualCall(self.cost, state.sigma, state.drift, self.r)
        return {
            "value": exact_as_published(lambda x: call.value(worth * x.price)),
            "threshold": exact_as_published(lambda x: call.threshold / worth),
            "delta_price": exact_as_published(lambda x: worth * call.delta(worth * x.price)),
        }


@dataclass(frozen=True, kw_only=True)
class SubsidisedFacility(Facility):
    """A facility that also earns a subsidy on each unit of output."""

    _retractable = False  # Model VI has a published formula of its own, even at intensity 0

    subsidy: float = fd.parameter(0.1, "subsidy today", unit="money/unit", at_least=0)
    drift_subsidy: float = drift_parameter("subsidy")

    def __post_init__(self) -> None:
        super().__post_init__()
        names = ("rho_price_quantity", "rho_price_subsidy", "rho_quantity_subsidy")
        check_correlations({name: getattr(self, name) for name in names})
        if self.payoff_rule == "published" and self.intensity >= 1:
            raise fd.InputError(
                f"intensity is {self.intensity:g}, but payoff_rule='published' reads it as a probability: "
                "keep it below 1, or use payoff_rule='consistent'."
            )
        self._check_growth("subsidy", self.subsidy_state.drift, self.subsidy_annuity)

    @property
    def subsidy_state(self) -> Any:
        rho = self.rho_quantity_subsidy
        return self._times_quantity(self.subsidy, self.drift_subsidy, self.sigma_subsidy, rho)

    @property
    def subsidy_annuity(self) -> float:
        """The present value of subsidies that start at 1 a year."""
        if self.payoff_rule == "published":
            return (1 - self.intensity) * annuity(
                self.r - self.drift_subsidy - self.drift_quantity, self.life
            )
        return annuity(self.r + self.intensity - self.subsidy_state.drift, self.life)

    @property
    def state_correlation(self) -> float:
        """The correlation of the two states. Both contain Q, so it is rarely 0."""
        p, q, s = self.sigma_price, self.sigma_quantity, self.sigma_subsidy
        covariance = self.rho_price_subsidy * p * s + q * (
            q + self.rho_price_quantity * p + self.rho_quantity_subsidy * s
        )
        scale = self.price_state.sigma * self.subsidy_state.sigma
        return min(max(covariance / scale, -1.0), 1.0) if scale else 0.0

    def operator(self) -> fd.Operator:
        return fd.Operator(
            {"price": self.price_state, "subsidy": self.subsidy_state},
            discount=self.r,
            correlation={("price", "subsidy"): self.state_correlation},
            unit="money",
        )

    def payoff(self, x: fd.State) -> Any:
        if self.intensity > 0 and x.mode == "withdrawn":
            return super().payoff(x)
        return super().payoff(x) + self.quantity * self.subsidy_annuity * x.subsidy

    def decisions(self) -> list[Any]:
        if self.intensity == 0:
            return super().decisions()
        modes = ("offered", "withdrawn")
        return [fd.Modes(*modes), fd.Transition(*modes, rate=self.intensity), *super().decisions()]

    def quantities(self) -> dict[str, Any]:
        threshold = fd.Threshold("subsidy", end="lower", doc="least subsidy at which to invest now")
        return super().quantities() | {"threshold": threshold}

    def scaled(self) -> tuple[Any, float, float]:
        """For the closed forms: the dynamics of their x and y, x per unit of price, and y of subsidy."""
        from problems.adkins_paxson_2016.closed_forms.facility import Scaled

        option = Scaled(
            sigma_x=self.price_state.sigma,
            sigma_y=self.subsidy_state.sigma,
            drift_x=self.price_state.drift,
            drift_y=self.subsidy_state.drift,
            correlation=self.state_correlation,
            r=self.r,
            intensity=self.intensity,
        )
        per_price = self.quantity * self.price_annuity / self.cost
        per_subsidy = self.quantity * self.subsidy_annuity / self.cost
        return option, per_price, per_subsidy

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.adkins_paxson_2016.closed_forms.facility import exact_answer, product_of_powers

        scaled, per_price, per_subsidy = self.scaled()
        published = partial(product_of_powers, retractable=self._retractable)

        def read(solve: Callable[..., Any], part: str, unit: float, x: fd.State) -> Any:
            # The threshold is a subsidy, so it is a function of the price alone.
            subsidy = self.subsidy if part == "threshold" else x.subsidy
            answer = solve(scaled, np.multiply(per_price, x.price), np.multiply(per_subsidy, subsidy))
            return None if (found := getattr(answer, part)) is None else unit * found

        def formula(part: str, unit: float) -> fd.Formula:
            return fd.Formula(
                published=partial(read, published, part, unit), exact=partial(read, exact_answer, part, unit)
            )

        return {
            "value": formula("value", self.cost),
            "threshold": formula("threshold", 1 / per_subsidy),
            "delta_price": formula("slope", self.cost * per_price),
        }
