"""The published and the exact formulas of Models I to VI, in the user's units."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fdsolve as fd
from problems.adkins_paxson_2016.exact import exact_answer
from problems.adkins_paxson_2016.facility import Facility, SubsidisedFacility
from problems.adkins_paxson_2016.models import SubsidyPQSRetractable
from problems.adkins_paxson_2016.published import product_of_powers
from problems.adkins_paxson_2016.scaled import Answer, Scaled
from problems.closed_forms.gbm import PerpetualCall, characteristic_roots


def facility_formulas(model: Facility) -> dict[str, fd.Formula]:
    """Model V, which the paper solves exactly."""
    worth = model.quantity * model.price_annuity
    exponent, _ = characteristic_roots(model.price_state.sigma, model.price_state.drift, model.r)
    call = PerpetualCall(model.cost, exponent)
    functions = {
        "value": lambda x: call.value(worth * x.price),
        "threshold": lambda x: call.threshold / worth,
        "delta_price": lambda x: worth * call.delta(worth * x.price),
    }
    return {name: fd.Formula(published=function, exact=function) for name, function in functions.items()}


def subsidised_formulas(model: SubsidisedFacility) -> dict[str, fd.Formula]:
    scaled = Scaled(
        sigma_x=model.price_state.sigma,
        sigma_y=model.subsidy_state.sigma,
        drift_x=model.price_state.drift,
        drift_y=model.subsidy_state.drift,
        correlation=model.state_correlation,
        r=model.r,
        intensity=model.intensity,
    )
    per_price = model.quantity * model.price_annuity / model.cost
    per_subsidy = model.quantity * model.subsidy_annuity / model.cost
    published = partial(product_of_powers, retractable=isinstance(model, SubsidyPQSRetractable))

    def read(solve: Callable[..., Answer], part: str, unit: float, x: fd.State) -> Any:
        # The threshold is a subsidy, so it is a function of the price alone.
        subsidy = model.subsidy if part == "threshold" else x.subsidy
        found = getattr(
            solve(scaled, np.multiply(per_price, x.price), np.multiply(per_subsidy, subsidy)), part
        )
        return None if found is None else unit * found

    def formula(part: str, unit: float) -> fd.Formula:
        return fd.Formula(
            published=partial(read, published, part, unit), exact=partial(read, exact_answer, part, unit)
        )

    return {
        "value": formula("value", model.cost),
        "threshold": formula("threshold", 1 / per_subsidy),
        "delta_price": formula("slope", model.cost * per_price),
    }
