"""The cases in which the option on two factors has an exact solution."""

import math
from typing import Any

import numpy as np

from problems.adkins_paxson_2016.scaled import Answer, Scaled

MAX_ITERATIONS = 100


def exact_answer(model: Scaled, x: Any, y: Any) -> Answer:
    """What is known exactly at all of the given points."""
    unsubsidised = model.call_on_x()
    trigger = unsubsidised.threshold
    if np.all(x >= trigger):
        return Answer(x + y - 1, 0.0 * x, np.ones(np.broadcast(x, y).shape)[()])
    if model.intensity == 0:
        if model.sigma_y == model.drift_y == 0:
            call = model.call_on_x(1 - y)
            return Answer(call.value(x), np.maximum(1 - x / trigger, 0.0), call.delta(x))
        if model.sigma_x == model.drift_x == 0:
            call = model.call_on_y(1 - x)
            slope = call.delta(y) * np.where(y < call.threshold, y / np.maximum(call.threshold, 1e-300), 1.0)
            return Answer(call.value(y), call.threshold, slope)
        if model.sigma_x == model.sigma_y == 0:
            return _certain(model, x, y)
        if _move_together(model):
            total = x + y
            return Answer(unsubsidised.value(total), np.maximum(trigger - x, 0.0), unsubsidised.delta(total))
    if np.all(y == 0):
        return Answer(unsubsidised.value(x + y), None, unsubsidised.delta(x + y))
    return Answer()


def _move_together(model: Scaled) -> bool:
    pairs = ((model.sigma_x, model.sigma_y), (model.drift_x, model.drift_y), (model.correlation, 1.0))
    return all(math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15) for a, b in pairs)


def _certain(model: Scaled, x: Any, y: Any) -> Answer:
    """With no noise the choice is among now, one later date, and never."""
    time = _later_date(model, x, y)
    carry = np.exp((model.drift_x - model.r) * time)
    later = x * carry + y * np.exp((model.drift_y - model.r) * time) - np.exp(-model.r * time)
    value = np.maximum(np.maximum(x + y - 1, later), 0.0)
    slope = np.where(value == x + y - 1, 1.0, carry * (value > 0))[()]
    return Answer(value, _certain_threshold(model, x), slope)


def _later_date(model: Scaled, x: Any, y: Any) -> Any:
    """The only date after today at which the discounted payoff can peak; some other date if none does.

    There the income forgone by waiting, which is convex in time, rises through the interest r on the
    cost. Newton's method approaches that date from above.
    """
    x, y = np.broadcast_arrays(x, y)
    incomes = [
        (drift, (model.r - drift) * level) for drift, level in ((model.drift_x, x), (model.drift_y, y))
    ]
    time = np.full(x.shape, math.inf)
    with np.errstate(all="ignore"):
        for drift, income in incomes:
            if drift > 0:
                time = np.minimum(time, np.log(model.r / income) / drift)
        time = np.where(np.isfinite(time), np.maximum(time, 0.0), 0.0)
        for _ in range(MAX_ITERATIONS):
            excess = sum(income * np.exp(drift * time) for drift, income in incomes) - model.r
            growth = sum(drift * income * np.exp(drift * time) for drift, income in incomes)
            step = np.where(growth > 0, np.clip(excess / growth, 0.0, time), 0.0)
            time = time - step
            if np.all(step <= 1e-12 * (1 + time)):
                break
    return time


def _certain_threshold(model: Scaled, x: Any) -> Any:
    """The least y at which today beats every other date.

    It starts where today ties with never or with the next instant, and rises to tie with the best
    later date until there is no better one.
    """
    r, shortfall_x, shortfall_y = model.r, model.r - model.drift_x, model.r - model.drift_y
    y = np.maximum(np.maximum(1 - x, (r - shortfall_x * x) / shortfall_y), 0.0)
    for _ in range(MAX_ITERATIONS):
        time = np.maximum(_later_date(model, x, y), 1e-100)
        tie = (np.expm1(-r * time) - x * np.expm1(-shortfall_x * time)) / np.expm1(-shortfall_y * time)
        if np.all(tie <= y + 1e-14):
            break
        y = np.maximum(y, tie)
    return y
