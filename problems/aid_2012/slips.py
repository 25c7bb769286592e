"""The computations that confirm why the review's results differ."""

from typing import Any

import numpy as np

import fdsolve as fd
from problems.aid_2012.duopoly import Duopoly
from problems.aid_2012.mcdonald_siegel import McDonaldSiegel

PRINTED_THRESHOLD = 2.01


def exponent(model: McDonaldSiegel, x: fd.State) -> float:
    """The review's n, of equation 9."""
    from problems.closed_forms.gbm import characteristic_roots

    return characteristic_roots(model.sigma_project, model.drift_project, model.r)[0]


def probability_at_printed_threshold(model: McDonaldSiegel, x: fd.State) -> Any:
    from problems.aid_2012.closed_forms.mcdonald_siegel import probability_by

    return probability_by(
        model.within, x.project, PRINTED_THRESHOLD, model.ratio_log_drift, model.ratio_sigma
    )


def follower_value(model: Duopoly, x: fd.State) -> Any:
    """The review's V₂, with the follower's threshold in the discounted term."""
    discount, shared = _at_entry(model, x)
    return discount * (shared - model.cost)


def leader_value(model: Duopoly, x: fd.State) -> Any:
    """The review's V₁, likewise."""
    discount, shared = _at_entry(model, x)
    alone = (
        x.demand * model.price_alone / (model.r - model.drift)
        - discount * shared * model.price_alone / model.price_shared
    )
    return alone + discount * shared - model.cost


def _at_entry(model: Duopoly, x: fd.State) -> tuple[Any, Any]:
    """The discount factor until the follower enters, and what a shared market is worth then."""
    from problems.aid_2012.closed_forms.duopoly import Game

    game = Game(model.sigma, model.drift, model.r, model.cost, model.price_alone, model.price_shared)
    entry = np.maximum(x.demand, game.entry)
    return (x.demand / entry) ** game.up, entry * model.price_shared / (model.r - model.drift)
