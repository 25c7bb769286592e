"""The value of the running plant in closed form."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.dias_cev_floor.closed_forms import Terms
from problems.dias_cev_floor.closed_forms.cev import Fundamental, discounted_price, discounted_put

CHUNK = 2048  # prices integrated at once, to bound the memory


def _time_rule() -> tuple[Any, Any]:
    """Gauss-Legendre nodes and weights for (0, 1), in panels of √t that shrink towards 0."""
    edges = np.concatenate([[0.0], 2.0 ** np.arange(-12, -4), np.arange(1, 17) / 16])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    roots = edges[:-1, None] + half * (1 + nodes)
    return (roots**2).ravel(), (2 * roots * half * weights).ravel()


TIMES, WEIGHTS = _time_rule()


class PlantValue:
    """The plant with a given `floor`. Methods take positive prices and return [value, slope]."""

    def __init__(self, terms: Terms, fundamental: Fundamental, floor: float) -> None:
        self.terms, self.fundamental, self.floor = terms, fundamental, floor
        self.closes = bool(terms.finite_concession) and math.isfinite(terms.duration)

    def __call__(self, price: Any) -> Any:
        return self.up_to_rising(price) - self._rising_part(price)

    def up_to_rising(self, price: Any) -> Any:
        """The value up to a multiple of ψ, which no exercise rule depends on."""
        if math.isinf(self.terms.duration):
            return self._perpetual(price)
        puts = self._over_guarantee(lambda p, t: discounted_put(self.terms, p, self.floor, t), price)
        return puts + (self._sales_until_closing(price) if self.closes else self._forward_sales(price))

    def bubble(self, price: Any) -> Any:
        """What forward prices would add to the value."""
        if self.closes and self.terms.elasticity > 2:
            share = -math.expm1(-self.terms.shortfall * self.terms.duration)
            return share * self._forward_sales(price) - self._sales_until_closing(price)
        return self._rising_part(price)

    def _forward_sales(self, price: Any) -> Any:
        return np.array([price, np.ones_like(price)]) / self.terms.shortfall

    def _sales_until_closing(self, price: Any) -> Any:
        return self._over_guarantee(lambda p, t: discounted_price(self.terms, p, t), price)

    def _rising_part(self, price: Any) -> Any:
        """The bubble in sales that run for ever, which is ψ/shortfall."""
        if self.closes or self.terms.elasticity <= 2:
            return np.zeros((2, *np.shape(price)))
        log, elasticity = self.fundamental.rising(price)
        bubble = np.exp(log) / self.terms.shortfall
        return np.array([bubble, bubble * elasticity / price])

    def _perpetual(self, price: Any) -> Any:
        """L/r + Aψ below the floor L and P/q + Bφ above it, joined smoothly."""
        price, floor = np.asarray(price, dtype=float), self.floor
        result = self._forward_sales(price)
        if floor == 0:
            return result
        rising, falling = self.fundamental.rising, self.fundamental.falling
        bond, sales = floor / self.terms.r, floor / self.terms.shortfall
        up, down = rising(floor)[1], falling(floor)[1]
        option = (sales + (bond - sales) * down) / (up - down)
        low = price < floor
        result[:, low] = [[bond], [0.0]]
        for side, solution, at_floor in ((low, rising, option), (~low, falling, option + bond - sales)):
            log, elasticity = solution(price[side])
            term = at_floor * np.exp(log - solution(floor)[0])
            result[:, side] += [term, term * elasticity / price[side]]
        return result

    def _over_guarantee(self, rate: Callable[[Any, Any], tuple[Any, Any]], price: Any) -> Any:
        # After 40 times the longer discounting scale nothing is left to add.
        years = min(self.terms.duration, 40 / min(self.terms.r, self.terms.shortfall))
        column = np.reshape(price, (-1, 1))
        chunks = np.array_split(column, 1 + len(column) // CHUNK)
        parts = [np.array(rate(chunk, years * TIMES)) @ (years * WEIGHTS) for chunk in chunks]
        return np.concatenate(parts, axis=1).reshape(2, *np.shape(price))
