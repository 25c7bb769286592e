"""Closed forms that a model offers for checking. The solver never reads them."""

from collections.abc import Callable
from dataclasses import dataclass

from fdsolve.model.state import Function, State


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A quantity as a paper `published` it, and its `exact` solution; either may be missing.

    Each is a function of x, like the payoff. It returns None where the formula does not apply.
    `note`, a sentence or a function of x that gives one, says why the published formula does not apply,
    or qualifies its result.
    """

    published: Function | None = None
    exact: Function | None = None
    note: str | Callable[[State], str] = ""
