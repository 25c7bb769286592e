"""Lists of numbers as people have them: in a list, an array or a pandas object."""

import datetime
import numbers
import reprlib
from collections.abc import Sequence, ValuesView
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError

_CALENDAR = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64


def entries(given: Any, label: str, remedy: str) -> list[Any]:
    """The entries of a flat list, which the caller checks. `remedy` says what to give in place of no list."""
    return _flat(given, label, remedy).tolist()


def finite_numbers(given: Any, label: str) -> Array:
    """A new array of the entries, in which true is 1 and false is 0."""
    remedy = "give a list, an array or a pandas column of numbers"
    flat = _flat(given, label, remedy)
    if flat.dtype.kind not in "fiub":
        for entry in flat.tolist():
            if not isinstance(entry, numbers.Number | np.bool_) or isinstance(entry, complex):
                raise InputError(f"{label} holds {reprlib.repr(entry)}: {remedy}.")
    found = np.array(flat, dtype=float)
    if len(bad := np.flatnonzero(~np.isfinite(found))):
        raise InputError(
            f"{label} holds {found[bad[0]]} at position {bad[0]}: give finite numbers, and fill or drop gaps."
        )
    return found


def refuse_calendar(given: Any, label: str) -> None:
    """Time is a number of years. NumPy would turn a date or a duration into a count of its own ticks."""
    if (
        isinstance(given, _CALENDAR)
        or type(given).__name__ == "Period"
        or (isinstance(given, np.ndarray) and given.dtype.kind in "mM")
    ):
        raise InputError(
            f"{label} has calendar dates or durations: give plain numbers, with times in years from today, "
            "as in (dates - today) / np.timedelta64(1, 'D') / 365.25."
        )


def _flat(given: Any, label: str, remedy: str) -> Array:
    refuse_calendar(given, label)
    flat = None
    if np.ma.isMaskedArray(given):
        flat = np.ma.filled(given.astype(float), np.nan)
    elif hasattr(given, "__array__"):
        flat = np.asarray(given)
    elif isinstance(given, Sequence | ValuesView) and not isinstance(given, str | bytes):
        plain = set(map(type, given)) <= {float, int}
        flat = np.array(list(given)) if plain else np.fromiter(given, dtype=object)
    if flat is None or flat.ndim == 0 or flat.shape[1:] not in ((), (1,)):
        shown = reprlib.repr(given) if flat is None or not flat.ndim else f"a table of shape {flat.shape}"
        raise InputError(f"{label} is {shown}: {remedy}.")
    refuse_calendar(flat, label)
    for entry in {type(entry): entry for entry in flat.flat}.values() if flat.dtype.hasobject else ():
        refuse_calendar(entry, label)
    return flat.ravel()
