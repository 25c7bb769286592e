"""The option in units of its cost, where the payoff is x + y − 1: x for sales and y for subsidies."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from problems.closed_forms.gbm import PerpetualCall

MAX_ITERATIONS = 100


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
        return PerpetualCall(strike, self.sigma_x, self.drift_x, self.r)

    def call_on_y(self, strike: Any) -> PerpetualCall:
        return PerpetualCall(strike, self.sigma_y, self.drift_y, self.r)


def product_of_powers(option: Scaled, x: Any, y: Any, *, retractable: bool) -> Answer:
    """Models I to IV (equations 3 to 34) or, on top of the unsubsidised option, VI (47 to 53).

    The paper's A·x^β·y^η has exponents that change from point to point. It is an approximation: the
    pieces for different x do not join into one solution of the equation.

    Let u be the product's value at the threshold. Value matching and smooth pasting give
    threshold = u + gap, β = exposure/u and η = threshold/u. The characteristic equation is then
    a quadratic in u, which stays regular without noise, unlike the paper's quadratic in β.
    """
    fallback = option.call_on_x()
    base, base_slope = (fallback.value(x), fallback.delta(x)) if retractable else (0.0, 0.0)
    exposure, gap = x * (1 - base_slope), base - (x - 1)
    square, linear, constant = _quadratic(option, exposure, gap)
    u = (linear + np.sqrt(linear**2 + 4 * square * np.maximum(constant, 0.0))) / (2 * square)

    threshold = u + gap
    waiting = y < threshold
    with np.errstate(all="ignore"):  # u = 0 makes η infinite and the product 0
        share = np.where(waiting, (y / threshold) ** (threshold / u), 1.0)
    value = np.where(waiting, base + u * share, x + y - 1)[()]
    return Answer(value, threshold, base_slope + (1 - base_slope) * share)


def threshold_of_altered_quadratic(option: Scaled, x: Any, change: float) -> Any:
    """Model I's threshold with change/x added to the coefficient a of equation 17. None without a root."""
    square, linear, constant = _quadratic(option, x, 1 - x)
    discriminant = linear**2 + 4 * square * (constant + change * x)  # the constant is a·x²
    if np.any(discriminant < 0):
        return None
    return (linear + np.sqrt(discriminant)) / (2 * square) + 1 - x


def _quadratic(option: Scaled, exposure: Any, gap: Any) -> tuple[float, Any, Any]:
    """The characteristic equation, as square·u² = linear·u + constant."""
    variance_x, variance_y = option.sigma_x**2, option.sigma_y**2
    covariance = option.correlation * option.sigma_x * option.sigma_y
    square = option.r + option.intensity - option.drift_y
    linear = (option.drift_x - variance_x / 2 + covariance) * exposure + (
        option.drift_y + variance_y / 2
    ) * gap
    constant = variance_x / 2 * exposure**2 + covariance * exposure * gap + variance_y / 2 * gap**2
    return square, linear, constant


def exact_answer(option: Scaled, x: Any, y: Any) -> Answer:
    """What is known exactly at all of the given points."""
    unsubsidised = option.call_on_x()
    trigger = unsubsidised.threshold
    if np.all(x >= trigger):
        return Answer(x + y - 1, 0.0 * x, np.ones(np.broadcast(x, y).shape)[()])
    if option.intensity == 0:
        if option.sigma_y == option.drift_y == 0:
            call = option.call_on_x(1 - y)
            return Answer(call.value(x), np.maximum(1 - x / trigger, 0.0), call.delta(x))
        if option.sigma_x == option.drift_x == 0:
            call = option.call_on_y(1 - x)
            slope = call.delta(y) * np.where(y < call.threshold, y / np.maximum(call.threshold, 1e-300), 1.0)
            return Answer(call.value(y), call.threshold, slope)
        if option.sigma_x == option.sigma_y == 0:
            return _certain(option, x, y)
        if move_together(option):
            total = x + y
            return Answer(unsubsidised.value(total), np.maximum(trigger - x, 0.0), unsubsidised.delta(total))
    if np.all(y == 0):
        return Answer(unsubsidised.value(x + y), None, unsubsidised.delta(x + y))
    return Answer()


def move_together(option: Scaled) -> bool:
    pairs = ((option.sigma_x, option.sigma_y), (option.drift_x, option.drift_y), (option.correlation, 1.0))
    return all(math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15) for a, b in pairs)


def _certain(option: Scaled, x: Any, y: Any) -> Answer:
    """With no noise the choice is among now, one later date, and never."""
    time = _later_date(option, x, y)
    carry = np.exp((option.drift_x - option.r) * time)
    later = x * carry + y * np.exp((option.drift_y - option.r) * time) - np.exp(-option.r * time)
    value = np.maximum(np.maximum(x + y - 1, later), 0.0)
    slope = np.where(value == x + y - 1, 1.0, carry * (value > 0))[()]
    return Answer(value, _certain_threshold(option, x), slope)


def _later_date(option: Scaled, x: Any, y: Any) -> Any:
    """The only date after today at which the discounted payoff can peak; some other date if none does.

    There the income forgone by waiting, which is convex in time, rises through the interest r on the
    cost. Newton's method approaches that date from above.
    """
    x, y = np.broadcast_arrays(x, y)
    incomes = [
        (drift, (option.r - drift) * level) for drift, level in ((option.drift_x, x), (option.drift_y, y))
    ]
    time = np.full(x.shape, math.inf)
    with np.errstate(all="ignore"):
        for drift, income in incomes:
            if drift > 0:
                time = np.minimum(time, np.log(option.r / income) / drift)
        time = np.where(np.isfinite(time), np.maximum(time, 0.0), 0.0)
        for _ in range(MAX_ITERATIONS):
            excess = sum(income * np.exp(drift * time) for drift, income in incomes) - option.r
            growth = sum(drift * income * np.exp(drift * time) for drift, income in incomes)
            step = np.where(growth > 0, np.clip(excess / growth, 0.0, time), 0.0)
            time = time - step
            if np.all(step <= 1e-12 * (1 + time)):
                break
    return time


def _certain_threshold(option: Scaled, x: Any) -> Any:
    """The least y at which today beats every other date.

    It starts where today ties with never or with the next instant, and rises to tie with the best
    later date until there is no better one.
    """
    r, shortfall_x, shortfall_y = option.r, option.r - option.drift_x, option.r - option.drift_y
    y = np.maximum(np.maximum(1 - x, (r - shortfall_x * x) / shortfall_y), 0.0)
    for _ in range(MAX_ITERATIONS):
        time = np.maximum(_later_date(option, x, y), 1e-100)
        tie = (np.expm1(-r * time) - x * np.expm1(-shortfall_x * time)) / np.expm1(-shortfall_y * time)
        if np.all(tie <= y + 1e-14):
            break
        y = np.maximum(y, tie)
    return y
