"""The dates of decisions, and how they go on where there is no horizon."""

import math
import numbers
from collections.abc import Collection
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fdsolve.errors import InputError
from fdsolve.model.lists import entries, refuse_calendar
from fdsolve.model.parameters import Range

MOST_DATES = 100_000
MOST_IN_A_CYCLE = 1000  # dates of the longest period before several come round together
BEYOND = 0.25  # of the time to the last date: nothing changes after that, so any stretch will do as a period
ROUNDING = 1e-12  # relative, by which a date may pass the horizon


class Calendar(NamedTuple):
    """Of a problem with dates but no horizon: from the time `settled` on, it repeats every `period` years."""

    settled: float
    period: float

    @property
    def span(self) -> float:
        """The time that is marched through."""
        return self.settled + self.period

    def folded(self, t: Any) -> Any:
        """The time within the span at which the problem is as it is at `t`."""
        cycles = np.floor(np.maximum(t - self.settled, 0.0) / self.period * (1 + ROUNDING))
        return np.maximum(t - cycles * self.period, 0.0)


def calendar_of(listed: Collection[float], periods: Collection[float]) -> Calendar | None:
    """For the `listed` dates, and others that recur with those `periods`."""
    last = max(listed, default=None)
    if not periods:
        years = last or 1.0
        return None if last is None else Calendar((1 + BEYOND) * years, BEYOND * years)
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(MOST_IN_A_CYCLE) for period in periods]
    count = math.lcm(*(ratio.denominator for ratio in ratios))
    exact = all(math.isclose(r, longest / p, rel_tol=ROUNDING) for r, p in zip(ratios, periods, strict=True))
    if not exact or count > MOST_IN_A_CYCLE:
        given = " and ".join(f"{period:g}" for period in sorted(periods))
        raise InputError(
            f"every of Stop is {given} in different modes, and those dates never come round together: make "
            "them multiples of one period, or set a horizon."
        )
    period = count * longest
    return Calendar(0.0 if last is None else period * (math.floor(last / period + 0.5) + 1), period)


def listed_dates(dates: Any, horizon: float, kind: str) -> tuple[float, ...]:
    """The `dates` of a decision of that `kind`, in rising order."""
    refuse_calendar(dates, f"dates of {kind}")
    if isinstance(dates, numbers.Real):
        if math.isinf(horizon):
            raise InputError(
                f"dates of {kind} is a count, which needs a finite horizon: set horizon, or list the dates."
                + " For dates that go on for ever, give every=." * (kind == "Stop")
            )
        Range(at_least=1, at_most=MOST_DATES).check(f"dates of {kind}", dates)
        if dates != int(float(dates)):
            raise InputError(f"dates of {kind} is {dates}: give a whole count, or a list of times.")
        return tuple(np.unique(np.linspace(0, horizon, int(float(dates)) + 1)[1:]).tolist())
    dates = entries(dates, f"dates of {kind}", "give a count, or a list of times in years")
    latest = None if math.isinf(horizon) else horizon * (1 + ROUNDING)
    for date in dates:
        Range(at_least=0, at_most=latest).check(f"A date of {kind}", date)
    return tuple(sorted(min(float(date), horizon) for date in dates))


def multiples(every: float, span: float) -> tuple[float, ...]:
    """Today, and each multiple of `every` up to the `span`."""
    count = math.floor(span / every * (1 + ROUNDING))
    if count > MOST_DATES:
        raise InputError(
            f"every of Stop gives {count} dates, and the most is {MOST_DATES}: lengthen it, or leave it out."
        )
    return tuple(np.minimum(every * np.arange(count + 1.0), span).tolist())
