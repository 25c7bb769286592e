"""The spreadsheet rules that an option value is compared with: Aïd (2012), sections 2.1-2.3.

Rates compound yearly, and cash flows fall at the end of each year.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import fdsolve as fd
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE, POSITIVE, Range, declared_parameters

__all__ = ["PLANTS", "Plant", "TwoPeriod", "capm_beta", "capm_return", "net_present_value", "wacc"]

_RATE = Range(above=-1)


def net_present_value(cash_flows: Iterable[float], *, rate: float, investment: float = 0.0) -> float:
    """The expected cash flows of years 1, 2, ..., discounted, less the investment made today."""
    _RATE.check("rate", rate)
    FINITE.check("investment", investment)
    if not isinstance(cash_flows, Iterable):
        raise fd.InputError(f"cash_flows is {cash_flows!r}: give a list with one number a year.")
    total = -investment
    for year, flow in enumerate(cash_flows, start=1):
        FINITE.check(f"cash_flows in year {year}", flow)
        total += flow * (1 + rate) ** -year
    return total


def capm_beta(*, covariance: float, sigma_market: float) -> float:
    """An asset's beta, from the covariance of its return with the market's."""
    FINITE.check("covariance", covariance)
    POSITIVE.check("sigma_market", sigma_market)
    return covariance / sigma_market**2


def capm_return(*, beta: float, risk_free: float, market_return: float) -> float:
    """The return that shareholders require under the capital asset pricing model."""
    FINITE.check("beta", beta)
    _RATE.check("risk_free", risk_free)
    _RATE.check("market_return", market_return)
    return risk_free + beta * (market_return - risk_free)


def wacc(*, debt: float, equity: float, debt_rate: float, equity_rate: float) -> float:
    """The weighted average cost of capital, before tax."""
    NOT_NEGATIVE.check("debt", debt)
    NOT_NEGATIVE.check("equity", equity)
    POSITIVE.check("debt + equity", debt + equity)
    _RATE.check("debt_rate", debt_rate)
    _RATE.check("equity_rate", equity_rate)
    return (debt * debt_rate + equity * equity_rate) / (debt + equity)


class _Checked:
    """A dataclass whose fields are checked against their declared ranges."""

    def __post_init__(self) -> None:
        for name, declared in declared_parameters(type(self)).items():
            (declared.range or FINITE).check(name, getattr(self, name))


@dataclass(frozen=True, kw_only=True)
class Plant(_Checked):
    """One MW of plant with constant costs and output."""

    investment: float = fd.parameter(doc="building cost", unit="$/MW", at_least=0)
    hours: float = fd.parameter(doc="hours at full load", unit="h/year", above=0, at_most=8784)
    life: float = fd.parameter(doc="life of the plant", unit="years", above=0, infinite=True)
    rate: float = fd.parameter(doc="discount rate", unit="1/year", above=-1)
    fixed_cost: float = fd.parameter(0.0, "cost of keeping the plant", unit="$/MW/year", at_least=0)
    fuel_cost: float = fd.parameter(0.0, "fuel per MWh of electricity", unit="$/MWh", at_least=0)
    carbon_cost: float = fd.parameter(0.0, "carbon per MWh of electricity", unit="$/MWh", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isinf(self.life) and self.rate <= 0:
            raise fd.InputError(f"rate is {self.rate:g}: make it positive, or give a finite life.")

    @property
    def _annuity(self) -> float:
        return -math.expm1(-self.life * math.log1p(self.rate)) / self.rate if self.rate else self.life

    @property
    def cost_parts(self) -> dict[str, float]:
        """The levelised cost by source, in $/MWh."""
        return {
            "fuel": self.fuel_cost,
            "carbon": self.carbon_cost,
            "fixed": self.fixed_cost / self.hours,
            "capital": self.investment / self._annuity / self.hours,
        }

    @property
    def lcoe(self) -> float:
        """The levelised cost of electricity: the constant price at which the NPV is zero."""
        return sum(self.cost_parts.values())

    def npv(self, price: float) -> float:
        """The net present value, in $/MW, of selling at a constant price."""
        FINITE.check("price", price)
        return (price - self.lcoe) * self.hours * self._annuity


# The review's two examples. Its coal costs 90 $/t, holds 8.2 MWh/t and burns at 40% efficiency.
PLANTS = {
    "coal": Plant(
        investment=1.5e6,
        hours=3000,
        life=40,
        rate=0.1,
        fixed_cost=60e3,
        fuel_cost=90 / 8.2 / 0.4,
        carbon_cost=15,
    ),
    "wind": Plant(investment=1.5e6, hours=1752, life=40, rate=0.1, fixed_cost=20e3),
}


@dataclass(frozen=True, kw_only=True)
class TwoPeriod(_Checked):
    """Invest now or next year, when the price moves once and for good. Sales start on investing."""

    cost: float = fd.parameter(800.0, "investment cost", at_least=0)
    price: float = fd.parameter(100.0, "revenue this year")
    high: float = fd.parameter(150.0, "yearly revenue from next year, in the good case")
    low: float = fd.parameter(50.0, "the same in the bad case")
    probability_high: float = fd.parameter(0.5, "probability of the good case", at_least=0, at_most=1)
    rate: float = fd.parameter(0.1, "discount rate", unit="1/year", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low > self.high:
            raise fd.InputError(f"low is {self.low:g}: it must not exceed high ({self.high:g}). Swap them.")

    def _expected(self, high: float, low: float) -> float:
        return self.probability_high * high + (1 - self.probability_high) * low

    @property
    def npv(self) -> float:
        """The value of investing now."""
        return self.price + self._expected(self.high, self.low) / self.rate - self.cost

    @property
    def waiting_value(self) -> float:
        """The value of deciding next year."""
        high, low = (max(price + price / self.rate - self.cost, 0.0) for price in (self.high, self.low))
        return self._expected(high, low) / (1 + self.rate)

    @property
    def value(self) -> float:
        """The value of the better of the two."""
        return max(self.npv, self.waiting_value)

    @property
    def flexibility(self) -> float:
        """What the right to wait adds to a decision that is now or never."""
        return self.value - max(self.npv, 0.0)
