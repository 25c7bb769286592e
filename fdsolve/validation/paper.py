"""What an audit needs to know about a paper. It holds no solver, so it is cheap to import."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Combination, Solved
from fdsolve.model.state import State

Recipe = Callable[..., float | Solved | Combination]
ModelFormula = Callable[[Any, State], Any]
Relation = Literal["ranking", "rises", "falls", "independent"]


@dataclass(frozen=True, kw_only=True)
class Case:
    """A `quantity` of the model `problem`, at some parameters."""

    problem: str
    quantity: str
    params: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A conclusion: what the paper `says`, as a `relation` among the members of each of some `series`.

    A ranking goes from the highest down. Any other series follows `parameter` upwards, and is independent
    of it if it keeps `within` that share. The paper gives no levels for the parameters that are `ours`.
    `cause` names what is suspected if the conclusion fails.
    """

    says: str
    relation: Relation
    series: Sequence[Sequence[Case | float]]
    source: str = ""
    parameter: str = ""
    within: float = 0.0
    ours: Sequence[str] = ()
    cause: str = ""
    remark: str = ""


@dataclass(frozen=True, kw_only=True)
class Cause:
    """`why` some rows differ, which is reported only if a computation confirms it.

    Wrong prints must come back with other `params`, or from another `formula`, by quantity. A wrong
    published formula must agree with the PDE after a `repair` or, without one, break the equation.
    Only rows of those `problems`, `quantities` and `source` are tried, where any are given.
    """

    name: str
    title: str
    why: str
    problems: Sequence[str] = ()
    quantities: Sequence[str] = ()
    source: str = ""
    params: Mapping[str, Any] = field(default_factory=dict)
    formula: Mapping[str, ModelFormula] = field(default_factory=dict)
    repair: Mapping[str, ModelFormula] = field(default_factory=dict)

    @property
    def is_about_prints(self) -> bool:
        return bool(self.params or self.formula)


@dataclass(frozen=True, kw_only=True)
class ModelNotes:
    """How to present some related models, whose `titles` are given by name.

    `equations` are in TeX; without any they come from the declarations. `symbols` are for parameters and
    states, and `words` for quantities. The paper gives no value for the parameters that are `ours`.
    """

    titles: Mapping[str, str]
    heading: str = ""
    text: str = ""
    equations: Sequence[str] = ()
    symbols: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)
    ours: Sequence[str] = ()
    omit: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Region:
    """A picture of where to act, with the paper's `quantity` over it.

    With one state it may run along a `parameter`, `between` two levels. With more, the boundary that
    follows from a `cause` may stand for the paper's.
    """

    problem: str
    quantity: str = "threshold"
    params: Mapping[str, Any] = field(default_factory=dict)
    parameter: str = ""
    between: tuple[float, float] = (0.0, 1.0)
    cause: str = ""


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
    only in those come from one solve. A `topic` selects several papers at once. `scope` says what
    the audit covers.
    """

    name: str
    table: Path | None
    models: Mapping[str, type[Problem]]
    citation: str = ""
    topic: str = ""
    recipes: Mapping[tuple[str, str], Recipe] = field(default_factory=dict)
    starts: Mapping[type, Sequence[str]] = field(default_factory=dict)
    figures: Sequence[KeyFigure] = ()
    title: str = ""
    scope: str = ""
    notes: Sequence[ModelNotes] = ()
    claims: Sequence[Statement] = ()
    causes: Sequence[Cause] = ()
    regions: Sequence[Region] = ()

    def cause(self, name: str) -> Cause | None:
        return next((cause for cause in self.causes if cause.name == name), None)
