"""Which problems and arguments these tools take."""

from collections.abc import Iterable
from typing import Any

from fdsolve.adapt.settings import Limits, Settings
from fdsolve.driver.job import Job
from fdsolve.driver.live import Live
from fdsolve.driver.solution import Solution
from fdsolve.driver.solve import solve_for_tool
from fdsolve.errors import InputError
from fdsolve.model.conditions import Linear
from fdsolve.model.controls import ControlSet
from fdsolve.model.decisions import Decision, RivalStop, Stop, Transition
from fdsolve.model.equality import same
from fdsolve.model.moves import Event
from fdsolve.model.parameters import Range
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Stage, checked_operator
from fdsolve.model.traps import traps, warn_of
from fdsolve.simulation.actions import can_follow

_UPSTREAM_RTOL = 1e-4


def followed_stage(problem: Problem, tool: str) -> Stage:
    """The problem's declaration, if paths can follow it."""
    checked_operator(problem)
    stage = Job(problem, Settings(rtol=_UPSTREAM_RTOL)).stage
    known = Stop | RivalStop | Transition | Event | ControlSet
    if found := _kinds(d for d in stage.choices.decisions if not (isinstance(d, known) or can_follow(d))):
        raise InputError(
            f"{tool} cannot follow {found}, which {type(problem).__name__} has. Use fd.solve for it."
        )
    for name, pair in zip(stage.names, stage.conditions, strict=True):
        if any(isinstance(side, Linear) and side.at is not None for side in pair):
            raise InputError(
                f"{tool} cannot tell what a path does at fd.Linear(at=...) of {name!r}: use fd.Value, which "
                "ends it, or fd.Slope, which reflects it."
            )
    warn_of(traps(stage))
    return stage


def stopping_stage(problem: Problem, tool: str) -> Stage:
    """The same, if stopping is its only decision."""
    stage = followed_stage(problem, tool)
    if found := _kinds(d for d in stage.choices.decisions if not isinstance(d, Stop | Transition)):
        raise InputError(
            f"{tool} is for problems whose only decision is when to stop, but decisions() of "
            f"{type(problem).__name__} has {found}. Use fd.solve or fd.simulate for it."
        )
    if stage.choices.calendar or any(
        d._forced and d._dates(stage.span) is not None for d in stage.choices.decisions
    ):
        kind = "dates with no horizon" if stage.choices.calendar else "a rule that is watched on dates"
        raise InputError(
            f"{tool} cannot follow {kind}, as fd.Stop of {type(problem).__name__} has. "
            "Use fd.solve or fd.simulate for it."
        )
    return stage


def _kinds(decisions: Iterable[Decision]) -> str:
    return " and ".join(
        dict.fromkeys(f"fd.{type(decision).__name__.removesuffix('Set')}" for decision in decisions)
    )


def has_choice(stage: Stage) -> bool:
    return any(mode.may_stop for mode in stage.choices.modes.values())


def solved(problem: Problem, solution: Any, limits: Limits | None = None) -> tuple[Solution, Live]:
    """The given solution, checked, or a new one."""
    if solution is None:
        solution = solve_for_tool(problem, quantities=["value"], limits=limits)
    if not isinstance(solution, Solution):
        raise InputError(f"solution is {solution!r}: give what fd.solve(problem) returned, or leave it out.")
    source = solution._source
    if source is None:
        raise InputError("solution was loaded from a file, which keeps too little of its rule: leave it out.")
    live = source.live()
    if not (same(live.stage.problem, problem) if source.path else source.keeper.belongs_to(problem)):
        raise InputError("solution belongs to another problem or to other parameters: leave it out.")
    moved = any(decision._moves for decision in live.stage.choices.decisions)
    settings = solution.settings
    if (
        moved
        and "value" not in settings["quantities"]
        and not any(map(settings.get, ("grid", "points", "over")))
    ):
        return solved(problem, None, limits)  # its domain need not reach as far as the moves lead
    return solution, live


def sample_sizes(paths: Any, steps: Any, seed: Any) -> tuple[int | None, int | None, int]:
    return (
        None if paths is None else whole_number("paths", paths, 100, 1e9),
        None if steps is None else whole_number("steps", steps, 4, 1e6),
        whole_number("seed", seed, 0),
    )


def whole_number(name: str, value: Any, least: int, most: float | None = None) -> int:
    Range(at_least=least, at_most=most).check(name, value)
    if value != int(value):
        raise InputError(f"{name} is {value}: give a whole number.")
    return int(value)
