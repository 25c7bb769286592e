"""The best time to invest, from smooth pasting with the fundamental solutions ψ and φ."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from problems.closed_forms.numerics import first_root
from problems.common import annuity
from problems.dias_cev_floor.closed_forms import Terms
from problems.dias_cev_floor.closed_forms.cev import (
    Fundamental,
    OutOfReachError,
    discounted_price,
    discounted_put,
)
from problems.dias_cev_floor.closed_forms.plant import PlantValue

MAX_ROUNDS = 50


class Policy:
    """The option to build the plant with a given `floor`.

    Prices below `lowest` count as 0, and those above `highest` as infinite.
    """

    def __init__(self, terms: Terms, fundamental: Fundamental, floor: float) -> None:
        self.terms, self.fundamental, self.floor = terms, fundamental, floor
        self.plant = PlantValue(terms, fundamental, floor)
        self.guaranteed = floor * annuity(terms.r, terms.duration)  # the plant's value at a price of 0
        self.interest = terms.r * terms.cost
        self.lowest = 1e-12 * min(terms.price, self.interest)
        self.highest = 1e9 * max(terms.price, self.interest)

    @cached_property
    def waiting(self) -> tuple[float, float]:
        """The ends of the one interval in which to wait; (0, 0) if it is empty."""
        cost = self.terms.cost
        if self.floor < self.terms.riskless_floor:
            return 0.0, self._single_threshold()
        if not self.plant.closes or self._break_even(self.floor) >= cost:
            return 0.0, 0.0

        def end(start: float, other: float, limit: float) -> float:
            return first_root(lambda price: self._pasting_cost(price, other) - cost, start, limit)

        # Start where delay pays at once. Each end's best reply to the other then widens the interval.
        low, high = (
            first_root(lambda price: self._break_even(price) - cost, self.floor, limit)
            for limit in (self.lowest, self.highest)
        )
        for _ in range(MAX_ROUNDS):
            before = (low, high)
            high = end(high, low, self.highest)
            low = end(low, high, self.lowest)
            if np.allclose(before, (low, high), rtol=1e-9, atol=0):
                return (low if low > self.lowest else 0.0), high
        raise OutOfReachError

    def _single_threshold(self) -> float:
        def surplus(price: float) -> float:
            return self._one_sided_cost(price) - self.terms.cost

        if surplus(self.interest) >= 0:
            return first_root(lambda price: -surplus(price), self.interest, self.lowest)
        threshold = first_root(surplus, self.interest, self.highest)
        if threshold < self.highest:
            return threshold
        if self.terms.elasticity <= 3:  # the plant's value is unbounded, so there is one further out
            raise OutOfReachError
        return math.inf

    def value(self, price: Any) -> Any:
        price = np.maximum(price, self.lowest)
        low, high = self.waiting
        if math.isinf(high):
            return 0.0 * price
        result = np.empty(price.shape)
        waits = (price > low) & (price < high)
        result[~waits] = self._payoff(price[~waits])
        if waits.any():
            result[waits] = self._waiting_value(price[waits], max(low, self.lowest), high)
        return result[()]

    def _payoff(self, price: Any) -> Any:
        return self.plant(price)[0] - self.terms.cost

    def _waiting_value(self, price: Any, low: float, high: float) -> Any:
        rising, falling = self.fundamental.rising, self.fundamental.falling
        up = rising(price)[0]
        at_high = self._payoff(high) * np.exp(up - rising(high)[0])
        if self.floor < self.terms.riskless_floor:
            return at_high
        down = falling(price)[0]
        at_low = self._payoff(low) * np.exp(down - falling(low)[0])
        # ln(ψ/φ) gives the discounted chance of reaching each end first.
        here, bottom, top = up - down, rising(low)[0] - falling(low)[0], rising(high)[0] - falling(high)[0]
        return (at_high * np.expm1(bottom - here) + at_low * np.expm1(here - top)) / np.expm1(bottom - top)

    def highest_cost(self, price: float) -> float:
        """The highest cost at which it is best to invest at `price`; 0 if there is none."""
        price = max(price, self.lowest)
        if self.plant.closes and math.isclose(price, self.floor, rel_tol=1e-7):
            return max(self._break_even(self.floor), 0.0)
        cost = self._one_sided_cost(price)
        if self.plant.closes and self.floor > 0 and (price < self.floor or cost < self.guaranteed):
            # The price is one end of an interval around the floor, and both ends paste at one cost.
            paste = partial(self._pasting_cost, price)
            limit = self.highest if price < self.floor else self.lowest
            cost = paste(
                first_root(lambda end: self._pasting_cost(end, price) - paste(end), self.floor, limit)
            )
        return max(cost, 0.0)

    def trigger_floor(self) -> float:
        """The floor that the threshold meets."""
        floor = first_root(lambda floor: self._surplus(floor, floor), self.interest, self.highest)
        return floor if floor < self.highest else math.inf

    def immediate_floor(self, price: float) -> float:
        """The least floor at which it is best to invest at `price`."""
        if self._surplus(0.0, price) >= 0:
            return 0.0
        if self._surplus(self.interest, price) >= 0:
            return first_root(lambda floor: -self._surplus(floor, price), self.interest, self.lowest)
        return first_root(lambda floor: self._surplus(floor, price), self.interest, self.highest)

    def _surplus(self, floor: float, price: float) -> float:
        return Policy(self.terms, self.fundamental, floor).highest_cost(price) - self.terms.cost

    def _one_sided_cost(self, price: float) -> float:
        """The cost that makes `price` the threshold, if one waits everywhere below: V − V′ψ/ψ′."""
        value, slope = self.plant.up_to_rising(price)
        return float(value - slope * price / self.fundamental.rising(price)[1])

    def _pasting_cost(self, price: float, other: float) -> float:
        """The cost at which waiting between `price` and `other` pastes smoothly at `price`."""
        rising, falling = self.fundamental.rising, self.fundamental.falling
        (log_up, up), (log_down, down) = rising(price), falling(price)
        growth_up, growth_down = rising(other)[0] - log_up, falling(other)[0] - log_down
        largest = max(growth_up, growth_down)
        ratio_up, ratio_down = math.exp(growth_up - largest), math.exp(growth_down - largest)
        # P times the waiting value's slope is near·payoff(price) + far·payoff(other).
        near = (up * ratio_down - down * ratio_up) / (ratio_down - ratio_up)
        far = (down - up) * math.exp(-largest) / (ratio_down - ratio_up)
        (value, other_value), (slope, _) = self.plant(np.array([price, other]))
        return float((near * value + far * other_value - price * slope) / (near + far))

    def _break_even(self, price: float) -> float:
        """For a plant that closes, the cost whose interest equals the income lost by a short delay."""
        terms, years = self.terms, self.terms.duration
        last = discounted_price(terms, price, years)[0] + discounted_put(terms, price, self.floor, years)[0]
        return float(max(price, self.floor) - last) / terms.r
