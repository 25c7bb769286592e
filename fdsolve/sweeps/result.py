"""The result of `sweep`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TextIO

import numpy as np
from numpy.typing import NDArray

from fdsolve.adapt.settings import Limits
from fdsolve.errors import InputError, optional_library
from fdsolve.output import PathLike, as_path, check_writable
from fdsolve.results.contents import Named
from fdsolve.results.estimate import Estimate
from fdsolve.sweeps import arrays
from fdsolve.sweeps.csv_file import Lines
from fdsolve.sweeps.design import STATUS, Design
from fdsolve.sweeps.formats import file_format
from fdsolve.sweeps.lock import locked
from fdsolve.sweeps.outcomes import OK, PENDING, Outcomes
from fdsolve.sweeps.tables import rows_of
from fdsolve.text.columns import aligned
from fdsolve.text.values import format_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN_ROWS = 8


class Sweep:
    """The results for many cases. Get one from `sweep` or `load_sweep`."""

    def __init__(self, design: Design, outcomes: Outcomes) -> None:
        self._design, self._outcomes = design, outcomes

    @property
    def problem(self) -> str:
        """The model's name."""
        return self._design.problem

    @property
    def params(self) -> Mapping[str, Any]:
        """The parameters that are the same in every case."""
        return MappingProxyType(self._design.params)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The keywords given to `solve`."""
        return MappingProxyType(self._design.settings)

    @property
    def axes(self) -> Mapping[str, tuple[Any, ...]]:
        """The values along each axis of the arrays: "case" numbers any rows, and each range follows."""
        return {name: tuple(values) for name, values in self._design.axes.items()}

    @property
    def quantities(self) -> Mapping[str, Estimate]:
        """Each quantity as arrays over the axes, with NaN where a case has none."""
        shape = (2, *self._design.shape)
        return Named(
            "quantity",
            {name: Estimate(*pairs.reshape(shape).copy()) for name, pairs in self._outcomes.numbers.items()},
        )

    @property
    def status(self) -> NDArray[Any]:
        """Over the axes: "ok", the reason for a failure, or "pending" in an unfinished sweep."""
        return np.array(self._outcomes.status, dtype=object).reshape(self._design.shape)

    @property
    def failed(self) -> int:
        """How many cases failed."""
        return sum(status not in (OK, PENDING) for status in self._outcomes.status)

    def __len__(self) -> int:
        return self._design.size

    def to_rows(self) -> list[dict[str, Any]]:
        """A dictionary for each case, in order, with the columns of the CSV."""
        return list(self._rows())

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` of `to_rows()`."""
        return optional_library("pandas").DataFrame(self._rows())

    def to_xarray(self) -> Any:
        """An `xarray.Dataset`, with the swept parameters as its axes."""
        coordinates, results = (
            {
                name: (axes, values.copy())
                for name, (axes, values) in part(self._design, self._outcomes).items()
            }
            for part in (arrays.coordinates, arrays.results)
        )
        return optional_library("xarray").Dataset(results, coordinates, arrays.attributes(self._design))

    def save(self, path: PathLike) -> None:
        """Write a .csv, .xlsx or .h5 file, which `load_sweep` reads."""
        write, target = file_format(path).write, check_writable(path)
        with locked(target):
            write(target, self._design, self._outcomes)

    def plot(
        self,
        quantity: str | None = None,
        *,
        along: str | None = None,
        kind: Literal["lines", "heatmap"] | None = None,
        at: Mapping[str, Any] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a quantity, by default the first, `along` a parameter, by default that of most values.

        A second axis gives a line with its error band for each value or, if there are many, a heat
        map. Further axes are held at the values in `at`, or else at their first. Returns the axes.
        """
        from fdsolve.sweeps.plot import draw

        quantities = self.quantities
        name = next(iter(quantities)) if quantity is None else quantity
        return draw(self._design, name, quantities[name], along=along, kind=kind, at=at or {}, ax=ax)

    def __repr__(self) -> str:
        counts = Counter(status if status in (OK, PENDING) else "failed" for status in self._outcomes.status)
        axes = " × ".join(f"{name} ({len(values)})" for name, values in self._design.axes.items())
        tally = ", ".join(f"{counts[word]:,} {word}" for word in (OK, "failed", PENDING) if counts[word])
        table = [[*self._design.varied, *self._outcomes.numbers, STATUS]]
        table += map(self._cells, islice(range(len(self)), SHOWN_ROWS))
        more = [f"... and {len(self) - SHOWN_ROWS:,} more"] * (len(self) > SHOWN_ROWS)
        return "\n".join(
            [f"Sweep of {self.problem}{f' over {axes}' if axes else ''}: {tally}", aligned(table), *more]
        )

    def _rows(self) -> Iterator[dict[str, Any]]:
        names = self._design.columns(self._outcomes.numbers)
        for row in rows_of(self._design, self._outcomes, range(len(self))):
            yield dict(zip(names, row, strict=True))

    def _cells(self, index: int) -> list[str]:
        status, found, *_ = self._outcomes[index]
        values = self._design.pick(self._design.varied, index).values()
        given = (f"{value:.8g}" if isinstance(value, float) else format_value(value) for value in values)
        estimates = (str(Estimate(*found[name])) if name in found else "" for name in self._outcomes.numbers)
        return [text if len(text) <= 48 else text[:45] + "..." for text in (*given, *estimates, status)]


def load_sweep(path: PathLike, *, limits: Limits | None = None) -> Sweep:
    """Read a sweep from its .csv, .xlsx or .h5 file, finished or not. `limits.memory` bounds its size."""
    if not isinstance(limits, Limits | None):
        raise InputError(f"limits is {limits!r}: give fd.Limits(memory=...).")
    return Sweep(*file_format(path).read(as_path(path), (limits or Limits()).memory))


def write_csv(sweep: Sweep, stream: TextIO) -> None:
    Lines(sweep._design, sweep._outcomes).write(stream)


def first_failure(sweep: Sweep) -> tuple[str, str]:
    """That case in words, and its status."""
    index, status = next(pair for pair in enumerate(sweep._outcomes.status) if pair[1] not in (OK, PENDING))
    return sweep._design.name_of(index), status
