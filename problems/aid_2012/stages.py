"""Building the stages of a model from its own parameters."""

from typing import TypeVar

import fdsolve as fd
from fdsolve.model.parameters import declared_parameters

Stage = TypeVar("Stage", bound=fd.Problem)


def stage(kind: type[Stage], source: fd.Problem) -> Stage:
    """A problem of this `kind`, with each parameter taken from `source`."""
    return kind(**{name: getattr(source, name) for name in declared_parameters(kind)})
