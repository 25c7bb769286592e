"""Arithmetic, checks and helpers that the declarations share."""

import math
from collections.abc import Mapping
from typing import TypeVar

import fdsolve as fd
from fdsolve.model.parameters import declared_parameters
from fdsolve.model.state import Function

Record = TypeVar("Record")


def built_from(kind: type[Record], model: fd.Problem) -> Record:
    """A stage or a closed form of this `kind`, with each field taken from `model` by name."""
    return kind(**{name: getattr(model, name) for name in declared_parameters(kind)})


def exact_as_published(function: Function) -> fd.Formula:
    return fd.Formula(published=function, exact=function)


def annuity(rate: float, years: float) -> float:
    """The value of 1 a year for `years`, discounted at `rate`. It may be infinite."""
    if rate == 0:
        return years
    try:
        return -math.expm1(-rate * years) / rate
    except OverflowError:
        return math.inf


def check_drift(
    drift: float, discount: float, *, drift_name: str = "drift", discount_name: str = "r"
) -> None:
    """Refuse growth that discounting does not outrun. The names may be sums of parameters."""
    if drift >= discount:
        raise fd.InputError(
            f"{drift_name} is {drift:g}: it must be below {discount_name} ({discount:g}), or waiting for "
            f"ever pays and the problem has no solution. Lower the drift or raise {discount_name}."
        )


def check_correlations(correlations: Mapping[str, float]) -> None:
    """Refuse the three correlations among three shocks, given by name, if they cannot hold together."""
    a, b, c = correlations.values()
    determinant = 1 + 2 * a * b * c - a * a - b * b - c * c
    if determinant < -1e-12 or max(abs(a), abs(b), abs(c)) > 1:
        listed = ", ".join(f"{name} = {rho:g}" for name, rho in correlations.items())
        raise fd.InputError(
            f"The correlations {listed} are impossible together: their matrix is not positive "
            "semi-definite. Move them towards 0."
        )
