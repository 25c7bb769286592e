"""Abel's value: installed capital at its shadow price, plus the rents from future investment."""

from typing import Any, NamedTuple


class Firm(NamedTuple):
    """Investing at rate i costs cost·i^power. Methods take today's profit on a unit of capital."""

    cost: float
    power: float
    profit_discount: float  # both rates are net of growth
    rent_discount: float

    def marginal_value(self, profit: Any) -> Any:
        return profit / self.profit_discount

    def investment_rate(self, profit: Any) -> Any:
        return (self.marginal_value(profit) / (self.power * self.cost)) ** (1 / (self.power - 1))

    def value(self, profit: Any, capital: Any) -> Any:
        rent = (self.power - 1) * self.cost * self.investment_rate(profit) ** self.power
        return self.marginal_value(profit) * capital + rent / self.rent_discount


def published_growth(alpha: float, b: float, sigma: float) -> tuple[float, float]:
    """The growth rates of the profit and of the rent as the review writes them. It has no drift."""
    scale = sigma**2 / (2 * (1 - alpha) ** 2)
    return alpha * scale, b * (1 - alpha + alpha * b) * scale / (b - 1) ** 2
