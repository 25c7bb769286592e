"""Closed forms that a model offers for checking. The solver never reads them."""

from dataclasses import dataclass

from fdsolve.model.state import Function


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A quantity as a paper `published` it, and its `exact` solution; either may be missing.

    Each is a function of x, like the payoff. It returns None where the formula does not apply.
    """

    published: Function | None = None
    exact: Function | None = None
