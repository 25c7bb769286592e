"""Parameters: their ranges, units and checks."""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.curve import Curve
from fdsolve.model.distributions import is_distribution, quoted, spelt
from fdsolve.tuning import JUMPS


@dataclass(frozen=True, kw_only=True)
class Range:
    """What a number may be."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    infinite: bool = False

    def __str__(self) -> str:
        bounds = {">": self.above, ">=": self.at_least, "<": self.below, "<=": self.at_most}
        text = " and ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)
        return f"{text or 'any'}{', or inf' if self.infinite else ''}"

    def check(self, name: str, value: Any) -> None:
        if not is_number(value):
            raise InputError(f"{name} must be a number, not {quoted(value)}.")
        if math.isnan(value) or (math.isinf(value) and not self.infinite):
            raise InputError(f"{name} is {value}: give a finite number.")
        if (
            (self.above is not None and value <= self.above)
            or (self.at_least is not None and value < self.at_least)
            or (self.below is not None and value >= self.below)
            or (self.at_most is not None and value > self.at_most)
        ):
            raise InputError(f"{name} is {value:g}: it must be {self}.")

    def check_sizes(self, name: str, distribution: Any) -> None:
        """It may fall outside with no more than a negligible chance."""
        below, up_to = (lambda end: distribution.cdf(np.nextafter(end, -math.inf))), distribution.cdf
        chances = (
            self.above is not None and up_to(self.above),
            self.at_least is not None and below(self.at_least),
            self.below is not None and 1 - below(self.below),
            self.at_most is not None and 1 - up_to(self.at_most),
        )
        if (chance := max(map(np.max, chances))) > JUMPS.negligible:
            raise InputError(
                f"{name} is {spelt(distribution)}: its sizes must be {self}, but have a chance of "
                f"{chance:.2g} of not being so."
            )


FINITE = Range()
POSITIVE = Range(above=0)
NOT_NEGATIVE = Range(at_least=0)


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One parameter of a model, as declared. `default` is `dataclasses.MISSING` if it has none."""

    default: Any
    doc: str = ""
    unit: str = ""
    range: Range | None = None
    choices: tuple[Any, ...] = ()

    @property
    def valid(self) -> str:
        """The legal values, in words."""
        options = [str(choice) for choice in self.choices] + ([str(self.range)] if self.range else [])
        return " | ".join(options)

    @property
    def takes_distributions(self) -> bool:
        """With a range, one whose default is a number takes only numbers."""
        return self.range is None or any(map(is_distribution, _entries(self.default)))

    def check(self, name: str, value: Any) -> None:
        if self.choices and not isinstance(value, list | tuple | np.ndarray) and value in self.choices:
            return
        if self.choices and (self.range is None or isinstance(value, str)):
            raise unknown_name(name, value, self.valid.split(" | "))
        if isinstance(self.default, bool):
            if not isinstance(value, bool | np.bool_) and not (is_number(value) and value in (0, 1)):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return
        for entry in _extremes(value) if isinstance(value, Curve) else _entries(value):
            if self.range is not None and is_distribution(entry) and self.takes_distributions:
                self.range.check_sizes(name, entry)
            elif self.range is not None:
                self.range.check(name, entry)
            elif is_number(entry) and math.isnan(entry):
                raise InputError(f"{name} is nan: give a number.")
            elif isinstance(entry, str) and isinstance(self.default, float):
                raise InputError(f"{name} must be a number, not {value!r}.")


def parameter(
    default: Any = dataclasses.MISSING,
    doc: str = "",
    *,
    unit: str = "",
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
    choices: Sequence[Any] = (),
) -> Any:
    """A dataclass field with a meaning, a unit and a valid range.

    Numbers must be finite unless `infinite` is set. The range applies to each entry of a list or a curve,
    and to the sizes of a distribution, if the default is one.
    With both `choices` and bounds, either a choice or a number in range is legal.
    """
    bounds = Range(above=above, at_least=at_least, below=below, at_most=at_most, infinite=infinite)
    numeric = bounds != FINITE or (not choices and all(is_number(entry) for entry in _entries(default)))
    declared = Parameter(
        default=default, doc=doc, unit=unit, range=bounds if numeric else None, choices=tuple(choices)
    )
    if isinstance(default, list):
        return dataclasses.field(default_factory=lambda: list(default), metadata={"fdsolve": declared})
    return dataclasses.field(default=default, metadata={"fdsolve": declared})


def declared_parameters(model: type) -> dict[str, Parameter]:
    """The parameters of a dataclass model, by name. A plain class declares none."""
    if not dataclasses.is_dataclass(model):
        return {}
    return {
        field.name: field.metadata.get("fdsolve") or Parameter(default=_default(field))
        for field in dataclasses.fields(model)
        if field.init
    }


def is_number(value: Any) -> bool:
    if type(value) is float:
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _default(field: dataclasses.Field[Any]) -> Any:
    return field.default_factory() if callable(field.default_factory) else field.default


def _extremes(curve: Curve) -> list[float]:
    return [curve.values.min(), curve.values.max()]


def _entries(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.flat)
    if isinstance(value, list | tuple):
        return [entry for item in value for entry in _entries(item)]
    return [value]


def check_text(name: str, text: Any, example: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"{name} is {text!r}: give text, such as {example}.")
