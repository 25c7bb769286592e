"""What `solve` is asked for, checked."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.settings import Limits, Settings
from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.operator import Operator
from fdsolve.model.parameters import NOT_NEGATIVE, POSITIVE, Range
from fdsolve.model.processes import Process

METHODS = ("auto", "psor", "penalty")
RTOL = Range(at_least=1e-12, below=1)


def checked_settings(
    operator: Operator,
    *,
    rtol: Any = None,
    atol: Any = None,
    method: Any = "auto",
    limits: Any = None,
    points: Any = None,
    grid: Any = None,
    steps: Any = None,
    threads: Any = None,
    over: Any = None,
) -> Settings:
    if rtol is not None:
        RTOL.check("rtol", rtol)
    for name, level in atol.items() if isinstance(atol, Mapping) else [("", 0.0 if atol is None else atol)]:
        NOT_NEGATIVE.check(f"atol of {name}" if name else "atol", level)
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if limits is not None and not isinstance(limits, Limits):
        raise InputError(f"limits is {limits!r}: give fd.Limits(nodes=..., memory=..., work=...).")
    for name, count in (("steps", steps), ("threads", threads)):
        if count is not None:
            POSITIVE.check(name, count)
    if steps is not None and grid is None:
        raise InputError("steps belongs to a grid given by hand: give grid too, or leave both out.")
    limits = limits or Limits()
    return Settings(
        rtol=rtol or tuning.USUAL_RTOL[len(operator.states)],
        atol=dict(atol) if isinstance(atol, Mapping) and atol else atol or 0.0,
        method=method,
        points=_points(operator, points, limits),
        grid=_grid(operator, grid, limits),
        steps=steps and int(steps),
        limits=limits,
        threads=int(threads or min(available_cores(), tuning.USUAL_THREADS)),
        binding=grid is None or rtol is not None,
        over=None if over is None else checked_ranges(operator, over),
    )


def checked_ranges(operator: Operator, over: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(over, Mapping):
        raise InputError(
            f'over must map states to ranges, as in {{"{next(iter(operator.states))}": (1, 2)}}.'
        )
    if "t" in over:
        raise InputError('over covers 95% of the horizon by itself: leave "t" out.')
    ranges = {}
    for name, given in over.items():
        ends = _levels(operator, name, given, "over")
        if ends.shape != (2,) or not ends[1] - ends[0] > tuning.WINDOW.narrowest * np.abs(ends).max():
            raise InputError(f"over of {name!r} is {given!r}: give (lower, upper), the lower one first.")
        ranges[name] = float(ends[0]), float(ends[1])
    return ranges


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _process(operator: Operator, name: str) -> Process:
    if name not in operator.states:
        raise unknown_name("state", name, operator.states)
    return operator.states[name]


def _levels(operator: Operator, name: str, given: Any, argument: str) -> Array:
    lower, upper = _process(operator, name)._range
    try:
        levels = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} of {name!r} must be numbers, not {given!r}.") from None
    if not (np.isfinite(levels) & (levels >= lower) & (levels <= upper)).all():
        raise InputError(f"{argument} of {name!r} must be finite numbers from {lower:g} to {upper:g}.")
    return levels


def _points(operator: Operator, points: Any, limits: Limits) -> dict[str, Array]:
    if points is None:
        return {}
    if not isinstance(points, Mapping):
        raise InputError(
            f'points must map states to levels, as in {{"{next(iter(operator.states))}": [1, 2]}}.'
        )
    arrays = [_levels(operator, name, levels, "points") for name, levels in points.items()]
    try:
        count = np.broadcast(*arrays, 0).size
    except ValueError:
        raise InputError("points must give every state the same number of levels, or a single one.") from None
    if count > limits.points:
        raise InputError(
            f"points has {count} entries, above the limit of {limits.points:g}: raise Limits(points=)."
        )
    return {
        name: levels.flatten()
        for name, levels in zip(points, np.broadcast_arrays(*arrays), strict=True)
        if count
    }


def _grid(operator: Operator, grid: Any, limits: Limits) -> dict[str, int | Array]:
    if grid is None:
        return {}
    if not isinstance(grid, Mapping):
        grid = dict.fromkeys(operator.states, grid)
    checked: dict[str, int | Array] = {}
    for name, given in grid.items():
        if np.ndim(given) == 0:
            _process(operator, name)
            Range(at_least=tuning.LEAST_BY_HAND).check(f"grid of {name!r}", given)
            checked[name] = int(given)
            continue
        checked[name] = levels = _levels(operator, name, given, "grid")
        process = _process(operator, name)
        if levels.ndim != 1 or len(levels) < tuning.LEAST_BY_HAND or (np.diff(levels) <= 0).any():
            raise InputError(
                f"grid of {name!r} must be a count, or at least {tuning.LEAST_BY_HAND} increasing levels."
            )
        if not levels[0] <= process.start <= levels[-1] or (process._geometric and levels[0] <= 0):
            raise InputError(
                f"grid of {name!r} must hold today's level, and stay above 0 for a geometric process."
            )
    if missing := [name for name in operator.states if name not in checked]:
        raise InputError(f"grid leaves out {missing[0]!r}: give every state a count or its levels.")
    nodes = math.prod(float(given if isinstance(given, int) else len(given)) for given in checked.values())
    if nodes > limits.nodes:
        raise InputError(
            f"The grid given needs nodes={nodes:.3g}, above the limit of {limits.nodes:.3g}: raise "
            "fd.Limits(nodes=...)."
        )
    return checked
