"""The deltas and gammas of Figures 3, 6 and 11, in the paper's own P, Q and S.

They are no quantities of the catalogue's models, because `validate` checks whatever has a formula, and
a gamma in a subsidy that has no noise does not converge.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import fdsolve as fd
from fdsolve.text.values import made
from problems.adkins_paxson_2016.facility import SubsidisedFacility
from problems.adkins_paxson_2016.models import SubsidyPQS, SubsidyPS
from problems.adkins_paxson_2016.restated import InQuantity, delta_at_zero, gamma_at_zero

_DOCS = {
    "delta_quantity": "slope of the value in the output",
    "delta_subsidy": "slope of the value in the subsidy",
    "gamma_price": "curvature of the value in the price",
    "gamma_quantity": "curvature of the value in the output",
    "gamma_subsidy": "curvature of the value in the subsidy",
}


class _Derivatives(SubsidisedFacility):
    """Adds them to a model whose subsidy is permanent."""

    def quantities(self) -> dict[str, Any]:
        described: dict[str, Any] = {
            "delta_quantity": fd.Solved(InQuantity(self), "delta"),
            "delta_subsidy": fd.Derivative("subsidy") if self.subsidy else delta_at_zero(self),
            "gamma_price": fd.Derivative("price", 2),
            "gamma_quantity": fd.Solved(InQuantity(self), "gamma"),
            "gamma_subsidy": fd.Derivative("subsidy", 2) if self.subsidy else gamma_at_zero(self),
        }
        return super().quantities() | {
            name: replace(described[name], doc=doc, on_demand=True) for name, doc in _DOCS.items()
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.adkins_paxson_2016.closed_forms.derivatives import (
            exact_derivatives,
            published_derivatives,
        )

        option, per_price, per_subsidy = self.scaled()
        units = {
            "delta_quantity": 1 / self.quantity,
            "delta_subsidy": per_subsidy,
            "gamma_price": per_price**2,
            "gamma_quantity": 1 / self.quantity**2,
            "gamma_subsidy": per_subsidy**2,
        }

        def read(solve: Callable[..., Any], name: str, x: fd.State) -> Any:
            found = solve(option, np.multiply(per_price, x.price), np.multiply(per_subsidy, x.subsidy))
            return None if found is None else self.cost * units[name] * getattr(found, name)

        return super().formulas() | {
            name: fd.Formula(
                published=partial(read, published_derivatives, name),
                exact=partial(read, exact_derivatives, name),
            )
            for name in units
        }


@dataclass(frozen=True, kw_only=True)
class _ModelI(_Derivatives, SubsidyPQS):
    """subsidy-pqs with all its deltas and gammas."""


@dataclass(frozen=True, kw_only=True)
class _ModelII(_Derivatives, SubsidyPS):
    """subsidy-ps with all its deltas and gammas."""


def _solved(model: type[_Derivatives], quantity: str, /, **params: Any) -> fd.Solved:
    return fd.Solved(made(model, params), quantity)


RECIPES: dict[tuple[str, str], Callable[..., fd.Solved]] = {
    (name, quantity): partial(_solved, model, quantity)
    for name, model in (("subsidy-pqs", _ModelI), ("subsidy-ps", _ModelII))
    for quantity in _DOCS
}
