"""A problem's declaration, read once and checked."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError, suggestion, unknown_name
from fdsolve.model.choices import Choices
from fdsolve.model.conditions import Condition, Level
from fdsolve.model.hamiltonian import usable_starts
from fdsolve.model.jumps import Jumping, jumps_of
from fdsolve.model.lists import entries
from fdsolve.model.operator import Operator, correlation_matrix
from fdsolve.model.parameters import FINITE, Range
from fdsolve.model.problem import METHODS, Problem, check_parameters, overrides
from fdsolve.model.processes import classified
from fdsolve.model.quantities import Expected, Upstream
from fdsolve.model.state import State, evaluate

DEEPEST_CHAIN = 150
Resolver: TypeAlias = Callable[[Problem, str], float]
Mode: TypeAlias = str  # "" in a problem that declares none
Path: TypeAlias = tuple[str, ...]  # the names that lead from the problem that is solved to one of its stages


class Stage:
    """One problem in a chain of problems, with numbers from earlier stages filled in.

    The engine always maximises: `payoff`, `flow` and `terminal` here carry the `sign` that makes it so.
    `resolve` gives a quantity of another problem, and `operator` is the problem's, if it has been checked.
    `depth` counts the stages in its longest chain. Of those that are `dated`, `upstream` has today's.
    Its meshes must also serve the second `streams`, and those of the stages that these name.
    """

    def __init__(
        self,
        problem: Problem,
        resolve: Resolver,
        path: Path = (),
        operator: Operator | None = None,
        streams: Sequence[Expected] = (),
    ) -> None:
        if len(path) > DEEPEST_CHAIN:
            raise InputError(
                f"upstream() of {type(problem).__name__} leads back to itself, or through over "
                f"{DEEPEST_CHAIN} stages. Stages cannot form a cycle: "
                "declare problems that feed each other as fd.Modes of one problem."
            )
        operator = operator or checked_operator(problem)
        if callable(problem.horizon):
            raise InputError("horizon must be a number, not a method: put @property above it.")
        Range(at_least=0, infinite=True).check("horizon", problem.horizon)
        if not isinstance(problem.minimise, bool):
            raise InputError("minimise must be True or False; a parameter cannot have that name.")
        self.problem, self.path, self._all_streams = problem, path, streams
        self.streams = tuple(each for each in streams if each.stage == (path[0] if path else None))
        self.names = tuple(operator.states)
        self.today = {name: float(process.start) for name, process in operator.states.items()}
        self.correlation = correlation_matrix(operator)
        self.discount, self.unit = operator.discount, operator.unit
        self.jumps = jumps_of(tuple(operator.jumps), self.names)
        self.horizon = float(problem.horizon)
        self.perpetual = math.isinf(self.horizon)
        self.sign = -1.0 if problem.minimise else 1.0
        self.has_payoff = overrides(problem, "payoff")
        self.has_flow = overrides(problem, "flow")
        self.has_terminal = overrides(problem, "terminal")
        self.choices = Choices(problem, self.names, self.horizon)
        self.span = self.choices.span
        self._resolve = resolve
        declared = mapping(problem, "boundary")
        self.processes = tuple(
            process if name in declared else classified(process, name, self._near_zero(name))
            for name, process in operator.states.items()
        )
        earlier_ones = mapping(problem, "upstream")
        self.dated = {name: item for name, item in earlier_ones.items() if _is_of_date(item)}
        self._on_dates: dict[tuple[str, float], Stage] = {}
        self.upstream = {
            name: Stage(
                self._made(name, 0.0) if name in self.dated else earlier,
                resolve,
                (*path, name),
                streams=() if path else streams,
            )
            for name, earlier in earlier_ones.items()
        }
        self.depth: int = 1 + max((earlier.depth for earlier in self.upstream.values()), default=0)
        self.conditions = self._read_conditions(declared)
        self.has_barrier = any(any(self.barriers(axis)) for axis in range(len(self.names)))
        self.breakpoints = self._read_breakpoints()
        if not (
            self.upstream
            or self.has_payoff
            or self.has_flow
            or self.has_terminal
            or declared
            or problem.decisions()
        ):
            _refuse_empty(problem)

    def anew(self, resolve: Resolver) -> "Stage":
        """The last stage of a chain, with other numbers from the earlier ones."""
        return Stage(self.problem, resolve, streams=self._all_streams)

    def payoff(self, x: State, *, finite: bool = True) -> Array:
        return self.signed(evaluate(self.problem.payoff, x, "payoff()", finite=finite))

    def flow(self, x: State, *, finite: bool = True) -> Array:
        return self.signed(evaluate(self.problem.flow, x, "flow()", finite=finite))

    def terminal(self, x: State, *, finite: bool = True) -> Array:
        if self.has_payoff and not self.has_terminal:
            return np.maximum(self.payoff(x, finite=finite), 0.0)
        return self.signed(evaluate(self.problem.terminal, x, "terminal()", finite=finite))

    def rate(self, x: State, *, finite: bool = True) -> Array:
        return evaluate(self.discount, x, "the discount", finite=finite)

    def members(self) -> Iterator[Any]:
        """The fields of its processes, decisions, conditions and jumps. A law gives its signature."""
        control = self.choices.control
        decisions = (d for d in self.choices.decisions if d is not control)
        sides = (side for pair in self.conditions for side in pair if side)
        for part in (*self.processes, *decisions, *(control.members if control else ()), *sides):
            for name, member in vars(part).items():
                yield from member if name == "between" and member else [member]
        for jump in self.jumps:
            yield from (jump.axis, jump.multiplies, jump.declared.rate, jump.law.signature)

    def jumps_in(self, axis: int) -> list[Jumping]:
        return [jump for jump in self.jumps if jump.axis == axis]

    def first_control(self, x: State) -> Array:
        """The one with which a search starts."""
        return self.choices.control.nearest(x, self._starts)

    @cached_property
    def _starts(self) -> dict[str, float]:
        today = {name: np.array([level]) for name, level in self.today.items()}
        return usable_starts(self, State(today, mode=self.choices.start, upstream=lambda *_: np.ones(())))

    def signed(self, values: Array) -> Array:
        return values if self.sign > 0 else -values

    def number(self, level: Level) -> float:
        """A level, looked up if it comes from an earlier stage."""
        if not isinstance(level, Upstream):
            return level
        return self._resolve(self.stage(level.stage).problem, level.quantity)

    def stage(self, name: str | None) -> "Stage":
        """The upstream stage of that name, or this one for None."""
        if name is not None and name not in self.upstream:
            raise unknown_name("upstream stage", name, self.upstream)
        return self if name is None else self.upstream[name]

    def on_date(self, name: str, t: float) -> "Stage":
        """A dated stage as it is when read at `t`."""
        today = self.upstream[name]
        if t and (name, t) not in self._on_dates:
            problem = self._made(name, t)
            try:
                stage = self._on_dates[name, t] = Stage(problem, self._resolve, (*self.path, name))
            except InputError as error:
                raise type(error)(f"In the upstream stage {name!r} for t={t:g}: {error}") from error
            if (stage.names, stage.choices.regimes) != (today.names, today.choices.regimes):
                raise InputError(
                    f"The upstream stage {name!r} has other states or regimes at t={t:g} than today: give it "
                    "the same on every date."
                )
        return self._on_dates[name, t] if t else today

    def _made(self, name: str, t: float) -> Problem:
        if self.perpetual:
            raise InputError(
                f"The upstream stage {name!r} depends on the date, but the horizon of its reader is inf: set "
                "that to the date after which nothing changes, and take terminal() from a perpetual stage."
            )
        try:
            return self.dated[name](t)
        except (InputError, TypeError, ValueError, ArithmeticError, LookupError) as error:
            raise InputError(
                f"The upstream stage {name!r} could not be made for t={t:g}: {error} Give a function such as "
                "lambda t: Plant(start=t) that works from 0 to the horizon."
            ) from error

    def axis(self, name: str | None) -> int:
        """The position of a state, whose name may be left out in 1D."""
        if name is None and len(self.names) == 1:
            return 0
        if name not in self.names:
            raise unknown_name("state", name, self.names)
        return self.names.index(name)

    def limits(self, axis: int) -> tuple[float, float]:
        """The range of a state: its process's, cut by any real edge."""
        lower, upper = (
            natural if condition is None or condition.at is None else self.number(condition.at)
            for condition, natural in zip(self.conditions[axis], self.processes[axis]._range, strict=True)
        )
        return lower, upper

    def barriers(self, axis: int) -> tuple[bool, bool]:
        """Which ends of a state's range are real edges."""
        lower, upper = (side is not None and side.at is not None for side in self.conditions[axis])
        return lower, upper

    def _near_zero(self, name: str) -> Iterator[State]:
        states = {other: np.full(2, level) for other, level in self.today.items()}
        states[name] *= [1e-12, 1e-24]
        for mode in self.choices.modes:
            yield State(states, mode=mode)

    def _read_conditions(
        self, declared: Mapping[str, Any]
    ) -> list[tuple[Condition | None, Condition | None]]:
        conditions = [process._far_conditions for process in self.processes]
        for name, pair in declared.items():
            axis = self.axis(name)
            if not (
                isinstance(pair, tuple | list)
                and len(pair) == 2
                and all(side is None or isinstance(side, Condition) for side in pair)
            ):
                raise InputError(
                    f"boundary() gives {pair!r} for {name!r}: give (lower, upper), each a condition such "
                    "as fd.Value(0, at=120), or None."
                )
            lower, upper = (
                self._filled(side, name) or default
                for side, default in zip(pair, conditions[axis], strict=True)
            )
            conditions[axis] = lower, upper
            if lower and upper and None not in (lower.at, upper.at) and lower.at >= upper.at:  # type: ignore[operator]
                raise InputError(f"boundary() of {name!r}: the lower edge must be below the upper one.")
        return conditions

    def _filled(self, condition: Condition | None, name: str) -> Condition | None:
        if condition is None:
            return None
        for number in (member for member in vars(condition).values() if isinstance(member, Upstream)):
            shared = {*self.stage(number.stage).choices.regimes} & {*self.choices.regimes}
            if shared or number.stage in self.dated:
                raise InputError(
                    f"boundary() takes one number from the stage {number.stage!r}, which changes with the "
                    f"{'regime' if shared else 'date'}: read it as lambda x: x.upstream[{number.stage!r}]."
                )
        fields: dict[str, Any] = {key: self.number(value) for key, value in vars(condition).items()}
        process = self.processes[self.axis(name)]
        lowest, highest = process._range
        if fields["at"] is not None:
            if not lowest <= fields["at"] <= highest:
                raise InputError(
                    f"boundary() puts an edge of {name!r} at {fields['at']:g}, outside the range of its "
                    f"process, {lowest:g} to {highest:g}: move it inside."
                )
            if math.isinf(fields["at"]) or (process._geometric and fields["at"] == 0):
                if isinstance(condition.at, Upstream):  # a threshold of "never" leaves no edge
                    return None
                fields["at"] = None
        return dataclasses.replace(condition, **fields)

    def _read_breakpoints(self) -> dict[str, list[float]]:
        breakpoints = {}
        for name, levels in mapping(self.problem, "breakpoints").items():
            if name != "t":
                self.axis(name)
            levels = entries(levels, f"The entry of breakpoints() for {name!r}", "give a list, as in [45.0]")
            numbers = [level for level in map(self.number, levels) if level not in (-math.inf, math.inf)]
            for level in numbers:
                FINITE.check(f"A breakpoint of {name!r}", level)
            breakpoints[name] = numbers
        return breakpoints


