"""The symmetric equilibrium under constant-elasticity demand."""

from typing import Any

import numpy as np

import fdsolve as fd
from problems.aid_2012.oligopoly import Oligopoly
from problems.closed_forms.gbm import characteristic_roots


def formulas(model: Oligopoly) -> dict[str, fd.Formula]:
    beta, _ = characteristic_roots(model.sigma, model.drift, model.r)
    markup = 1 / (1 - 1 / beta)
    trigger = markup * (model.r - model.drift) * model.cost / (model.marginal_share * model.market_price(1.0))

    def marginal_value(x: fd.State) -> Any:
        z = np.minimum(x.demand / trigger, 1.0)
        return model.cost * markup * (z - z**beta / beta)

    def threshold(x: fd.State) -> float:
        return trigger

    def premium(x: fd.State) -> float:
        return 1 / (model.firms * model.elasticity - 1)

    return {
        "value": fd.Formula(exact=lambda x: marginal_value(x) / model.marginal_share),
        "marginal_value": fd.Formula(published=marginal_value, exact=marginal_value),
        "threshold": fd.Formula(published=threshold, exact=threshold),
        "option_premium": fd.Formula(published=premium, exact=premium),
    }
