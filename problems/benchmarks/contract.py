"""The terms of a put or a call, whatever it is written on."""

import math
from typing import Any

import numpy as np

import fdsolve as fd


def kind_parameter(default: str) -> Any:
    return fd.parameter(default, "the right to sell or to buy", choices=("put", "call"))


def exercise_parameter(default: str | int) -> Any:
    doc = "at any time, at the horizon, or on this many evenly spaced dates after today"
    return fd.parameter(default, doc, choices=("american", "european"), at_least=1)


class Contract(fd.Problem):
    """A put or a call. Subclasses declare these terms as parameters, with their own defaults."""

    kind: str
    strike: float
    r: float
    exercise: str | int

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.exercise, str) and np.any(np.mod(self.exercise, 1)):
            raise fd.InputError(f"exercise is {self.exercise}: give a whole number of dates.")
        if math.isinf(self.horizon) and self.exercise != "american":
            raise fd.InputError(
                f"horizon is inf, but exercise is {self.exercise!r}: give a finite horizon, or "
                "exercise='american'."
            )

    @property
    def dates(self) -> int | None:
        """The number of exercise dates, or None for American exercise."""
        if self.exercise == "american":
            return None
        return 1 if self.exercise == "european" else int(self.exercise)

    def intrinsic(self, level: Any) -> Any:
        """The payoff when the underlying stands at `level`."""
        return np.maximum(level - self.strike if self.kind == "call" else self.strike - level, 0.0)

    def decisions(self) -> list[fd.Stop]:
        return [fd.Stop(dates=self.dates)]

    def check_perpetual(self, sigma: float, dividend: float, dividend_name: str) -> None:
        """Refuse a perpetual contract on one GBM if no exercise rule attains a finite value."""
        # A call is a put with the two rates swapped.
        earned, forgone = (self.r, dividend) if self.kind == "put" else (dividend, self.r)
        log_drift = earned - forgone - sigma**2 / 2
        if earned > 0 or (log_drift > 0 and log_drift**2 + 2 * sigma**2 * earned > 0):
            return
        name = "r" if self.kind == "put" else dividend_name
        raise fd.InputError(
            f"{name} is {earned:g}: a perpetual {self.kind} then has no best time to exercise. Make "
            f"{name} positive, or give a finite horizon."
        )
