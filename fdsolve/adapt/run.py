"""A chain of stages at one refinement."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any
from weakref import WeakKeyDictionary

from fdsolve import tuning
from fdsolve.adapt.dated import DatedStage
from fdsolve.adapt.surveys import surveyed
from fdsolve.arrays import Array
from fdsolve.discrete.policy import GridPolicy
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.solution import GridSolution
from fdsolve.discretise.stage import discretise, mode_builders
from fdsolve.functionals.expected import StreamReader
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.functionals.reader import Point
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.finiteness import check_finite
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import MeshSpec
from fdsolve.model.quantities import Expected
from fdsolve.model.stage import Stage
from fdsolve.model.streams import streams_of
from fdsolve.solvers.backward import solve_backward
from fdsolve.solvers.cost import Cost, backward_cost, following_cost
from fdsolve.solvers.settings import SolverError, SolverSettings

Guesses = Mapping[Stage, GridSolution]
# The survey of each date of a dated stage, for all the grids and plans of its reader.
_SURVEYS: WeakKeyDictionary[Stage, MeshSpec] = WeakKeyDictionary()


class Run(ModelReader):
    """One stage on one grid, solved when it is first read, as are the runs of its upstream stages.

    `guesses` are solutions on other grids.
    """

    def __init__(
        self, chain: MeshChain, refinement: int, settings: SolverSettings, guesses: Guesses | None = None
    ) -> None:
        super().__init__(chain.stage, chain.mesh)
        self.chain, self.settings = chain, settings
        self._refinement, self._guesses = refinement, guesses or {}
        self._solution: GridSolution | None = None
        self._costed: DiscreteProblem | None = None
        self._upstream: dict[str, Run] = {}
        self._dated: dict[str, DatedStage] = {}

    @property
    def refinement(self) -> int:
        return self._refinement

    @property
    def solution(self) -> GridSolution:
        return self._solution or self.ensure_solved()

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    def upstream(self, name: str | None) -> "Run":
        if name is None:
            return self
        if name not in self._upstream:
            chain = self.chain.upstream(name)
            self._upstream[name] = Run(chain, self.refinement, _for_upstream(self.settings), self._guesses)
        return self._upstream[name]

    def dated(self, name: str, t: Any, states: Point, mode: str) -> Array:
        if name not in self._dated:
            today = self.upstream(name)
            today.ensure_solved()
            solve = partial(_on_date, self.chain, name, today)
            self._dated[name] = DatedStage(self.stage, name, self.mesh, self.refinement, solve)
        return self._dated[name].values(t, states, mode)

    def has_solved(self, name: str) -> bool:
        return name in self._upstream and self._upstream[name].is_solved

    def solved(self) -> Iterator["Run"]:
        """This run and those upstream that have been solved, the earliest stages first."""
        for run in self._upstream.values():
            yield from run.solved()
        if self.is_solved:
            yield self

    def solutions(self) -> Guesses:
        return {run.stage: run.solution for run in self.solved()}

    def on(self, chain: MeshChain) -> "Run":
        """The same refinement of other meshes."""
        return Run(chain, self.refinement, self.settings, self.solutions())

    def keeping(self, until: float, dates: tuple[float, ...] = (), stride: int = 1) -> "Run":
        """The same grid, for a march that keeps later dates as `SolverSettings` describes."""
        settings = self.settings._replace(until=until, dates=dates, stride=stride)
        again = Run(self.chain, self.refinement, settings, self.solutions())
        again._upstream, again._dated = self._upstream, self._dated
        return again

    def _on_date(self, t: float) -> ModelReader:
        return _Later(self, t)

    def ensure_solved(self) -> GridSolution:
        self._solution = self._solution or self.solve()
        return self._solution

    def solve(self, snapshots: int = 0) -> GridSolution:
        """A new solution, which keeps about that many `snapshots` of later times."""
        if self.stage not in self._guesses:
            check_finite(self.stage)
        for name, stage in self.stage.upstream.items():
            if stage.depth > tuning.LAZY_STAGES:  # solved before it is read, to keep the stack shallow
                self.upstream(name).ensure_solved()
        problem, self._costed = self._costed or self._discretised(), None  # its arrays go with the solve
        solution = solve_backward(problem, self.settings, self._guesses.get(self.stage), snapshots)
        return self._with_upstream_errors(solution)

    def policy(self, moments: int | None = None) -> GridPolicy:
        """From a new solve. `record_policy` describes the `moments`."""
        # These import parts of SciPy that most solves do without.
        from fdsolve.functionals.level_set import level_set
        from fdsolve.solvers.recording import record_policy

        guess = self._solution or self._guesses.get(self.stage)
        problem = discretise(self.mesh, self.stage, self.refinement, self.stages, whole=not moments)
        return record_policy(problem, self.settings, guess, lambda r: -level_set(problem.grid, r), moments)

    @cached_property
    def streams(self) -> list[StreamReader]:
        """All the stage's second streams, which share one record of the policy."""
        if not self.stage.streams:
            return []
        from fdsolve.discretise.following import under_policy

        own, policy, found = self.solution, self.policy(), []
        builders = partial(mode_builders, self.mesh, self.stage, self.refinement, self.stages)
        for stream in streams_of(self.stage):
            try:
                solution = solve_backward(under_policy(policy, stream, builders), self.settings)
            except SolverError as error:
                raise SolverError(
                    f"in the stream of an Expected, {error}", diverged=error.diverged
                ) from error
            solution = replace(solution, iteration_error=solution.iteration_error + own.iteration_error)
            found.append(StreamReader(stream, self._with_upstream_errors(solution), self))
        return found

    def stream(self, expected: Expected) -> StreamReader:
        return next(reader for reader in self.streams if reader.stream.expected is expected)

    def _with_upstream_errors(self, solution: GridSolution) -> GridSolution:
        for earlier in (run.solution for run in self._upstream.values() if run.is_solved):
            error = solution.iteration_error + earlier.iteration_error
            between_dates = solution.upstream_error + earlier.upstream_error
            solution = replace(solution, iteration_error=error, upstream_error=between_dates)
        if missed := sum(dated.error for dated in self._dated.values()):
            share = missed / (solution.scale + tuning.TINY)
            solution = replace(solution, upstream_error=solution.upstream_error + min(share, 1.0))
        return solution

    def cost(self) -> Cost:
        """What the stages that have a mesh so far would take."""
        self._costed = self._discretised()
        copies = {name: tuning.DATED.usual if name in self.stage.dated else 1 for name in self.chain.meshed}
        earlier = (cost for name, count in copies.items() for cost in [self.upstream(name).cost()] * count)
        own = backward_cost(self._costed, self.settings.method)
        if self.stage.streams:
            own = own.plus(following_cost(self._costed, self.settings.method, len(self.stage.streams)))
        return reduce(Cost.plus, earlier, own)

    def _discretised(self) -> DiscreteProblem:
        until, dates, stride = self.settings.until, self.settings.dates, self.settings.stride
        return discretise(
            self.mesh,
            self.stage,
            self.refinement,
            self.stages,
            until=until,
            asked=dates,
            stride=stride,
        )


