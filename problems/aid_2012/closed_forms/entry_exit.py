"""Value matching and smooth pasting at the entry and exit thresholds.

The idle value is B·P^up. Given B, pasting at the exit threshold fixes the active value; the best
time to order then implies a new B. The solution is the fixed point, found by bracketing.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import root, root_from


@dataclass(frozen=True, kw_only=True)
class Terms:
    sigma: float
    drift: float
    r: float
    operating_cost: float
    cost: float
    exit_cost: float
    lag: float


class _Firm:
    """The values that follow from a guess of ln B. Logarithms keep large powers in range."""

    def __init__(self, terms: Terms, log_b: float) -> None:
        self.terms, self.log_b = terms, log_b
        self.up, self.down = characteristic_roots(terms.sigma, terms.drift, terms.r)
        self.payout = terms.r - terms.drift
        self.running = terms.operating_cost / terms.r
        self.saving = self.running - terms.exit_cost  # what closing for good would save
        self.exit = self._exit_threshold() if self.saving > 0 else 0.0
        # The worth of the option to close, at the exit threshold.
        self.put = (self.up * self.saving - (self.up - 1) * self.exit / self.payout) / (self.up - self.down)

    def log_b_at(self, price: float) -> float:
        """The ln B for which closing pastes smoothly at this price."""
        idle = ((1 - self.down) * price / self.payout + self.down * self.saving) / (self.up - self.down)
        return math.log(idle) - self.up * math.log(price) if idle > 0 else -math.inf

    def _exit_threshold(self) -> float:
        """It lies between the threshold with no re-entry and the price at which closing breaks even."""
        lowest = self.payout * self.saving * self.down / (self.down - 1)
        highest = self.terms.r * self.saving

        def mismatch(price: float) -> float:
            return math.tanh(self.log_b_at(price) - self.log_b)

        if self.log_b == -math.inf or mismatch(lowest) >= 0:
            return lowest
        return highest if mismatch(highest) <= 0 else root(mismatch, lowest, highest)

    def _log_moment(self, price: Any, power: float, lag: float, *, closed: bool = False) -> Any:
        """ln E[P^power] after the lag, over the prices at which the plant is open, or closed."""
        mean = np.log(price) + (self.terms.drift - self.terms.sigma**2 / 2) * lag
        spread = self.terms.sigma * math.sqrt(lag)
        height = mean - (math.log(self.exit) if self.exit else -math.inf)
        z = height / spread + power * spread if lag else np.where(height > 0, math.inf, -math.inf)
        return power * mean + (power * spread) ** 2 / 2 + log_ndtr(-z if closed else z)

    def _parts(self, price: Any, lag: float) -> tuple[Any, Any, Any, Any]:
        """The parts of the expected active value that go as P^up, P^down, P and 1."""
        still_open = np.exp(self._log_moment(price, 0.0, lag))
        revenue = np.exp(self._log_moment(price, 1.0, lag)) / self.payout
        costs = self.running * still_open + self.terms.exit_cost * (1 - still_open)
        if not self.exit:
            return 0.0, 0.0, revenue, -costs
        reentry = np.exp(self.log_b + self._log_moment(price, self.up, lag, closed=True))
        closing = self.put * np.exp(self._log_moment(price, self.down, lag) - self.down * math.log(self.exit))
        return reentry, closing, revenue, -costs

    def active(self, price: Any) -> Any:
        return sum(self._parts(price, 0.0))

    def ordered(self, price: Any) -> Any:
        lag = self.terms.lag
        return math.exp(-self.terms.r * lag) * (sum(self._parts(price, lag)) - self.terms.cost)

    def idle(self, price: Any) -> Any:
        return self.ordered(np.maximum(price, self.entry)) * np.minimum(price / self.entry, 1.0) ** self.up

    @cached_property
    def entry(self) -> float:
        """The price that maximises ordered(P)/P^up."""

        def slope(log_price: float) -> float:
            _, closing, revenue, constant = self._parts(math.exp(log_price), self.terms.lag)
            return (
                (self.down - self.up) * closing
                + (1 - self.up) * revenue
                + self.up * (self.terms.cost - constant)
            )

        start = math.log(self.payout * (self.running + self.terms.cost))
        return math.exp(root_from(slope, start, math.copysign(0.25, slope(start))))

    def implied_log_b(self) -> float:
        return math.log(self.ordered(self.entry)) - self.up * math.log(self.entry)


def _solve(terms: Terms) -> _Firm:
    once = _Firm(terms, -math.inf)  # a firm that never re-enters bounds B from below
    lowest = once.implied_log_b()

    def gain(log_b: float) -> float:
        return _Firm(terms, log_b).implied_log_b() - log_b

    if not once.exit or gain(lowest) <= 0:
        return _Firm(terms, lowest)
    highest = once.log_b_at(terms.r * once.saving)
    return _Firm(terms, highest if gain(highest) >= 0 else root(gain, lowest, highest))


class _ConstantPrice:
    """With a constant price each decision is now or never."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.entry = terms.operating_cost + terms.r * terms.cost
        self.exit = max(terms.operating_cost - terms.r * terms.exit_cost, 0.0)

    def active(self, price: Any) -> Any:
        return np.maximum((price - self.terms.operating_cost) / self.terms.r, -self.terms.exit_cost)

    def idle(self, price: Any) -> Any:
        discount = math.exp(-self.terms.r * self.terms.lag)
        return discount * np.maximum(self.active(price) - self.terms.cost, 0.0)


def solution(terms: Terms) -> _Firm | _ConstantPrice | None:
    """The `idle` and `active` values and the `entry` and `exit` thresholds, if they are known."""
    if terms.sigma == 0:
        return _ConstantPrice(terms) if terms.drift == 0 else None
    if terms.operating_cost == terms.cost == 0:  # a free plant is ordered at any price
        return None
    firm = _solve(terms)
    # A firm that would close and reorder at once is outside these conditions.
    return None if firm.exit >= firm.entry else firm
