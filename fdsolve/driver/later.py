"""Reading a solution on later dates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.functionals.functional import AtPoint
from fdsolve.functionals.reader import Reader
from fdsolve.model.lists import refuse_calendar
from fdsolve.results.estimate import Estimate
from fdsolve.results.later import between_dates
from fdsolve.results.record import Record

if TYPE_CHECKING:
    from fdsolve.driver.live import Live

Reading = Callable[[Record, Ladder[Reader]], Estimate]


def checked_dates(record: Record, t: Any) -> Array:
    """A perpetual solution is the same on every date as today, or as on a date within its calendar."""
    horizon = record.horizon
    refuse_calendar(t, "t")
    try:
        dates = np.asarray(t, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"t must be a number of years from today, not {t!r}.") from None
    bad = ~((dates >= 0) & (dates < horizon * (1 - tuning.DATES.last)) | (dates == 0))
    if bad.any():
        raise InputError(
            f"t is {dates[bad].flat[0]:g}: give years from today, from 0 to just before the horizon, "
            f"{horizon:g}. On the horizon the value is the model's own terminal()."
        )
    dates = np.asarray(record.calendar.folded(dates)) if record.calendar else dates
    return np.where(dates > 2 * tuning.SAME_DATE * record.span, dates, 0.0)


def one_date(record: Record, t: Any) -> float:
    if (dates := checked_dates(record, t)).ndim:
        raise InputError("t must be a single date here: give one number.")
    return float(dates)


class Dates:
    """A `live` solution marches again to a date that it has not kept. A saved one reads between its dates."""

    def __init__(self, record: Record, ladder: Ladder[Reader], live: "Live | None") -> None:
        self._record, self._ladder, self._live = record, ladder, live

    def at_points(
        self, t: Array, point: Mapping[str, Array], functional: Callable[[Any], AtPoint]
    ) -> Estimate:
        """The `functional` of each point, on its own date."""
        try:
            t, *levels = np.broadcast_arrays(t, *point.values())
        except ValueError:
            raise InputError(f"t has the shape {t.shape}, unlike the states: give equal lengths.") from None
        value, error = np.zeros(t.shape), np.zeros(t.shape)
        for date, read in self._readers(np.unique(t).tolist()):
            chosen: Any = t == date if t.min() < t.max() else ...
            here = dict(zip(point, (x[chosen] for x in levels), strict=True))
            found = read(
                lambda record, ladder, here=here: record.estimate(ladder, functional(record.seen(here)))
            )
            value[chosen], error[chosen] = found.value, found.error
        return Estimate(value, error)

    def intervals(self, t: float, *line: Any) -> list[tuple[Estimate, Estimate]]:
        """`line` has the arguments of `Record.intervals`."""

        def ends(record: Record, _: Any) -> Estimate:
            found = [[(end.value, end.error) for end in pair] for pair in record.intervals(*line)]
            return Estimate(*np.reshape(found, (-1, 2, 2)).transpose(2, 0, 1))

        found = self.read(t, ends)
        if np.isnan(found.value).any() and t and not self._live:
            raise InputError(
                f"The region changes its shape near t={t:g}: solve again, and read that solution."
            )
        return [
            (Estimate(values[0], errors[0]), Estimate(values[1], errors[1]))
            for values, errors in zip(found.value, found.error, strict=True)
        ]

    def read(self, t: float, reading: Reading) -> Estimate:
        ((_, read),) = self._readers([t])
        return read(reading)

    def _readers(self, dates: Sequence[float]) -> Iterator[tuple[float, Callable[[Any], Estimate]]]:
        record, missing = self._record, []
        for t in dates:
            if record.keeps(t):
                yield t, lambda read, t=t: self._kept(read, t)  # type: ignore[misc]
            elif self._live is None:
                yield t, lambda read, t=t: between_dates(record, t, lambda date: self._kept(read, date))  # type: ignore[misc]
            else:
                missing.append(t)
        most = tuning.DATES.most[len(record.states)]
        for first in range(math.ceil(len(missing) / most)):
            assert self._live is not None
            ladder = self._live.marched(tuple(chunk := missing[first * most : (first + 1) * most]))
            marched = Dates(record.with_dates_of(ladder), ladder, None)
            yield from marched._readers(chunk)

    def _kept(self, read: Reading, t: float) -> Estimate:
        return read(self._record.on(t), self._ladder.later(t))
