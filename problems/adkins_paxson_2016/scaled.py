"""The option in units of its cost, where the payoff is x + y − 1: x for sales and y for subsidies."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from problems.closed_forms.gbm import PerpetualCall, characteristic_roots


class Answer(NamedTuple):
    """The value, the least y at which to invest, and the value's slope in x. None means not known."""

    value: Any = None
    threshold: Any = None
    slope: Any = None


@dataclass(frozen=True, kw_only=True)
class Scaled:
    """The dynamics of x and y, which are geometric Brownian motions."""

    sigma_x: float
    sigma_y: float
    drift_x: float
    drift_y: float
    correlation: float
    r: float
    intensity: float

    def call_on_x(self, strike: Any = 1.0) -> PerpetualCall:
        """With the default strike, the option without a subsidy."""
        return PerpetualCall(strike, characteristic_roots(self.sigma_x, self.drift_x, self.r)[0])

    def call_on_y(self, strike: Any) -> PerpetualCall:
        return PerpetualCall(strike, characteristic_roots(self.sigma_y, self.drift_y, self.r)[0])