def _for_upstream(settings: SolverSettings) -> SolverSettings:
    return settings._replace(damped_end=True, until=0.0, dates=(), stride=1)


def _on_date(reader: MeshChain, name: str, today: Run, t: float, refinement: int) -> Run:
    """The run of a dated stage, which has a mesh and a survey of its own on each date after `today`."""
    if not t:
        return today if refinement == today.refinement else Run(today.chain, refinement, today.settings)
    return Run(reader.on_date(name, t, partial(_survey, today.settings)), refinement, today.settings)


def _survey(
    settings: SolverSettings, stage: Stage, spec: MeshSpec, scales: dict[Stage, ProblemScales]
) -> MeshSpec:
    if stage not in _SURVEYS:
        first: dict[Stage, ProblemScales] = {}
        run = Run(MeshChain.of(stage, spec, first), 2, settings)
        if stage.upstream or stage.choices.control:  # what it reads is known only from a solve
            run.ensure_solved()
        _SURVEYS[stage] = reduce(surveyed, dict.fromkeys([run, *run.solved()]), spec)
        scales.update(first if _SURVEYS[stage] is spec else {})
    known = _SURVEYS[stage]
    return replace(
        spec, frame=spec.frame._replace(aligned=spec.frame.aligned | known.frame.aligned), found=known.found
    )


class _Later(ModelReader):
    """A `run` on one of the dates that it has kept."""

    def __init__(self, run: Run, t: float) -> None:
        super().__init__(run.stage, run.mesh, t)
        self._upstream, self._dated, self._solution = run._upstream, run._dated, run.solution.on(t)

    @property
    def solution(self) -> GridSolution:
        return self._solution

    def upstream(self, name: str | None) -> Any:
        return self if name is None else self._upstream[name]

    def dated(self, name: str, t: Any, states: Point, mode: str) -> Array:
        return self._dated[name].values(t, states, mode)

    def has_solved(self, name: str) -> bool:
        return name in self._upstream and self._upstream[name].is_solved
