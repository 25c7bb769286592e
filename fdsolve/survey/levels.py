"""The levels of each state at which a stage's functions jump or kink, under any control and at any time."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, peaks
from fdsolve.discrete.timeline import Timeline
from fdsolve.errors import InputError
from fdsolve.mesh.spec import Spot
from fdsolve.survey.breaks import bracketed, distinct, sharp_bends
from fdsolve.survey.lines import Lines
from fdsolve.survey.probes import Probes, Surveyed
from fdsolve.tuning import KINKS, SURVEY


@dataclass
class Levels:
    """As in `Findings`. The data jump in the states that are `aligned`, if only at the horizon.

    `obstacle` names a sum that changes with time, may be taken at any time, and jumps.
    """

    kinks: dict[str, list[float]] = field(default_factory=dict)
    jumps: dict[str, list[float]] = field(default_factory=dict)
    spots: list[Spot] = field(default_factory=list)
    aligned: set[str] = field(default_factory=set)
    rough: set[str] = field(default_factory=set)
    obstacle: str = ""


def find_levels(probes: Probes, timeline: Timeline) -> Levels:
    """Those that the mesh already has a node for are left out, unless the data jump there."""
    levels = Levels()
    for found in probes.functions:
        unknown = found[0].role == "edge" or "derivative" in found[2]  # whose levels depend on the solution
        for axis in () if unknown else probes.mesh.scales.continuous:
            # A function may fail far beyond the grid. If it does on the grid, sampling will say so.
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                _look_along(probes, found, axis, timeline, levels)
    if len(timeline.instants) and levels.obstacle:  # the moment that stands for one would let it be touched
        raise InputError(
            f"{levels.obstacle} jumps in a state, and the model has a value of its own at a single instant, "
            "as with x.t == 3. Let that last for a day, or list the dates in fd.Stop(dates=)."
        )
    return levels


def _look_along(
    probes: Probes,
    found: Surveyed,
    axis: int,
    timeline: Timeline,
    levels: Levels,
) -> None:
    (declared, _, read), scales, name = found, probes.mesh.scales, probes.stage.names[axis]
    along, scale = scales.axes[axis], scales.frame.scales[axis]
    lines, line = Lines(probes, found, axis, timeline, SURVEY.pairs), scales.line(axis, SURVEY.line)
    nudge, precision = along.nudge, tuning.HAIR * along.nudge
    known = np.sort(along.kinks) if len(scales.axes) == 1 else np.zeros(0)
    exact = lines.branch_levels(line, known)
    if rule := declared.role == "rule":
        exact = distinct(np.append(exact, _narrow_regions(line, lines.values(line), along.spread)), nudge)
        lines.signs = True
    dense = scales.line(axis, SURVEY.single_line) if lines.count == 1 else line
    points, skipped = bracketed(dense, exact, nudge)
    values = lines.values(points)
    others = lines.jumps(points, values, skipped, precision)
    if len(scales.axes) == 1 and not rule:
        breaks, near = np.sort(np.append(exact, others)), slice(*points.searchsorted(lines.refined))
        bends = sharp_bends(lines.total, points[near], lines.summed(values)[near], breaks, along.spread)
        for y, width in bends:
            levels.spots.append(Spot({name: float(scale.state(y))}, (width,)))
    if not len(candidates := np.append(exact, others)):
        return
    fixed, bent, any_jump = lines.shapes(candidates, step := SURVEY.kink_step * along.spread, nudge)
    if lines.count > 1:
        more = Lines(probes, found, axis, timeline, SURVEY.many_pairs)
        more.signs = rule
        fixed, bent, also = more.shapes(candidates, step, nudge)
        any_jump = any_jump | also
    if (
        "t" not in read and len(scales.axes) > 1
    ):  # a branch of this state alone is the same for all the probes
        fixed[: len(exact)] = any_jump[: len(exact)]
    if "upstream" in read:  # such a level moves as the grids are refined
        moving = fixed & (np.arange(len(candidates)) >= len(exact))
        widths = tuple(s.spread * (SURVEY.spot if s is along else 1.0) for s in scales.axes)
        levels.spots += [Spot({name: float(scale.state(y))}, widths) for y in candidates[moving][:4]]
        fixed &= ~moving
    if declared.role == "cash" and "t" in read and any_jump.any() and declared.dates is None:
        levels.obstacle = declared.label
    # Other stretches of time than those that were tried may have levels of their own.
    untried = "t" in read and len(timeline.dates) >= SURVEY.pairs
    unseen = untried and not lines.agree_on(candidates[fixed], step, nudge)
    if unseen or (any_jump & ~fixed).any() or fixed.sum() > KINKS.most:
        default = declared.label == "payoff()" and not (probes.stage.has_terminal or probes.stage.perpetual)
        levels.rough |= {"terminal" if default else declared.role} & {"flow", "terminal"}
    needs_node = fixed | (bent & (len(scales.axes) == 1)) | (rule & (np.arange(len(candidates)) < len(exact)))
    order = np.argsort(np.abs(candidates - along.start))
    for k in order[needs_node[order]][: KINKS.most]:
        level, running = float(scale.state(candidates[k])), declared.role not in ("terminal", "rule")
        if fixed[k] and len(scales.axes) > 1:
            levels.aligned.add(name)
        if fixed[k] and running:
            levels.jumps.setdefault(name, []).append(level)
        elif name in levels.aligned or not along.has_kink(scales.coordinate(axis, level)):
            levels.kinks.setdefault(name, []).append(level)


def _narrow_regions(line: Array, values: Array, spread: float) -> Array:
    """The middles of regions in which a rule applies, if cells might step over them on some of the lines."""
    found = [peaks(line, row) for row in values[::2]]
    narrow = np.concatenate([y[(width > 0) & (width < SURVEY.narrow * spread)] for y, width in found])
    return distinct(narrow, SURVEY.spot * spread)
