"""What an audit needs to know about a paper. It holds no solver, so it is cheap to import."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Combination

Recipe = Callable[..., float | Combination]


@dataclass(frozen=True, kw_only=True)
class KeyFigure:
    """A `quantity` of the model `problem` against `parameter`, at `levels`.

    `curves` maps each curve's label to the other parameters. The published formula and the printed
    numbers that belong to a curve are drawn over it.
    """

    title: str
    problem: str
    quantity: str
    parameter: str
    levels: Sequence[float]
    curves: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {"": {}})


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A `table` of printed numbers, and the `models` that its rows name.

    `recipes` covers rows that are not a plain solve. It maps (problem, quantity) to a function of the
    row's parameters, which gives a number or a Combination of Solved quantities. `starts` lists, by
    model, the parameters that are a state's level today and nothing else, so that values which differ
    only in those come from one solve. A `topic` selects several papers at once.
    """

    name: str
    table: Path
    models: Mapping[str, type[Problem]]
    citation: str = ""
    topic: str = ""
    recipes: Mapping[tuple[str, str], Recipe] = field(default_factory=dict)
    starts: Mapping[type, Sequence[str]] = field(default_factory=dict)
    figures: Sequence[KeyFigure] = ()
