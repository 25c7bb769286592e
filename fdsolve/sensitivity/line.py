"""A problem as one of its parameters varies."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from fdsolve.driver.job import Job
from fdsolve.errors import InputError
from fdsolve.model.distributions import quoted
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, model_name
from fdsolve.text.family import Family
from fdsolve.tuning import TANGENT


class Line:
    """The parameter `name` of a `job`'s problem, which has a `level`, and a `size` even if that is 0."""

    def __init__(self, job: Job, family: Family, name: str) -> None:
        self.name, self._job, self._family = name, job, family
        self.level = float(family.defaults[name])
        self.size = abs(self.level) or TANGENT.at_zero
        self._refusal: InputError | None = None

    def job(self, step: float) -> Job | None:
        """With the parameter moved by `step`, or None if the model refuses that."""
        try:
            return Job(self.problem(step), self._job.settings)
        except InputError as error:
            self._refusal = error
            return None

    def problem(self, step: float) -> Problem:
        return self._family.problem({self.name: self.level + step})

    def exact(self, step: float) -> float:
        """The step that rounding leaves of one."""
        return (self.level + step) - self.level

    def refusal(self) -> InputError | None:
        """Why it has no derivative, if it cannot move to either side."""
        try:
            if any(self.job(way * TANGENT.step * self.size) for way in (1, -1)):
                return None
            reason = str(self._refusal)
        except (TypeError, IndexError) as error:  # as where it is a count
            reason = f"{type(error).__name__}: {error}."
        return InputError(f"{self.name} cannot be changed slightly, so leave it out of parameters. {reason}")


def lines_of(job: Job, names: Sequence[str] | None) -> list[Line]:
    """For those `names`, or by default for every finite number that is not a count or a choice."""
    family = Family.of(job.problem, {})
    if names is None:
        counts = _counts(family.model)
        numbers = (
            name for name, level in family.defaults.items() if _is_finite(level) and name not in counts
        )
        found = [line for name in numbers if not (line := Line(job, family, name)).refusal()]
        if not found:
            raise InputError(
                f"{model_name(family.model)} has no parameter that is a number: make it a dataclass, and its "
                "inputs fields."
            )
        return found
    for name in names:
        family.check_name(name)
        if not _is_finite(level := family.defaults[name]):
            raise InputError(
                f"{name} is {quoted(level)}: parameters can name only those that are finite numbers."
            )
    found = [Line(job, family, name) for name in names]
    for refusal in filter(None, map(Line.refusal, found)):
        raise refusal
    return found


def _is_finite(level: Any) -> bool:
    return is_number(level) and math.isfinite(level)


def _counts(model: type) -> set[str]:
    fields = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return {field.name for field in fields if field.type in (int, bool, "int", "bool")}
