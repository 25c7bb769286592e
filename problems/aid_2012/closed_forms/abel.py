"""Abel's value: installed capital at its shadow price, plus the rents from future investment."""

from typing import Any

import fdsolve as fd
from fdsolve.model.state import Function
from problems.aid_2012.abel import Abel


def _solution(model: Abel, profit_growth: float, rent_growth: float) -> dict[str, Function]:
    cost, power = model.adjustment_cost, model.adjustment_power

    def marginal_value(x: fd.State) -> Any:
        return model.unit_profit(x.price) / (model.r + model.depreciation - profit_growth)

    def investment_rate(x: fd.State) -> Any:
        return (marginal_value(x) / (power * cost)) ** (1 / (power - 1))

    def value(x: fd.State) -> Any:
        rent = (power - 1) * cost * investment_rate(x) ** power
        return marginal_value(x) * x.capital + rent / (model.r - rent_growth)

    return {"value": value, "marginal_value": marginal_value, "investment_rate": investment_rate}


def _published(model: Abel) -> dict[str, Function]:
    """With the growth rates as the review writes them. It has no drift."""
    if model.drift != 0:
        return {}
    alpha, b = model.labour_share, model.adjustment_power
    scale = model.sigma**2 / (2 * (1 - alpha) ** 2)
    return _solution(model, alpha * scale, b * (1 - alpha + alpha * b) * scale / (b - 1) ** 2)


def formulas(model: Abel) -> dict[str, fd.Formula]:
    exact = _solution(model, model.growth(model.profit_power), model.growth(model.rent_power))
    published = _published(model)
    return {name: fd.Formula(published=published.get(name), exact=exact[name]) for name in exact}
