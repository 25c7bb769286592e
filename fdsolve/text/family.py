"""One model at any parameters, given by name."""

import contextlib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, is_dataclass
from functools import cached_property
from typing import Any

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.problem import Problem, model_name, parameters_of, with_parameters
from fdsolve.text.signature import build, model_parameters
from fdsolve.text.values import jsonable


@dataclass(frozen=True)
class Family:
    """A `model` with `fixed` parameters. Its problems are copies of `template`, or new without one."""

    model: type
    fixed: Mapping[str, Any]
    template: Problem | None = None

    @classmethod
    def of(cls, problem: Any, fixed: Mapping[str, Any]) -> "Family":
        if isinstance(problem, type) and issubclass(problem, Problem):
            return cls(problem, fixed)
        if not isinstance(problem, Problem):
            raise InputError(
                f"{problem!r} is not a problem: give one, or a class that subclasses fd.Problem."
            )
        arguments = _constructor_arguments(problem)
        if arguments is None:
            return cls(type(problem), fixed, problem)
        return cls(type(problem), {**arguments, **fixed})

    @property
    def declared(self) -> Mapping[str, Any]:
        return model_parameters(self.model)

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Each parameter where a case does not set it; MISSING if it must."""
        if self.template is None:
            return {**{name: declared.default for name, declared in self.declared.items()}, **self.fixed}
        held = {name: getattr(self.template, name) for name in self.declared if hasattr(self.template, name)}
        return {**held, **parameters_of(self.template), **self.fixed}

    @cached_property
    def names(self) -> list[str]:
        return list(self.defaults)

    def default(self, name: str) -> Any:
        if self.defaults[name] is MISSING:
            raise InputError(f"{name} has no default: give it a value in every case.")
        return self.defaults[name]

    def check_name(self, name: str) -> None:
        if name not in self.defaults:
            raise unknown_name(f"parameter of {model_name(self.model)}", name, self.defaults)

    def problem(self, changes: Mapping[str, Any]) -> Problem:
        if self.template is None:
            return build(self.model, {**self.fixed, **changes})
        return with_parameters(self.template, **{**self.fixed, **changes})


def _constructor_arguments(problem: Problem) -> dict[str, Any] | None:
    """What makes a plain instance anew, if anything does. A copy would keep what `__init__` derived."""
    if is_dataclass(problem):
        return None
    with contextlib.suppress(Exception):
        arguments = {name: getattr(problem, name) for name in model_parameters(type(problem))}
        if jsonable(vars(build(type(problem), arguments))) == jsonable(vars(problem)):
            return arguments
    return None
