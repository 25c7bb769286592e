"""How the declaration of a dated stage changes with the date, which takes no solve to see."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.model.functions import declared_functions
from fdsolve.model.probes import probe, tried
from fdsolve.model.stage import Stage
from fdsolve.survey.probes import scattered
from fdsolve.tuning import DATED


class Scan(NamedTuple):
    """A row of `signatures` for each of `dates`."""

    dates: Array
    signatures: Array


def scan_of(reader: Stage, name: str, points: dict[str, Array]) -> Scan:
    """Of the stage `name` of the `reader`, read at some `points` of the reader's states."""
    dates = reader.horizon * (np.arange(DATED.scanned) + scattered(DATED.scanned, 0)) / DATED.scanned
    return Scan(dates, signatures(reader, name, dates, points))


def signatures(reader: Stage, name: str, dates: Array, points: dict[str, Array], length: int = 0) -> Array:
    """For each date, the stage's numbers and the means of its functions: as many as `length`, if given."""
    rows = [[*_numbers(reader.on_date(name, t), points)] for t in dates.tolist()]
    length = length or max(map(len, rows))
    table = np.array([[*row, *[0.0] * length][:length] for row in rows])
    return np.where(np.isfinite(table), table, 0.0)


def _numbers(stage: Stage, points: dict[str, Array]) -> Iterator[float]:
    years = tuning.TRAPS.years if stage.perpetual else stage.horizon
    yield stage.horizon
    yield from (float(np.sum(member)) for member in stage.members() if _is_numeric(member))
    yield 0.0 if callable(stage.discount) else stage.discount
    count = len(next(iter(points.values())))
    states = {name: points.get(name, np.full(count, start)) for name, start in stage.today.items()}
    for mode in stage.choices.modes:
        for declared in declared_functions(stage, mode):
            times: Any = np.array(declared.dates or years * scattered(DATED.own_times, 1))[:, None]
            found = tried(
                declared.function, probe(stage, states, mode, years if declared.role == "terminal" else times)
            )
            yield 0.0 if found is None else float(found.mean())
    for earlier in stage.upstream.values():
        yield from _numbers(earlier, points)


def _is_numeric(member: Any) -> bool:
    return all(isinstance(item, Real) for item in (member if isinstance(member, tuple | list) else [member]))
