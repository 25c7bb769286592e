"""Closed forms for a put or a call on one geometric Brownian motion."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from problems.closed_forms.gbm import characteristic_roots

TINY = 1e-50  # stands for a price of 0 in logarithms and powers


class Greeks(NamedTuple):
    value: Any
    delta: Any
    gamma: Any


@dataclass(frozen=True, kw_only=True)
class Terms:
    kind: str
    strike: float
    r: float
    horizon: float
    dates: int | None  # None for American exercise

    @property
    def sign(self) -> int:
        """The slope of the payoff in the money."""
        return 1 if self.kind == "call" else -1

    def is_held_to_expiry(self, dividend: float) -> bool:
        """Whether early exercise is forbidden or never pays."""
        earned, forgone = (self.r, dividend) if self.kind == "put" else (dividend, self.r)
        return self.dates == 1 or (earned <= min(0, forgone) and math.isfinite(self.horizon))

    def black_scholes(self, price: Any, dividend: float, spread: Any, years: float) -> Greeks:
        """The European option, where `spread` is the standard deviation of the final log price."""
        sign, carry = self.sign, math.exp(-dividend * years)
        strike = self.strike * math.exp(-self.r * years)
        d = np.log(price * carry / strike) / spread + spread / 2
        delta = sign * carry * ndtr(sign * d)
        gamma = carry * np.exp(-d * d / 2) / (math.sqrt(2 * math.pi) * price * spread)
        return Greeks(price * delta - sign * strike * ndtr(sign * (d - spread)), delta, gamma)


@dataclass(frozen=True)
class OneAsset:
    """The contract on an asset with this volatility and yield. None means no closed form."""

    contract: Terms
    sigma: float
    dividend: float

    def greeks(self, price: Any, t: float) -> Greeks | None:
        price, years = np.maximum(price, TINY), max(self.contract.horizon - t, 0.0)
        if self.sigma == 0 or years == 0:
            return self._certain(price, years)
        if math.isinf(years):
            return self._perpetual(price)
        if self.contract.is_held_to_expiry(self.dividend):
            return self.contract.black_scholes(price, self.dividend, self.sigma * math.sqrt(years), years)
        return None

    def threshold(self, t: float) -> float | None:
        contract, put = self.contract, self.contract.kind == "put"
        if contract.dates is None and t >= contract.horizon:
            return contract.strike
        if contract.dates is not None or contract.is_held_to_expiry(self.dividend):
            return 0.0 if put else math.inf
        if self.sigma == 0:
            # Exercise as soon as the interest on the strike and the dividends balance.
            if min(contract.r, self.dividend) <= 0:
                return contract.strike
            return contract.strike * (min if put else max)(1.0, contract.r / self.dividend)
        return self._edges()[0][1] if math.isinf(contract.horizon) else None

    def _edges(self) -> list[tuple[float, float]]:
        """The exponent and the level of the perpetual threshold, then of a band's far edge."""
        contract = self.contract
        roots = characteristic_roots(self.sigma, contract.r - self.dividend, contract.r)
        near, far = roots[:: contract.sign]
        has_band = (contract.r if contract.kind == "put" else self.dividend) < 0
        return [
            (root, contract.strike * root / (root - 1)) for root in ((near, far) if has_band else (near,))
        ]

    def _perpetual(self, price: Any) -> Greeks:
        sign = self.contract.sign
        value, delta, gamma = Greeks(
            np.maximum(sign * (price - self.contract.strike), 0.0), sign, 0.0 * price
        )
        for side, (root, edge) in zip((sign, -sign), self._edges(), strict=False):
            waiting = side * (edge - price) > 0
            level = np.where(waiting, price, edge)
            held = abs(edge - self.contract.strike) * (level / edge) ** root
            value = np.where(waiting, held, value)
            delta = np.where(waiting, root * held / level, delta)[()]
            gamma = np.where(waiting, root * (root - 1) * held / level / level, gamma)
        return Greeks(value[()], delta, gamma[()])

    def _certain(self, price: Any, years: float) -> Greeks:
        """The best discounted payoff along a path with no noise."""
        contract, r, q, sign = self.contract, self.contract.r, self.dividend, self.contract.sign
        times: list[Any]
        if contract.dates is None:
            times = [0.0, years] if math.isfinite(years) else [0.0]
            if r * q > 0 and r != q:
                times.append(np.clip((math.log(r * contract.strike / q) - np.log(price)) / (r - q), 0, years))
        else:
            earlier = years - np.arange(1, contract.dates) * contract.horizon / contract.dates
            times = [years, *earlier[earlier > 1e-12 * contract.horizon]]
        best = Greeks(0.0, 0.0, 0.0)
        for time in times:
            delta = sign * np.exp(-q * time)
            value = delta * price - sign * contract.strike * np.exp(-r * time)
            # Only a date that is free to move with the price bends the value.
            free = (contract.dates is None) & (time > 0) & (time < years)
            gamma = np.where(free, q * delta / price / (r - q or 1.0), 0.0)
            better = value > best.value
            pairs = zip((value, delta, gamma), best, strict=True)
            best = Greeks(*(np.where(better, new, old)[()] for new, old in pairs))
        return best
