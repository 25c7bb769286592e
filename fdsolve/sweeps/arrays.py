"""A sweep as named arrays on named axes, which is how HDF5 files and xarray hold it."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdsolve.model.parameters import is_number
from fdsolve.sweeps.design import STATUS, Design, result_columns
from fdsolve.sweeps.outcomes import Outcomes
from fdsolve.text.values import format_value, jsonable


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: NDArray[Any]


def column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers as numbers, truth values as such, and anything else as it would be typed."""
    if all(isinstance(value, bool) for value in values):
        return np.array(values, dtype=bool)
    if all(map(is_number, values)):
        whole = all(isinstance(value, int) and abs(value) < 2**63 for value in values)
        return np.array(values, dtype=np.int64 if whole else float)
    texts = (format_value(value).replace("\0", "") for value in values)  # HDF5 holds only UTF-8 without NUL
    return np.array([text.encode(errors="replace").decode() for text in texts], dtype=object)


def coordinates(design: Design, outcomes: Outcomes) -> dict[str, Variable]:
    """Each axis, then each label and parameter that varies along the rows."""
    headings = design.headings(outcomes.numbers)
    found = {
        headings.get(name, name): Variable((headings.get(name, name),), column(values))
        for name, values in design.axes.items()
    }
    for name, values in (design.labels | design.cases).items():
        found[headings[name]] = Variable((next(iter(found)),), column(values))
    return found


def results(design: Design, outcomes: Outcomes) -> dict[str, Variable]:
    headings = design.headings(outcomes.numbers)
    axes = tuple(headings.get(name, name) for name in design.axes)
    arrays = [row for pairs in outcomes.numbers.values() for row in pairs]
    named = zip(
        [*result_columns(outcomes.numbers), STATUS],
        [*arrays, np.array(outcomes.status, dtype=object)],
        strict=True,
    )
    return {name: Variable(axes, values.reshape(design.shape)) for name, values in named}


def attributes(design: Design) -> dict[str, str]:
    return {
        "problem": design.problem,
        "params": json.dumps(jsonable(design.params)),
        "settings": json.dumps(design.settings),
    }
