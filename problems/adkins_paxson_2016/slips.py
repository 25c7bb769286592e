"""Model I as its spreadsheet computes it, where a cell departs from the paper's equations.

Each function is a formula f(model, x) for `validate`.
"""

from typing import Any

import numpy as np

import fdsolve as fd
from problems.adkins_paxson_2016.facility import SubsidisedFacility
from problems.common import annuity


def figure_7_threshold(model: SubsidisedFacility, x: fd.State) -> Any:
    """Cell B25 divides by k_Q where equation 13 has k_SQ."""
    return _published(model, "threshold", x) * _cell_b25_factor(model)


def figure_7_value(model: SubsidisedFacility, x: fd.State) -> Any:
    """Equation 3 with the threshold of cell B25, and the payoff above that."""
    # The product of powers reads the subsidy only as a share of the threshold.
    shifted = fd.State({"price": x.price, "subsidy": x.subsidy / _cell_b25_factor(model)})
    waiting = x.subsidy < figure_7_threshold(model, x)
    return np.where(waiting, _published(model, "value", shifted), model.payoff(x))[()]


def cell_b35_threshold(model: SubsidisedFacility, x: fd.State) -> Any:
    """Cell B35 has ρ_PS·σ_P·σ_Q where equation 17 has ρ_PS·σ_P·σ_S. None if it leaves no real root."""
    from problems.adkins_paxson_2016.closed_forms.facility import threshold_of_altered_quadratic

    option, per_price, per_subsidy = model.scaled()
    slip = model.rho_price_subsidy * model.sigma_price * (model.sigma_quantity - model.sigma_subsidy)
    threshold = threshold_of_altered_quadratic(option, np.multiply(per_price, x.price), slip)
    return None if threshold is None else threshold / per_subsidy


def _cell_b25_factor(model: SubsidisedFacility) -> float:
    return model.subsidy_annuity / annuity(model.r - model.drift_quantity, model.life)


def _published(model: SubsidisedFacility, quantity: str, x: fd.State) -> Any:
    formula = model.formulas()[quantity].published
    assert formula is not None
    return formula(x)
