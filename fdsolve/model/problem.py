"""The class that users subclass."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.annotations import annotated
from fdsolve.model.conditions import Condition, Level
from fdsolve.model.decisions import Decision, Stop
from fdsolve.model.formula import Formula
from fdsolve.model.operator import Operator
from fdsolve.model.parameters import declared_parameters
from fdsolve.model.quantities import Quantity
from fdsolve.model.state import State

METHODS = (
    "operator",
    "payoff",
    "flow",
    "terminal",
    "boundary",
    "breakpoints",
    "upstream",
    "decisions",
    "quantities",
    "formulas",
)


class _Perpetual:
    """The default horizon. A class that declares `horizon` with no value does not inherit it."""

    def __get__(self, problem: object, model: type) -> float:
        if problem is None and "horizon" in annotated(model):
            raise AttributeError("horizon")
        return math.inf


class Problem:
    """A model: its states, what it pays, and what may be decided.

    Subclass it, usually as a frozen dataclass whose fields are the parameters. Only `operator` is
    required. `horizon` is in years, and may be a field, a class attribute or a property. Set
    `minimise = True` when the value, the flow and the payoff are costs. The class keyword `name`
    gives the name under which results are saved.
    """

    minimise: ClassVar[bool] = False
    if TYPE_CHECKING:
        horizon: Any
    else:
        horizon = _Perpetual()

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__model_name__ = name  # type: ignore[attr-defined]
        fields = annotated(cls)
        for member in METHODS:
            if member in fields or not callable(getattr(cls, member)):
                raise _taken(member)

    def __new__(cls, *args: Any, **params: Any) -> Self:
        if params and "__dataclass_fields__" in vars(cls):
            known = cls.__dataclass_fields__  # type: ignore[attr-defined]
            for name in params:
                if name not in known:
                    raise unknown_name(f"parameter of {model_name(cls)}", name, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        """Check each parameter's range. Override it, calling this first, to check them together."""
        check_parameters(self)

    def operator(self) -> Operator:
        """The states and the discounting."""
        raise InputError(f"{type(self).__name__} has no operator(): add one that returns fd.Operator(...).")

    def payoff(self, x: State) -> Any:
        """What is received on stopping. Without one the problem is linear."""
        return None

    def flow(self, x: State) -> Any:
        """What is received each year until then."""
        return 0.0

    def terminal(self, x: State) -> Any:
        """What is received at the horizon: the payoff if it is worth taking, or nothing."""
        if not overrides(self, "payoff"):
            return 0.0
        return (np.minimum if self.minimise else np.maximum)(self.payoff(x), 0.0)

    def boundary(self) -> Mapping[str, tuple[Condition | None, Condition | None]]:
        """The (lower, upper) conditions of each state. None leaves an end to the process."""
        return {}

    def breakpoints(self) -> Mapping[str, Sequence[Level]]:
        """Known kinks by state, and dates under "t". A hint for speed, not a need."""
        return {}

    def upstream(self) -> Mapping[str, "Problem | Callable[[float], Problem]"]:
        """Problems to solve first, whose values are read as `x.upstream[name]`.

        One that depends on the date at which it is read is given as a function of that date.
        """
        return {}

    def decisions(self) -> Sequence[Decision]:
        """What may be decided, and the modes.

        A problem with a payoff may stop at any time, unless the list has a `Stop` or is empty.
        """
        return [Stop()] if overrides(self, "payoff") else []

    def quantities(self) -> Mapping[str, Quantity | float]:
        """What to report beside `value` and, in 1D, `threshold`. A plain number is exact."""
        return {}

    def formulas(self) -> Mapping[str, Formula]:
        """Published and exact formulas by quantity, for `validate`."""
        return {}


AnyProblem = TypeVar("AnyProblem", bound=Problem)


def overrides(problem: Problem, method: str) -> bool:
    return getattr(type(problem), method) is not getattr(Problem, method)


def model_name(model: type) -> str:
    """The name given with the class keyword, or else the class's own."""
    return vars(model).get("__model_name__") or model.__name__


def parameters_of(problem: Problem) -> dict[str, Any]:
    """A dataclass's fields, or a plain instance's public attributes."""
    if dataclasses.is_dataclass(problem):
        return {
            field.name: getattr(problem, field.name) for field in dataclasses.fields(problem) if field.init
        }
    return {name: value for name, value in vars(problem).items() if not name.startswith("_")}


def with_parameters(problem: AnyProblem, **changes: Any) -> AnyProblem:
    """A copy of the problem with some parameters changed, and checked."""
    if dataclasses.is_dataclass(problem):
        return dataclasses.replace(problem, **changes)
    changed = copy.copy(problem)
    for name, value in changes.items():
        if not hasattr(problem, name):
            raise unknown_name(f"parameter of {model_name(type(problem))}", name, parameters_of(problem))
        setattr(changed, name, value)
    check_parameters(changed)
    return changed


def check_parameters(problem: Problem) -> None:
    declared = declared_parameters(type(problem))
    for name, value in parameters_of(problem).items():
        if name in METHODS:
            raise _taken(name)
        if name in declared:
            declared[name].check(name, value)
        elif isinstance(value, float) and math.isnan(value):
            raise InputError(f"{name} is nan: give a number.")


def _taken(name: str) -> InputError:
    return InputError(f"A parameter cannot be named {name!r}, which is a method of Problem: rename it.")
