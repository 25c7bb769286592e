"""Deciding where the nodes go, and changing that when a solve shows it to be wrong."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.frames import Freedom
from fdsolve.driver.judge import Judge, Shortfall
from fdsolve.driver.landmarks import (
    bending_lengths,
    boundaries_in_one_dimension,
    boundaries_near,
)
from fdsolve.driver.measures import Measure
from fdsolve.driver.run import Plan, Run
from fdsolve.driver.settings import Settings
from fdsolve.errors import NoFiniteValueError
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.family import BoundaryPoint, MeshSpec, Side
from fdsolve.mesh.scales import ProblemScales
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Stage
from fdsolve.results.extrapolate import extrapolate
from fdsolve.solvers.settings import SolverError

_MOST_REFOCUSINGS, _MOST_WIDENINGS, _MOST_LINES = 10, 8, 12


class Planner:
    """Makes plans for what `judge` reads."""

    def __init__(self, judge: Judge, settings: Settings, freedom: Freedom) -> None:
        self._judge, self._settings, self._freedom = judge, settings, freedom
        locating = [measure for measure in judge.measures if measure.locates]
        self._sought = locating[0].name if locating else None
        self._lines = self._lines_through_points(locating[0]) if locating else []
        self.wishes = MeshSpec(settings.rtol, self._points(), locating=bool(locating), by_hand=settings.grid)
        self._survey = self._surveyed(judge.stage)
        self._surveys: dict[Stage, ProblemScales] = {}
        self._blur = 1.0
        self._refocusings: Counter[int] = Counter()  # by refinement
        self._found_at = 0  # the refinement on which the landmarks were found
        self._domain_effects: list[float] = []

    def plan(self, twin: Stage | None = None) -> Plan:
        """The current plan, or the same for a slightly changed `twin` of the stage."""
        if twin is not None:
            return Plan(self._surveyed(twin), self.wishes, {})
        return Plan(self._survey, self.wishes, self._surveys)

    def refocus(self, run: Run) -> bool:
        """Crowd the nodes round the free boundaries that `run` found, if they are not there yet."""
        most = _MOST_REFOCUSINGS if len(self._survey.axes) == 1 else 3 if run.refinement <= 2 else 1
        if (
            run.refinement < self._found_at
            or self._refocusings[run.refinement] >= most
            or self._settings.grid
        ):
            return False
        narrowed, found = self._narrow_today(run), self._landmarks(run)
        if all(run.plan.layout(stage).resolves(mark) for stage, mark in found) and not narrowed:
            return False
        self._refocusings[run.refinement] += 1
        self._focus_on(found, run)
        return True

    def _focus_on(self, found: list[tuple[Stage, BoundaryPoint]], run: Run) -> None:
        self.wishes = replace(self.wishes, landmarks=tuple(mark for _, mark in found))
        self._found_at = run.refinement

    def _landmarks(self, run: Run) -> list[tuple[Stage, BoundaryPoint]]:
        found: list[tuple[Stage, BoundaryPoint]] = []
        for stage in list(run.levels):
            if len(stage.names) == 1:
                everywhere = stage.perpetual or run.options[0].damped_end
                marks = boundaries_in_one_dimension(run, stage, everywhere)
                found += [(stage, mark._replace(blur=self._blur)) for mark in marks]
            elif len(stage.names) == 2 and stage.perpetual:
                found += [
                    (stage, mark)
                    for point in self._outposts(stage)
                    for mark in boundaries_near(run, stage, point)
                ]
        for measure in (*self._judge.measures, *self._lines):
            covered = len(measure.stage.names) == 1 and not isinstance(measure.reading, kinds.Crossing)
            if not covered and (mark := measure.landmark(run)):
                found.append(
                    (measure.stage, mark._replace(blur=self._blur * (2 if measure in self._lines else 1)))
                )
        return found

    def _outposts(self, stage: Stage) -> list[dict[str, float]]:
        """Today's state, and the points that lie furthest out in each state."""
        points = self.wishes.points if stage is self._judge.stage else {}
        chosen = {
            int(end(levels)) for levels in points.values() if np.ptp(levels) for end in (np.argmin, np.argmax)
        }
        return [
            stage.today,
            *({name: float(levels[k]) for name, levels in points.items()} for k in sorted(chosen)),
        ]

    def _narrow_today(self, run: Run) -> bool:
        """If perpetual in 2D or 3D, crowd the nodes round today's state as tightly as the value bends."""
        stage, axes = self._judge.stage, self._survey.axes
        if len(axes) == 1 or not stage.perpetual or run.refinement > 3:
            return False
        lengths = bending_lengths(run.level(stage), stage.choices.start or "", [axis.start for axis in axes])
        widths = run.plan.layout(stage).today_widths
        if all(length > 0.25 * width for length, width in zip(lengths, widths, strict=True)):
            return False
        self.wishes = replace(
            self.wishes,
            today=tuple(
                max(1.5 * a, 0.1 * b) if 1.5 * a < b else b for a, b in zip(lengths, widths, strict=True)
            ),
        )
        return True

    def sharpen(self, shortfall: Shortfall, run: Run) -> bool:
        """Narrow the foci, if the error comes from placing an edge between nodes, or falls slowly."""
        measure, found = shortfall.goal.measure, shortfall.found
        if not (measure and measure.locates and self.wishes.landmarks):
            return False
        needed = run.refinement * math.sqrt(found.grid / shortfall.allowed)  # at second order
        if len(measure.stage.names) == 1:  # grids are cheap, and tiny cells would only add rounding
            least_blur, patience = 1e-4, 4.0
            slow = needed > 200 and 0 < found.order < 1.5
        else:
            least_blur, patience = 1e-3, 0.8 if run.refinement >= 8 else 4.0
            slow = run.refinement >= 6 and needed > (30 if found.order > 1.5 else 16)
        placed = found.slack <= max(patience * shortfall.allowed, 0.5 * found.grid)
        if self._blur < least_blur or (placed and not (slow and self._blur > 0.01)):
            return False
        self._blur /= 4
        self._focus_on(self._landmarks(run), run)
        return True

    def correct_upwinding(self, shortfall: Shortfall, runs: list[Run]) -> bool:
        """Where a value converges at first order, drift dominates somewhere that the survey did not see."""
        measure = shortfall.goal.measure
        if self.wishes.upwinded or len(runs) < 4 or not measure or shortfall.ratio < 4:
            return False
        if not isinstance(measure.reading, kinds.ValueOf) or np.ndim(measure.sample(runs[0]).value):
            return False
        values, refinements = [float(measure.sample(run).value) for run in runs], [r.refinement for r in runs]
        orders = [extrapolate(refinements[:end], values[:end]).order for end in (-1, len(runs))]
        if not all(0.6 < order < 1.45 for order in orders):
            return False
        self.wishes = replace(self.wishes, upwinded=True)
        return True

    def widen(self, shortfall: Shortfall, base: Run) -> bool:
        """Push out the far edges that matter, or find that the value grows without end."""
        goal, found, effects = shortfall.goal, shortfall.found, self._domain_effects
        if found.grid > 0.3 * abs(found.value) > self._survey.size and base.refinement < 8:
            return False  # on so coarse a grid, a finite value can seem to grow with the domain
        effects.append(found.checks[0] / abs(found.value) if found.value else 0.0)
        undiminished = len(effects) > _MOST_WIDENINGS and min(effects) > 0.25
        large = isinstance(goal.description, kinds.ValueOf) and abs(found.value) > self._survey.size
        if large and (undiminished or min([0, 0, *effects][-3:]) > 1):
            raise NoFiniteValueError(
                "The problem has no finite value: it keeps growing as the domain is widened. Raise the "
                "discount rate, lower the drift or the volatility, or give a finite horizon."
            )
        sides = base.plan.open_sides()
        if len(effects) > _MOST_WIDENINGS or not sides:
            return False

        def effect(side: Side) -> float:
            one = Run(base.plan.widened([side]), base.refinement, base.options, base)
            changes = [
                np.abs(m.sample(one).value - np.asarray(m.sample(base).value)) for m in goal.measures()
            ]
            return float(np.nan_to_num(max(np.max(change) for change in changes), nan=0.0))

        try:
            with np.errstate(invalid="ignore"):
                each = [effect(side) for side in sides]
        except SolverError:
            each = [1.0] * len(sides)
        widening = dict(self.wishes.widening)
        for side, size in zip(sides, each, strict=True):
            if size >= 0.1 * max(each):
                widening[side] = self._survey.stretch * widening.get(side, 1.0)
        self.wishes = replace(self.wishes, widening=widening)
        return True

    def _points(self) -> dict[str, Array]:
        """Every point, other than today's, at which something is read."""
        judge, today = self._judge, self._judge.stage.today
        read_at = [
            measure.point for measure in judge.measures if measure.reading.at or measure is judge.points
        ]
        if not read_at:
            return {}
        blocks = [np.broadcast_arrays(*(point.get(*state) for state in today.items())) for point in read_at]
        table = np.concatenate([np.reshape(block, (len(today), -1)) for block in blocks], axis=1)
        return dict(zip(today, table[:, np.isfinite(table).all(axis=0)], strict=True))

    def _surveyed(self, stage: Stage) -> ProblemScales:
        zeros = [
            name for name, start in stage.today.items() if start == 0 or 0 in self.wishes.points.get(name, ())
        ]
        moves, shears = self._freedom
        free = not any(isinstance(given, np.ndarray) for given in self._settings.grid.values())
        return ProblemScales(
            Dynamics(stage, sought=self._sought, zeros=zeros, may_move=moves, may_shear=shears and free)
        )

    def _lines_through_points(self, first: Measure) -> list[Measure]:
        """In 2D and 3D, the `first` threshold on the line through each point, for nodes to crowd there."""
        stage, points = self._judge.stage, self._settings.points
        if len(stage.names) == 1 or first.stage is not stage:
            return []
        others = [name for name in points if name != first.name]
        rows = sorted(set(zip(*(points[name].tolist() for name in others), strict=True)))
        if len(rows) > _MOST_LINES:
            return []
        return [Measure(stage, first.reading, dict(zip(others, row, strict=True))) for row in rows]
