"""A threshold's formula on a whole grid, with few calls if it takes one point at a time."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.stage import Stage
from fdsolve.model.state import Function, State, evaluate
from fdsolve.results.scene import filled_from_nearest
from fdsolve.validation.formulas import UnexplainedError, noted_warnings, value_at

LABEL = "The threshold's formula"
_LEVELS = {0: 1, 1: 65, 2: 25, 3: 13}  # along each variable that the formula reads, by their number
_TRIED = (0.27, 0.43, 0.58, 0.81)  # of a variable's range, at which it is seen whether the formula reads it


class Tabulated:
    """A `formula` for a level of one `state`, which must serve throughout the domain of a `mesh`.

    One that refuses whole arrays is interpolated in a table, whose levels lie closest round today's. Where it
    fails in that table, the nearest level at which it does not stands in, and `gaps` is set.
    """

    def __init__(self, formula: Function, stage: Stage, state: str, mesh: MeshFamily) -> None:
        self._formula, self._stage, self._whole, self.gaps = formula, stage, True, False
        self._axes = {name: _axis(mesh, k) for k, name in enumerate(stage.names) if name != state}
        if not stage.perpetual:  # a boundary moves with the root of the time that is left
            horizon = stage.horizon or 1.0
            self._axes["t"] = lambda t: np.sqrt(np.abs(1 - t / horizon)), lambda u: horizon * (1 - u**2)

    def __call__(self, x: State) -> Array:
        if self._whole:
            try:
                with noted_warnings(LABEL):
                    if not np.isnan(values := evaluate(self._formula, x, LABEL, finite=False)).any():
                        return values
            except (InputError, RuntimeError):
                pass
            self._whole = False
        names, spline, in_logs = self._table
        if not names:
            return spline
        shares = (self._axes[name][0](np.asarray(x.t if name == "t" else getattr(x, name))) for name in names)
        where = np.array(np.broadcast_arrays(*shares)).clip(0.0, 1.0) * (len(spline) - 1)
        flat = ndimage.map_coordinates(
            spline, where.reshape(len(names), -1), order=self._order, mode="nearest"
        )
        return (np.exp(flat) if in_logs else flat).reshape(where.shape[1:])

    def reads(self, name: str) -> bool:
        """Whether the formula changes with that state, or with "t"."""
        values = [self.at({}), *(self.at({name: self._axes[name][1](share)}) for share in _TRIED)]
        return len({value if value == value else None for value in values}) > 1

    def at(self, point: Mapping[str, Any]) -> float:
        """NaN where it fails."""
        try:
            value = value_at(self._stage.problem, self._formula, LABEL, point)
        except Exception:  # a formula is a user's code
            return math.nan
        return math.nan if value is None else value

    @cached_property
    def _table(self) -> tuple[list[str], Array, bool]:
        names = [name for name in self._axes if self.reads(name)]
        levels = [self._axes[name][1](np.linspace(0.0, 1.0, _LEVELS[len(names)])) for name in names]
        table = np.empty([len(each) for each in levels])
        for index in np.ndindex(table.shape):
            table[index] = self.at(
                {name: each[k] for name, each, k in zip(names, levels, index, strict=True)}
            )
        if np.isnan(table).all():
            raise UnexplainedError("the formula gives no number away from today's state.")
        self.gaps = bool(np.isnan(table).any())
        table = filled_from_nearest(table, ~np.isnan(table)) if self.gaps else table
        self._order = 3 if np.isfinite(table).all() else 0
        in_logs = bool(names) and bool((table > 0).all())
        return names, np.log(table) if in_logs else table, in_logs


def _axis(mesh: MeshFamily, axis: int) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """From a state's levels to shares of its range in the table, and back."""
    name, scale, spread = mesh.frame.names[axis], mesh.frame.scales[axis], mesh.scales.axes[axis].spread
    centre = float(scale.coordinate(mesh.scales.stage.today[name] or scale.unit * (scale.kind == "log")))

    def stretched(levels: Any) -> Any:
        return np.arcsinh((scale.coordinate(levels) - centre) / spread)

    first, last = stretched(np.array(mesh.box()[name]))
    return (
        lambda levels: (stretched(levels) - first) / (last - first),
        lambda shares: scale.state(centre + spread * np.sinh(first + shares * (last - first))),
    )