def earlier_stages(problem: Problem, t: float = 0.0) -> Iterator[tuple[str, Problem, bool]]:
    """Each upstream problem as it is read at `t`, with its name and whether it depends on that date."""
    for name, item in mapping(problem, "upstream").items():
        yield name, item(t) if (dated := _is_of_date(item)) else item, dated


def _is_of_date(item: Any) -> bool:
    return callable(item) and not isinstance(item, Problem | type)


def _refuse_empty(problem: Problem) -> NoReturn:
    own = [name for name, member in vars(type(problem)).items() if callable(member) and name not in METHODS]
    hints = "".join(suggestion(name, ("payoff", "flow", "terminal")) for name in own)
    raise InputError(
        f"{type(problem).__name__} pays nothing: give it a method payoff(x), flow(x) or terminal(x).{hints}"
    )


def checked_operator(problem: Any) -> Operator:
    if not isinstance(problem, Problem):
        uncalled = isinstance(problem, type) and issubclass(problem, Problem)
        remedy = f"call it, as in {problem.__name__}()" if uncalled else "subclass fd.Problem"
        shown = repr(problem)
        if "\n" in shown:
            shown, remedy = f"A {type(problem).__name__}", "give the fd.Problem that it came from"
        raise InputError(f"{shown} is not a problem: {remedy}.")
    check_parameters(problem)
    operator = problem.operator()
    if not isinstance(operator, Operator):
        raise InputError(f"operator() returned {operator!r}: return fd.Operator(states, discount=...).")
    return operator


def mapping(problem: Problem, method: str) -> Mapping[str, Any]:
    """What a method that should return a dictionary returns."""
    returned = getattr(problem, method)()
    if returned is None:
        return {}
    if not isinstance(returned, Mapping):
        raise InputError(f"{method}() returned a {type(returned).__name__}: return a dictionary by name.")
    return returned
