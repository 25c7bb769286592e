"""A live solution as a picture reads it. Finer grids are solved apart, so that no reported number moves."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.adapt import window
from fdsolve.adapt.estimator import Ladder
from fdsolve.adapt.run import Run
from fdsolve.adapt.verification import Doubts
from fdsolve.arrays import Array
from fdsolve.discrete.window import Coverage, Ranges
from fdsolve.driver.coverage import pilot
from fdsolve.driver.job import Job
from fdsolve.driver.keeper import Source
from fdsolve.driver.live import Live
from fdsolve.errors import ConvergenceError
from fdsolve.functionals.level_set import positions, sample
from fdsolve.functionals.reader import Point
from fdsolve.model.quantities import Field
from fdsolve.model.state import State, evaluate
from fdsolve.results.controls import control_on
from fdsolve.results.record import Record
from fdsolve.results.scene import Scene, filled_from_nearest, half_as_fine
from fdsolve.tuning import PICTURES


class LiveScene(Scene):
    """The grids of `live`, under the captions and the quantities of the `record` that was reported."""

    def __init__(self, source: Source, live: Live, record: Record) -> None:
        self._source, self._live, self.record = source, live, record
        self.ladder: Ladder[Run] = live.ladder

    def reach(self, name: str, lower: float, upper: float) -> tuple[float, float]:
        lowest, highest = self.record.states[name].limits
        scale = self._live.finest.mesh.frame.scales[self.record.axis(name)]
        least = lower if lower > 0 else tuning.WINDOW.near_zero * upper
        return (lowest or least) if scale.kind == "log" else lowest, highest

    def holding(self, ranges: Ranges, t: float, *, through_time: bool) -> Scene:
        scene = self
        ranges = {name: tuple(np.clip(ends, *self.reach(name, *ends))) for name, ends in ranges.items()}
        if not self._trusts(ranges):
            scene = self._with(pilot(self._job(None), [], ranges))
        if not scene.record.keeps(t) or (through_time and not scene._live.finest.settings.until):
            ladder = scene._live.marched(() if through_time else (t,))
            scene = LiveScene(self._source, scene._live, scene.record.with_dates_of(ladder))
            scene.ladder = ladder
        return scene

    def sharpened(self, coverage: Coverage) -> Scene:
        trusted = all(self._trusts(each.ranges) for each in coverage.windows)
        if trusted and self.record.levels[-1].carried:
            return self._climbed(coverage)
        if trusted and self._meets(coverage):
            return self
        job = self._job(coverage)
        try:
            outcome = job.refine([])
        except ConvergenceError:
            if not trusted:
                raise
            return self
        scene = self._with(Live(job, outcome.ladder, outcome))
        scene.record.remember(outcome.crossings)
        return scene

    def upstream(self) -> Mapping[str, Scene]:
        stages = self._live.upstream().items()
        return {name: LiveScene(self._source, live, live.record()) for name, live in stages}

    def fields(self, mode: str) -> list[str]:
        return list(self._fields(mode))

    def field(self, name: str, mode: str, point: Point) -> Array:
        label = f"the function of the Field {name!r}"
        return _whole(
            evaluate(self._fields(mode)[name].function, self._x(mode, point), label, finite=False), point
        )

    def payoff(self, mode: str, point: Point) -> Array | None:
        stage = self._live.stage
        if self.record.levels[-1].modes[mode].payoff is None:
            return None
        return _whole(stage.signed(stage.payoff(self._x(mode, point), finite=False)), point)

    def controls(self, mode: str, *, later: bool = False) -> list[str]:
        return list(self.record.captions.controls)

    def control(self, name: str, mode: str, point: Point) -> Array:
        return control_on(
            self.record.levels[-1], mode, name, point, nearest=name in self.record.captions.listed
        )

    def steps(self) -> Record:
        """A continuous control has no boundary, so it needs no coarse grid."""
        self._source.keeper.check_declaration()
        *coarser, finest = self._live.ladder.grids
        runs = [*half_as_fine(coarser if self.record.captions.listed else [], finest.refinement), finest]
        if finest.solution.steps < PICTURES.steps and (
            finer := self._if_cheap(finest, 2 * finest.refinement)
        ):
            runs = [finest, finer]
        count = min(PICTURES.steps, math.ceil(PICTURES.kept_nodes / runs[-1].cost().nodes))
        return replace(self.record, levels=[run.keeping(0.0).solve(count) for run in runs], checks=[])

    def target(self, name: str, mode: str, point: Point) -> Array | None:
        snapshot = self.record.levels[-1].modes[mode]
        if name not in snapshot.targets or not (acting := snapshot.regions["impulse"].mask).any():
            return None
        return self._read(
            filled_from_nearest(np.broadcast_to(snapshot.targets[name], acting.shape), acting), point
        )

    def at_horizon(self, mode: str, point: Point) -> Array | None:
        stage = self._live.stage
        choices = stage.choices.modes[mode]
        if not choices.stop or stage.horizon not in (choices.dates or ()):
            return None
        x = self._x(mode, point, stage.horizon)
        if choices.stop.when:
            return _whole(-evaluate(choices.stop.when, x, "when of Stop", finite=False), point)
        otherwise = stage.terminal(x, finite=False) if stage.has_terminal else 0.0
        return _whole(otherwise - stage.payoff(x, finite=False), point)

    def _fields(self, mode: str) -> dict[str, Field]:
        return {} if self._source.path else self._live.fields(mode)

    def _x(self, mode: str, point: Point, t: float | None = None) -> State:
        whole = {name: _whole(point[name], point) for name in self.record.states}
        return self.ladder.grids[-1].x(whole, mode, t)

    def _read(self, values: Array, point: Point) -> Array:
        grid = self.record.levels[-1].grid
        return sample(np.broadcast_to(values, grid.shape), positions(grid, point))

    def _trusts(self, ranges: Ranges) -> bool:
        return all(self.record.states[name].trusts(np.array(ends)).all() for name, ends in ranges.items())

    def _climbed(self, coverage: Coverage) -> Scene:
        """Finer grids of the same mesh, while they are cheap.

        Along a carried state a boundary ripples with the time step, so clusters of nodes would not help it.
        """
        ladder = self.ladder
        while True:
            *_, before, finest = ladder.grids
            base = finest if len(finest.stage.names) == 1 else before  # as in a solve
            if not (
                (finer := self._if_cheap(finest, 2 * base.refinement)) and _falls_short(coverage, ladder)
            ):
                break
            self._source.keeper.check_declaration()
            ladder = ladder._replace(grids=[*ladder.grids[1:], finer])
        record = replace(self.record, levels=[run.solution for run in ladder.grids])
        scene = LiveScene(self._source, self._live, record)
        scene.ladder = ladder
        return scene

    def _if_cheap(self, run: Run, refinement: int) -> Run | None:
        """Another grid of the same mesh. A search for a continuous control takes seconds on any."""
        control, settings = run.stage.choices.control, self._live.job.settings
        if settings.grid or (control and control.searched):
            return None
        other = Run(run.chain, refinement, run.settings)
        cost, limits = other.cost(), settings.limits
        allowed = all(needed <= getattr(limits, name) for name, needed in cost._asdict().items())
        return other if allowed and cost.work <= PICTURES.carried_work[len(run.stage.names)] else None

    def _meets(self, coverage: Coverage) -> bool:
        """Undamped grids leave a boundary rough, and one that moves may have left the window."""
        finest = self.ladder.grids[-1]
        clean = (
            finest.stage.perpetual
            or finest.settings.damped_end
            or finest.settings.whole_boundary
            or len(finest.stage.names) == 1
        )
        moves = any(finest.mesh.frame.velocity) and (coverage.until or coverage.dates)
        if moves or not clean or finest.settings.until < coverage.until or coverage.dates:
            return False
        return not _falls_short(coverage, self.ladder)

    def _job(self, coverage: Coverage | None) -> Job:
        self._source.keeper.check_declaration()
        stage, settings = self._live.stage, self._live.job.settings
        dimension, limits = len(stage.names), settings.limits
        work = (PICTURES.carried_work if coverage and self.record.levels[-1].carried else PICTURES.work)[
            dimension
        ]
        settings = replace(
            settings,
            rtol=tuning.USUAL_RTOL[dimension],
            method="auto",
            points={},
            grid={},
            steps=None,
            binding=True,
            limits=replace(limits, work=min(limits.work, work)),
            over=None,
            coverage=coverage,
        )
        return Job(stage.problem, settings, numbers=self._live.job.numbers)

    def _with(self, live: Live) -> "LiveScene":
        reported = self.record
        record = replace(live.record(), captions=reported.captions, quantities=reported.quantities)
        return LiveScene(self._source, live, record)


def _falls_short(coverage: Coverage, ladder: Ladder[Run]) -> bool:
    return bool(window.shortfalls(coverage, ladder, window.judged(coverage, ladder), Doubts()))


def _whole(values: Array, point: Point) -> Array:
    return np.broadcast_to(values, np.broadcast(*point.values()).shape)
