"""A digest of what a problem returns on fixed points. It shows a change in data that the model reads."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fdsolve.model.curve import Curve
from fdsolve.model.functions import declared_functions
from fdsolve.model.look import Look
from fdsolve.model.parameters import is_number
from fdsolve.model.probes import tried
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Stage, mapping
from fdsolve.model.state import Function, reads

LEVELS = {1: 513, 2: 65, 3: 17}  # of each state, by their number: a call then takes microseconds
TIMES = 61  # for a function of time; a prime, so that they fall in all seasons


def returns_digest(make: Callable[[], Problem]) -> str:
    """Numbers count to seven digits, so that another processor's rounding is no change."""
    digest = hashlib.sha256()
    try:
        with np.errstate(all="ignore"):
            for numbers in _returns(Stage(make(), lambda *_: 1.0)):
                digest.update((np.asarray(numbers, dtype=float).astype(np.float32) + 0).tobytes())
    except Exception as error:  # a model is a user's code, and where it fails is a result
        digest.update(type(error).__name__.encode())
    return digest.hexdigest()


def _returns(stage: Stage) -> Iterator[Any]:
    look, quantities = Look(stage, LEVELS[len(stage.names)]), mapping(stage.problem, "quantities").values()
    fields = [field for quantity in quantities for field in getattr(quantity, "__dict__", {}).values()]
    declared = [stage.horizon, stage.discount, stage.correlation, *stage.members(), *quantities, *fields]
    yield from _numbers(declared)
    for mode in stage.choices.modes:
        functions = [found.function for found in declared_functions(stage, mode)]
        for function in functions + list(filter(callable, fields)):
            yield from _sampled(look, function, mode)
    yield sorted(float(curve.values.sum() + curve.times @ curve.values) for curve in look.curves)
    for earlier in stage.upstream.values():
        yield from _returns(earlier)


def _sampled(look: Look, function: Function, mode: str) -> Iterator[Any]:
    for t in np.linspace(0, look.years, TIMES, endpoint=False).tolist():
        values = tried(function, x := look.x(mode, t))
        yield np.inf if values is None else np.nan_to_num(values)
        if not reads(x, "t"):
            break


def _numbers(declared: Any) -> Iterator[Any]:
    if isinstance(declared, Curve):
        yield from (declared.times, declared.values)
    elif isinstance(declared, dict | list | tuple | np.ndarray) and not is_number(declared):
        for entry in declared.values() if isinstance(declared, dict) else declared:
            yield from _numbers(entry)
    elif is_number(declared):
        yield declared
