"""The follower's and the leader's values, and the named leader's two exercise intervals."""

from functools import cached_property
from typing import Any

import numpy as np

from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import root


class Game:
    """The game with money in units of the cost, and z the demand over `entry`, the follower's threshold."""

    def __init__(
        self, sigma: float, drift: float, r: float, cost: float, alone: float, shared: float
    ) -> None:
        self.up, self.down = characteristic_roots(sigma, drift, r)
        self.markup = self.up / (self.up - 1)
        self.advantage = alone / shared
        self.entry = self.markup * (r - drift) * cost / shared

    def follower(self, z: Any) -> Any:
        return np.where(z < 1, (self.markup - 1) * np.minimum(z, 1.0) ** self.up, self.markup * z - 1)

    def leader(self, z: Any) -> Any:
        capped = np.minimum(z, 1.0)
        return self.markup * (z + (self.advantage - 1) * (capped - capped**self.up)) - 1

    def published_follower(self, z: Any) -> Any:
        """The review has today's demand, not the threshold, in the payoff at entry."""
        return np.minimum(z, 1.0) ** self.up * (self.markup * z - 1)

    def published_leader(self, z: Any) -> Any:
        """The same slip, in the value that remains once the follower is in."""
        discount = np.minimum(z, 1.0) ** self.up
        return self.markup * (self.advantage * (np.minimum(z, 1.0) - discount) + discount * z) - 1

    def preemption(self) -> float:
        """The lower root of leader − follower, which is concave up to z = 1."""
        slope = self.markup * self.advantage
        peak = (slope / (self.up * (slope - 1))) ** (1 / (self.up - 1))
        return root(lambda z: self.leader(z) - self.follower(z), 0.0, peak)

    def _tangent(self, revenue: float) -> tuple[float, float]:
        """The terms in z^up and z^down that touch the payoff markup·revenue − 1, revenue being linear."""
        falling = self.up * (revenue - 1) / (self.up - self.down)
        return self.markup * revenue - 1 - falling, falling

    def _gap_end(self, start: float) -> float:
        """Where the tangent at `start` has the same falling term as one to the upper payoff."""
        excess = max(self.advantage * start - 1, 0.0)
        return root(lambda end: end - 1 - excess * (end / start) ** self.down, 1.0, 1 + self.advantage)

    @cached_property
    def gap(self) -> tuple[float, float]:
        def rising_mismatch(start: float) -> float:
            end = self._gap_end(start)
            loss_on_entry = self.markup * (self.advantage - 1) * start**self.up
            from_below = self._tangent(self.advantage * start)[0] - loss_on_entry
            return from_below - self._tangent(end)[0] * (start / end) ** self.up

        start = root(rising_mismatch, 1 / self.advantage, 1.0)
        return start, self._gap_end(start)

    def named_leader(self, z: Any) -> Any:
        first, (start, end) = 1 / self.advantage, self.gap
        early = self.leader(first) * np.minimum(z / first, 1.0) ** self.up
        inside = np.clip(z, start, end)
        in_gap = self._tangent(end)[0] * (inside / end) ** self.up
        in_gap += self._tangent(self.advantage * start)[1] * (inside / start) ** self.down
        return np.where(z < first, early, np.where(z == inside, in_gap, self.leader(z)))
