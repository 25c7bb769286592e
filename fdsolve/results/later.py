"""Readings between the dates that a saved solution has kept."""

from collections.abc import Callable

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record


def between_dates(record: Record, t: float, read: Callable[[float], Estimate]) -> Estimate:
    """A cubic through what is `read` on four dates, in the root of the time that is left in their stretch.

    Its distance from the two quadratics is added to the error.
    """
    kept = np.array([0.0, *record.dates])
    for later, earlier in record.levels[-1].interpolated:
        dates = kept[(kept >= earlier - tuning.SAME_DATE * record.horizon) & (kept < later)]
        if len(dates) >= 4 and dates[0] <= t <= dates[-1]:
            first = int(np.clip(dates.searchsorted(t) - 2, 0, len(dates) - 4))
            near = dates[first : first + 4]
            found = [read(date) for date in near.tolist()]
            if len({np.shape(estimate.value) for estimate in found}) == 1:
                values, errors = (np.array([getattr(e, part) for e in found]) for part in ("value", "error"))
                return _cubic(np.sqrt(later - near) - np.sqrt(later - t), values, errors)
    raise not_kept(record, t)


def not_kept(record: Record, t: float) -> InputError:
    if record.calendar:
        return InputError(
            "This saved solution has no horizon, and keeps only today and the dates that are like it. Solve "
            "again, and read the new solution."
        )
    if not record.dates:
        return InputError(
            f"t is {t:g}, but this solution was saved without later dates. Solve with over=, and save that."
        )
    nearest = min((0.0, *record.dates), key=lambda date: abs(date - t))
    return InputError(
        f"t is {t:g}, which the dates of this saved solution do not settle. The nearest is t={nearest!r}: "
        "use that, or solve again and read the new solution."
    )


def _cubic(offsets: Array, values: Array, errors: Array) -> Estimate:
    fixed = (values == values[0]).all(axis=0)  # such as an infinite end
    moving = np.where(fixed, 0.0, values)

    def through(rows: slice) -> tuple[Array, Array]:
        weights = np.linalg.inv(np.vander(offsets[rows], increasing=True))[0]
        return np.tensordot(weights, moving[rows], 1), np.tensordot(np.abs(weights), errors[rows], 1)

    with np.errstate(invalid="ignore"):
        best, carried = through(slice(4))
        change = np.maximum(*(np.abs(through(rows)[0] - best) for rows in (slice(3), slice(1, 4))))
    error = np.nan_to_num(carried + tuning.CHECK_SAFETY * change, nan=np.inf, posinf=np.inf)
    return Estimate(np.where(fixed, values[0], best), error)
