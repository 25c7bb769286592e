"""A chain of stages laid out once (`Plan`), and solved at one refinement (`Run`)."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.discrete.solution import GridSolution
from fdsolve.discretise.stage import discretise
from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.family import MeshFamily, MeshSpec, Side, for_upstream
from fdsolve.mesh.finiteness import check_finite
from fdsolve.mesh.scales import ProblemScales
from fdsolve.model.conditions import Slope, Value
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import State, evaluate
from fdsolve.solvers.backward import solve_backward
from fdsolve.solvers.cost import Cost, backward_cost

_LAZY_STAGES = 10


class Plan:
    """A layout for each stage, made when the stage is first read. `surveys` may be shared among plans."""

    def __init__(self, survey: ProblemScales, wishes: MeshSpec, surveys: dict[Stage, ProblemScales]) -> None:
        self.stage, self.wishes, self._surveys = survey.stage, wishes, surveys
        self.layouts = dict.fromkeys(survey.group, MeshFamily(survey, wishes))
        self._widened: tuple[Plan, list[Side], bool] | None = None

    def layout(self, stage: Stage) -> MeshFamily:
        if stage not in self.layouts:
            if self._widened:
                plan, sides, inwards = self._widened
                layout = plan.layout(stage).widened(sides, inwards)
            else:
                reader = next(later for later in self.stage.chain() if stage in later.upstream.values())
                wishes = for_upstream(self.layout(reader))
                if stage not in self._surveys:
                    zeros = [name for name in stage.names if 0 in (stage.today[name], reader.today.get(name))]
                    self._surveys[stage] = ProblemScales(Dynamics(stage, zeros=zeros))
                layout = MeshFamily(self._surveys[stage], wishes)
            self.layouts.update(dict.fromkeys(layout.survey.group, layout))
        return self.layouts[stage]

    def open_sides(self) -> list[Side]:
        return list(dict.fromkeys(side for layout in self.layouts.values() for side in layout.open_sides()))

    def widened(self, sides: list[Side], inwards: bool = False) -> "Plan":
        wide = copy.copy(self)
        wide.layouts, wide._widened = {}, (self, sides, inwards)
        return wide


class Run:
    """The stages of a plan at one refinement, each solved when it is first read."""

    def __init__(self, plan: Plan, refinement: int, options: Any, guess: "Run | None" = None) -> None:
        self.plan, self.refinement, self.options = plan, refinement, options
        self.levels: dict[Stage, GridSolution] = {}
        self.samples: dict[Any, Any] = {}  # readings, by the identity of their description
        self._guesses = guess.levels if guess else {}

    def level(self, stage: Stage) -> GridSolution:
        if stage not in self.levels:
            if stage not in self._guesses and stage is not self.plan.stage:
                check_finite(stage)
            if stage.upstream:  # a long chain is solved from its far end, to keep the stack shallow
                for earlier in list(stage.chain())[:_LAZY_STAGES:-1]:
                    self.level(earlier)
            self.levels[stage] = self.solve(stage)
        return self.levels[stage]

    def alias(self, original: Stage) -> None:
        """Answer for `original` too, of which this run's chain of stages is a slightly changed twin."""
        for stage, twin in zip(original.chain(), self.plan.stage.chain(), strict=True):
            if twin in self.levels:
                self.levels[stage], self.plan.layouts[stage] = self.levels[twin], self.plan.layouts[twin]

    def solve(self, stage: Stage, snapshots: int = 0) -> GridSolution:
        root = stage is self.plan.stage
        problem = discretise(
            self.plan.layout(stage),
            stage,
            self.refinement,
            partial(self._read, stage),
            self.options[1] if root else 1.0,
        )
        level = solve_backward(
            problem,
            self.options[0] if root else self.options[0]._replace(damped_end=True),
            self._guesses.get(stage),
            snapshots,
        )
        inherited = sum(
            self.levels[earlier].iteration_error
            for earlier in stage.upstream.values()
            if earlier in self.levels
        )
        return replace(level, iteration_error=level.iteration_error + inherited) if inherited else level

    def x(
        self, stage: Stage, states: Mapping[str, Any], mode: Mode, t: float = 0.0, control: Any = None
    ) -> State:
        """The argument for one of a stage's functions, with upstream values from this run."""
        return State(states, t=t, mode=mode, control=control, upstream=partial(self._read, stage))

    def extended(
        self, stage: Stage, mode: Mode, states: Mapping[str, Any], read: Callable[[Mapping[str, Any]], Array]
    ) -> Array:
        """`read` inside the stage's real edges, continued beyond them as their conditions say."""
        if not stage.has_barrier:
            return read(states)
        within = {name: np.clip(states[name], *stage.limits(axis)) for axis, name in enumerate(stage.names)}
        values = read(within)
        for name, pair in zip(stage.names, stage.conditions, strict=True):
            for side, condition in enumerate(pair):
                beyond = (states[name] - within[name]) * (2 * side - 1) > 0
                if not np.any(beyond):
                    continue
                if isinstance(condition, Value):
                    x = self.x(stage, states, mode)
                    given = evaluate(condition.value, x, "value of Value", finite=False)  # type: ignore[arg-type]
                elif isinstance(condition, Slope):
                    slope = evaluate(condition.slope, self.x(stage, within, mode), "slope of Slope")  # type: ignore[arg-type]
                    given = values + slope * (states[name] - within[name])
                else:
                    given = read({**within, name: states[name]})
                values = np.where(beyond, given, values)
        return values

    def _read(self, reader: Stage, name: str, states: Mapping[str, Any]) -> Array:
        stage = reader.stage(name)
        level = self.level(stage)
        grid, mode = level.grid, stage.choices.start
        values = level.modes[mode or ""].values
        if states is grid.states:
            return values.copy()
        if not any(shared in states for shared in stage.names) and len(stage.names) == len(states) == 1:
            raise InputError(
                f"The upstream stage {name!r} has the state {stage.names[0]!r}, and its reader "
                f"{reader.names[0]!r}. Give them one name, or use fd.Upstream(...) for a single number."
            )

        def between_nodes(point: Mapping[str, Any]) -> Array:
            return interpolate(grid, values, inside(grid, grid.frame.coordinates(point)), breaks=level.kinks)

        point = {shared: states.get(shared, stage.today[shared]) for shared in stage.names}
        return self.extended(stage, mode, point, between_nodes)


def effort(plan: Plan, refinement: int, options: Any) -> tuple[float, float, float]:
    """The nodes, bytes and work that the stages laid out so far would take at a refinement."""
    return reduce(
        Cost.plus,
        (
            backward_cost(
                discretise(layout, stage, refinement, lambda *_: np.ones(()), options[1]), options[0].method
            )
            for stage, layout in plan.layouts.items()
        ),
    )
