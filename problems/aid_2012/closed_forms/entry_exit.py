"""Value matching and smooth pasting at the entry and exit thresholds.

The idle value is B·P^up. Given B, pasting at the exit threshold fixes the active value; the best
time to order then implies a new B. The solution is the fixed point, found by bracketing.
"""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr

import fdsolve as fd
from problems.aid_2012.entry_exit import EntryExit
from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import root, root_from


class _Firm:
    """The values that follow from a guess of ln B. Logarithms keep large powers in range."""

    def __init__(self, model: EntryExit, log_b: float) -> None:
        self.model, self.log_b = model, log_b
        self.up, self.down = characteristic_roots(model.sigma, model.drift, model.r)
        self.payout = model.r - model.drift
        self.running = model.operating_cost / model.r
        self.saving = self.running - model.exit_cost  # what closing for good would save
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
        highest = self.model.r * self.saving

        def mismatch(price: float) -> float:
            return math.tanh(self.log_b_at(price) - self.log_b)

        if self.log_b == -math.inf or mismatch(lowest) >= 0:
            return lowest
        return highest if mismatch(highest) <= 0 else root(mismatch, lowest, highest)

    def _log_moment(self, price: Any, power: float, lag: float, *, closed: bool = False) -> Any:
        """ln E[P^power] after the lag, over the prices at which the plant is open, or closed."""
        mean = np.log(price) + (self.model.drift - self.model.sigma**2 / 2) * lag
        spread = self.model.sigma * math.sqrt(lag)
        height = mean - (math.log(self.exit) if self.exit else -math.inf)
        z = height / spread + power * spread if lag else np.where(height > 0, math.inf, -math.inf)
        return power * mean + (power * spread) ** 2 / 2 + log_ndtr(-z if closed else z)

    def _terms(self, price: Any, lag: float) -> tuple[Any, Any, Any, Any]:
        """The parts of the expected active value that go as P^up, P^down, P and 1."""
        still_open = np.exp(self._log_moment(price, 0.0, lag))
        revenue = np.exp(self._log_moment(price, 1.0, lag)) / self.payout
        costs = self.running * still_open + self.model.exit_cost * (1 - still_open)
        if not self.exit:
            return 0.0, 0.0, revenue, -costs
        reentry = np.exp(self.log_b + self._log_moment(price, self.up, lag, closed=True))
        closing = self.put * np.exp(self._log_moment(price, self.down, lag) - self.down * math.log(self.exit))
        return reentry, closing, revenue, -costs

    def active(self, price: Any) -> Any:
        return sum(self._terms(price, 0.0))

    def ordered(self, price: Any) -> Any:
        lag = self.model.lag
        return math.exp(-self.model.r * lag) * (sum(self._terms(price, lag)) - self.model.cost)

    def entry_threshold(self) -> float:
        """The price that maximises ordered(P)/P^up."""

        def slope(log_price: float) -> float:
            _, closing, revenue, constant = self._terms(math.exp(log_price), self.model.lag)
            return (
                (self.down - self.up) * closing
                + (1 - self.up) * revenue
                + self.up * (self.model.cost - constant)
            )

        start = math.log(self.payout * (self.running + self.model.cost))
        return math.exp(root_from(slope, start, math.copysign(0.25, slope(start))))

    def implied_log_b(self) -> float:
        entry = self.entry_threshold()
        return math.log(self.ordered(entry)) - self.up * math.log(entry)


def _solve(model: EntryExit) -> _Firm:
    once = _Firm(model, -math.inf)  # a firm that never re-enters bounds B from below
    lowest = once.implied_log_b()

    def gain(log_b: float) -> float:
        return _Firm(model, log_b).implied_log_b() - log_b

    if not once.exit or gain(lowest) <= 0:
        return _Firm(model, lowest)
    highest = once.log_b_at(model.r * once.saving)
    return _Firm(model, highest if gain(highest) >= 0 else root(gain, lowest, highest))


def _constant_price(model: EntryExit) -> dict[str, fd.Formula]:
    """With a constant price each decision is now or never."""

    def active(x: fd.State) -> Any:
        return np.maximum((x.price - model.operating_cost) / model.r, -model.exit_cost)

    def idle(x: fd.State) -> Any:
        return math.exp(-model.r * model.lag) * np.maximum(active(x) - model.cost, 0.0)

    def entry(x: fd.State) -> float:
        return model.operating_cost + model.r * model.cost

    return {
        "value": fd.Formula(exact=idle),
        "active_value": fd.Formula(exact=active),
        "threshold": fd.Formula(published=entry, exact=entry),
        "exit_threshold": fd.Formula(
            exact=lambda x: max(model.operating_cost - model.r * model.exit_cost, 0.0)
        ),
    }


def formulas(model: EntryExit) -> dict[str, fd.Formula]:
    if model.sigma == 0:
        return _constant_price(model) if model.drift == 0 else {}
    if model.operating_cost == model.cost == 0:  # a free plant is ordered at any price
        return {}
    firm = _solve(model)
    entry = firm.entry_threshold()
    if firm.exit >= entry:  # the firm would close and reorder at once, which these conditions omit
        return {}

    def idle(x: fd.State) -> Any:
        return firm.ordered(np.maximum(x.price, entry)) * np.minimum(x.price / entry, 1.0) ** firm.up

    return {
        "value": fd.Formula(exact=idle),
        "active_value": fd.Formula(exact=lambda x: firm.active(x.price)),
        "threshold": fd.Formula(exact=lambda x: entry),
        "exit_threshold": fd.Formula(exact=lambda x: firm.exit),
    }
