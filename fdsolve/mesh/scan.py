"""A first look at a stage's data, on a line along each axis: their kinks, their growth and their size."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, parts_of, typical_size
from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.kinks import find_kinks
from fdsolve.model.dispatch import has_maximiser, maximised_flow, reads_derivative
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import State, evaluate, moved
from fdsolve.model.streams import streams_of
from fdsolve.tuning import SCALES, SCAN

if TYPE_CHECKING:
    from fdsolve.mesh.scales import AxisScales, ProblemScales

DataFunction = Callable[..., Array]


def scan(scales: "ProblemScales") -> float:
    """Note on each axis what its line shows. Returns the size of the data, or 0 if they show none.

    The lines cross at today's state or, if nothing is paid on any of those, in a corner where something is.
    """
    size = _Lines(scales, [along.start for along in scales.axes]).scanned()
    if size or len(scales.axes) == 1 or (corner := _paying_corner(scales)) is None:
        return size
    return _Lines(scales, corner).scanned()


def _paying_corner(scales: "ProblemScales") -> list[float] | None:
    """If nothing is paid today: the point of a lattice that pays most, beside the nearest that pays."""
    stage, count = scales.stage, SCAN.lattice[len(scales.axes)]

    def paid(spreads: Array) -> tuple[list[Array], Array]:
        z = [
            np.clip(along.start + np.clip(along.spread * k, -along.far_reach, along.far_reach), *along.limits)
            for along, k in zip(scales.axes, spreads, strict=True)
        ]
        sizes = np.zeros(len(z[0]))
        for mode, data, _, t in _data(stage):
            values = data(probe(stage, scales.frame.states(z, t), mode, t), finite=False)
            sizes = np.fmax(sizes, np.where(np.isinf(values), 0.0, np.abs(values)))
        return z, sizes

    if paid(np.zeros((len(scales.axes), 1)))[1].any():
        return None
    line = np.linspace(-SCAN.lattice_reach, SCAN.lattice_reach, count)
    lines = [line if axis in scales.continuous else [0.0] for axis in range(len(scales.axes))]
    spreads = np.reshape(np.meshgrid(*lines), (len(lines), -1))
    z, sizes = paid(spreads)
    if not sizes.any():
        return None
    nearest = spreads[:, np.where(sizes > 0, (spreads**2).sum(axis=0), np.inf).argmin(), None]
    best = (sizes * (np.abs(spreads - nearest) <= 1).all(axis=0)).argmax()
    return [float(levels[best]) for levels in z]


class _Lines:
    """One along each axis, through a `point`."""

    def __init__(self, scales: "ProblemScales", point: Sequence[float]) -> None:
        self._scales, self._point, self._size = scales, point, 0.0

    def scanned(self) -> float:
        for axis in self._scales.continuous:
            self._scan(axis)
        return self._size

    def _scan(self, axis: int) -> None:
        """Note the kinks, the growth and the size of the data on the line of one axis."""
        scales = self._scales
        along, scale, name = scales.axes[axis], scales.frame.scales[axis], scales.stage.names[axis]
        searched = [stage for stage in scales.group if name not in stage.breakpoints]
        width, line = 0.5 * along.spread, scales.line(axis, SCAN.points[not searched])
        levels = scale.state(line)
        declared = [level for stage in scales.group for level in stage.breakpoints.get(name, ())]
        for earlier in scales.stage.upstream.values():
            if name in earlier.names:
                declared += [level for level in earlier.limits(earlier.axis(name)) if math.isfinite(level)]
        found = [scales.findings(stage) for stage in scales.group]
        along.breaks = [scales.coordinate(axis, level) for f in found for level in f.breaks.get(name, ())]
        declared += [level for f in found for level in f.kinks.get(name, ())]
        along.kinks = along.breaks + [
            scales.coordinate(axis, x) for x in declared if x > 0 or scale.kind != "log"
        ]
        sizes, payoffs = [], np.zeros(len(line))
        for stage in scales.group:
            for mode, data, kind, t in _data(stage):
                on_line = partial(self._on_line, axis, stage, mode, data, t)
                values = on_line(line)
                _check_pointwise(on_line, line, values, kind)
                if values.shape != line.shape:
                    continue
                if kind == "terminal value" and np.array_equal(values, payoffs):
                    continue
                payoffs = values if kind == "payoff" else payoffs
                _note_growth(along, line, levels, values, kind.endswith("flow") and scale.kind != "linear")
                if stage is scales.stage and kind in ("payoff", "cost"):  # which may never be worth taking
                    today = values[min(int(line.searchsorted(along.start)), len(line) - 1)]
                    sizes.append(np.fmin(np.abs(values), np.abs(values - today)))
                elif stage is scales.stage and not kind.startswith("second"):
                    sizes.append(np.abs(values) * (min(stage.horizon, 1.0) if kind == "flow" else 1.0))
                if stage in searched:
                    shrink = SCAN.shrink[len(scales.axes)]
                    for kink in find_kinks(on_line, line, values, scale.state, shrink=shrink):
                        along.kinks.append(kink if abs(kink - along.start) * shrink > width else along.start)
                if kind == "payoff" and stage is scales.stage:
                    crossings = np.flatnonzero(np.sign(values[1:]) * np.sign(values[:-1]) < 0)[:2]
                    along.break_even += (0.5 * (line[crossings] + line[crossings + 1])).tolist()
        if callable(scales.stage.discount):
            stage = scales.stage
            rates = self._on_line(
                axis, stage, stage.choices.start, stage.rate, _last_moment(stage), line[[0, -1]]
            )
            along.linear_growth = (along.linear_growth & (rates >= 0)).tolist()
        lower, upper = along.limits
        kinks, along.kinks = along.kinks, []
        for kink in kinks:  # of two that are one, the first is placed more exactly
            if lower < kink < upper and not along.has_kink(kink):
                along.kinks.append(kink)
        along.breaks = [
            min(along.kinks, key=lambda kink: abs(kink - z)) for z in along.breaks if lower < z < upper
        ]
        centre = min(along.kinks + along.break_even, key=lambda z: abs(z - along.start), default=None)
        for values in sizes:
            size = _typical(values, line, along.near)
            if centre is not None:
                there = _typical(values, line, (centre - along.spread, centre + along.spread))
                size = min(there, SCALES.most_size * size or there)
            self._size = min(self._size or size, size or self._size)

    def _on_line(
        self, axis: int, stage: Stage, mode: Mode, data: DataFunction, t: float, line: Array
    ) -> Array:
        z = [line if other == axis else np.array([level]) for other, level in enumerate(self._point)]
        return data(probe(stage, self._scales.frame.states(z, t), mode, t), finite=False)


def _note_growth(along: "AxisScales", line: Array, levels: Array, values: Array, is_flow: bool) -> None:
    sizes, middle = np.abs(values), int(np.searchsorted(line, along.start))
    usable = sizes < SCAN.largest_data
    for side, outwards in enumerate((slice(max(middle - 1, 0), None, -1), slice(middle, None))):
        z, size, good = line[outwards], sizes[outwards], usable[outwards]
        count = len(z) if good.all() else int(good.argmin())
        if 0 < count < len(z):
            closest = (min if side else max)(along.finite[side], z[count - 1])
            along.finite[side] = float(closest)
        if count < 2 * SCAN.tail or math.isfinite(along.limits[side]) or not size[count - SCAN.tail] > 0:
            continue
        last, before = count - 1, count - SCAN.tail
        span = np.abs(levels[outwards][[last, before]] - levels[min(middle, len(line) - 1)])
        rate = math.log(max(size[last] / size[before], 1.0)) / abs(z[last] - z[before])
        along.flow_growth[side] = max(along.flow_growth[side], rate * is_flow)
        if size[last] / size[before] > SCAN.superlinear * span[0] / span[1]:
            along.linear_growth[side] = False
            cell = min(
                SCALES.largest_log_cell / rate,
                SCALES.largest_log_cell if levels[0] > 0 and not side else math.inf,
            )
            along.largest_cell = min(along.largest_cell, max(cell, 0.5 * along.spread))


def _check_pointwise(on_line: Callable[[Array], Array], line: Array, values: Array, kind: str) -> None:
    """Raise if the `values` of a function change with the other points that it is given."""
    middle = slice(len(line) // 2 - 4, len(line) // 2 + 4)
    among, apart = values[middle] if values.shape == line.shape else values, on_line(line[middle])
    with np.errstate(invalid="ignore"):
        differs = np.abs(among - apart) > tuning.HAIR * np.abs(apart).max()
    if differs.any():
        raise InputError(
            f"The {kind} depends on all the points together, or on chance. Compute it element by element: "
            "np.maximum and np.minimum, not np.max, np.min, np.mean or np.sum."
        )


def _typical(sizes: Array, line: Array, stretch: tuple[float, float]) -> float:
    first, last = line.searchsorted(stretch).tolist()
    return typical_size(sizes[max(first - 1, 0) : last + 1])


def _last_moment(stage: Stage) -> float:
    """A table of flows may end on the horizon itself."""
    return 0.0 if stage.perpetual else stage.horizon * (1 - tuning.MOMENT)


def _flows(stage: Stage) -> list[DataFunction]:
    """Under the first control, which often does nothing, at both ends of the lists and ranges, and under a
    maximiser that needs no value."""
    control = stage.choices.control
    bounded = [member.name for member in control.members if not member.best] if control else []

    def at_ends(way: int, x: State, finite: bool) -> Array:
        wanted = parts_of(x._control) | dict.fromkeys(bounded, way * math.inf)
        values = stage.flow(moved(x, x._states, control.nearest(x, wanted)), finite=finite)
        return values if np.isfinite(values).any() else np.zeros(())

    flows: list[DataFunction] = [stage.flow, *(partial(at_ends, way) for way in (-1, 1) if bounded)]
    if has_maximiser(stage) and not reads_derivative(stage, probe(stage, stage.today, stage.choices.start)):
        flows.append(lambda x, finite: maximised_flow(stage, x))
    return flows


def _data(stage: Stage) -> Iterator[tuple[Mode, DataFunction, str, float]]:
    """Each function that can put a kink into the value, with its mode, its kind and its last time."""
    end = 0.0 if stage.perpetual else stage.horizon

    def plain(function: object, label: str) -> DataFunction:
        def data(x: State, finite: bool) -> Array:
            return evaluate(function, x, label, finite=finite)  # type: ignore[arg-type]

        return data

    for mode, choices in stage.choices.modes.items():
        if stage.has_payoff:
            yield mode, stage.payoff, "payoff", end
        if stage.has_flow:
            yield from ((mode, flow, "flow", _last_moment(stage)) for flow in _flows(stage))
        if not stage.perpetual and (stage.has_terminal or stage.has_payoff):
            yield mode, stage.terminal, "terminal value", end
        for stream in streams_of(stage):
            yield from (
                (mode, flow, "second flow", _last_moment(stage)) for flow in _flows(stream) if stream.has_flow
            )
            yield from [(mode, stream.payoff, "second payoff", end)] * stage.has_payoff
        for decision in choices.decisions:
            dates = decision._dates(stage.span)
            for name, function in decision._functions.items():
                if name in decision._cash and dates != ():
                    t = dates[-1] if dates else _last_moment(stage)
                    yield mode, plain(function, decision._label(name)), "cost", t
