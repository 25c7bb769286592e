"""A table in time."""

import math
import numbers
import zlib
from contextvars import ContextVar
from dataclasses import FrozenInstanceError
from typing import Any, Literal

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.lists import finite_numbers, refuse_calendar
from fdsolve.model.state import State

KINDS = ("steps", "linear")
ROUNDING = 1e-13  # years by which a step comes early, so that a time rounded down still reads its value
RELATIVE_ROUNDING = 1e-15  # and this share of the time itself
SAME_VALUE = 1e-9  # of the largest value: two ends of a period that differ by less are one
SHOWN = 4  # the most entries that are printed

# Whoever sets this learns which curves a function reads.
CURVES_READ: ContextVar["set[Curve] | None"] = ContextVar("curves_read", default=None)


class Curve:
    """`values` at `times`, which are in years from today. It can stand for any coefficient.

    With "steps", `values[i]` holds from `times[i]` until the next time; with "linear" it is
    interpolated. It is flat beyond its ends, or repeats every `period` years. `curve(x)` reads it at
    `x.t`, and `curve(3.5)` at a number or an array. It keeps its own copy of the data.
    """

    __slots__ = ("_digest", "_knots", "_levels", "kind", "period", "times", "values")
    times: Array
    values: Array
    kind: str
    period: float | None
    _knots: Array
    _levels: Array
    _digest: int

    def __init__(
        self, times: Any, values: Any, kind: Literal["steps", "linear"] = "steps", period: float | None = None
    ) -> None:
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown_name("kind of Curve", kind, KINDS)
        times, values = finite_numbers(times, "times of Curve"), finite_numbers(values, "values of Curve")
        _check_table(times, values)
        period = None if period is None else _checked_period(period)
        knots, levels = (times, values) if period is None else _one_period(times, values, period)
        if kind == "steps":
            early = np.minimum(ROUNDING + RELATIVE_ROUNDING * np.abs(knots[1:]), np.diff(knots) / 2)
            knots = knots[1:] - early
        data = (times + 0.0).tobytes(), (values + 0.0).tobytes()  # adding 0 makes one number of 0 and −0
        members = {
            "times": np.frombuffer(data[0]),  # these two can never be written
            "values": np.frombuffer(data[1]),
            "kind": kind,
            "period": period,
            "_knots": knots,  # these two stay writable, or np.interp would copy them at every call
            "_levels": levels,
            "_digest": zlib.crc32(data[1], zlib.crc32(data[0])),
        }
        for name, member in members.items():
            object.__setattr__(self, name, member)

    def __call__(self, x: Any) -> Any:
        if (read := CURVES_READ.get()) is not None:
            read.add(self)
        t = x.t if isinstance(x, State) else x
        if type(t) is not float and (type(t) is np.ndarray or not isinstance(t, np.ndarray)):
            t = _years(t)
        # The engine learns the dates by watching what is done to `t`, so it is used just as it came.
        phase = t if self.period is None else t % self.period
        found: Any
        if self.kind == "linear":
            found = np.interp(phase, self._knots, self._levels)
        elif type(t) is float:
            found = self._levels[self._knots.searchsorted(phase, "right")] if t == t else t
        else:
            found = self._levels[np.searchsorted(self._knots, phase, side="right")]
        return float(found) if type(t) is float else found

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A Curve cannot be changed: make a new one with the {name} that you want.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.times, self.values, self.kind, self.period)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Curve):
            return NotImplemented
        return (
            (self._digest, self.kind, self.period) == (other._digest, other.kind, other.period)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return self._digest

    def __repr__(self) -> str:
        """A long table is summed up, with a checksum that tells it from others."""
        times, values = self.times, self.values
        table = (
            ", ".join(f"[{', '.join(f'{entry:.12g}' for entry in column)}]" for column in (times, values))
            if len(times) <= SHOWN
            else f"{len(times)} times from {times[0]:g} to {times[-1]:g}, "
            f"values from {values.min():g} to {values.max():g}, #{self._digest:08x}"
        )
        kind = "" if self.kind == "steps" else f", kind={self.kind!r}"
        return f"Curve({table}{kind}{'' if self.period is None else f', period={self.period:.12g}'})"


def _years(t: Any) -> Any:
    """A float, or an array of them."""
    refuse_calendar(t, "The argument of a Curve")
    years = np.asarray(t)
    refuse_calendar(years, "The argument of a Curve")
    if years.dtype.kind not in "fiu" or np.isnan(years).any():
        raise InputError(f"A Curve cannot be read at {t!r}: give x, or times in years.")
    return years.astype(float, copy=False) if years.ndim else float(years)


def _check_table(times: Array, values: Array) -> None:
    if len(times) != len(values) or not len(times):
        raise InputError(
            f"Curve has {len(times)} times and {len(values)} values: give one value for each time, and at "
            "least one. With steps, each time is the start of its step."
        )
    if len(bad := np.flatnonzero(np.diff(times) <= 0)):
        first, second = times[bad[0] : bad[0] + 2]
        raise InputError(
            f"times of Curve has {first:g} twice: keep one value for each time."
            if first == second
            else f"times of Curve must rise, but {second:g} follows {first:g}: sort the table by time."
        )


def _checked_period(period: Any) -> float:
    refuse_calendar(period, "period of Curve")
    if isinstance(period, bool) or not isinstance(period, numbers.Real) or not 0 < float(period) < math.inf:
        raise InputError(f"period of Curve is {period!r}: give a number of years above 0, or leave it out.")
    return float(period)


def _one_period(times: Array, values: Array, period: float) -> tuple[Array, Array]:
    """The table from 0 to `period`, with the nearest entry beyond each end."""
    span, rounding = times[-1] - times[0], ROUNDING + RELATIVE_ROUNDING * np.abs(times).max()
    if span > period + rounding:
        raise InputError(
            f"times of Curve span {span:g} years, more than its period of {period:g}: list one period only, "
            "in years."
        )
    if len(times) > 1 and span >= period - rounding:
        if abs(values[-1] - values[0]) > SAME_VALUE * np.abs(values).max():
            raise InputError(
                f"times of Curve has {times[0]:g} and {times[-1]:g}, which are one period apart, with "
                f"different values, {values[0]:g} and {values[-1]:g}: drop the last, or make them equal."
            )
        times, values = times[:-1], values[:-1]
    phases = times % period
    phases[phases > period - rounding] = 0.0
    order = np.argsort(phases)
    phases, values = phases[order], values[order]
    return np.r_[phases[-1] - period, phases, phases[0] + period], np.r_[values[-1], values, values[0]]
