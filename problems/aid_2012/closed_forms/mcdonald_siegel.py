"""The perpetual option to exchange a cost for a project, and its first-passage time."""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

import fdsolve as fd
from problems.aid_2012.mcdonald_siegel import McDonaldSiegel
from problems.closed_forms.gbm import PerpetualCall, characteristic_roots


def formulas(model: McDonaldSiegel) -> dict[str, fd.Formula]:
    sigma, nu = model.ratio_sigma, model.ratio_log_drift
    beta, _ = characteristic_roots(sigma, model.drift_project - model.drift_cost, model.r - model.drift_cost)

    def call(x: fd.State) -> PerpetualCall:
        return PerpetualCall(model.cost if model.sigma_cost == 0 else x.cost, beta)

    def value(x: fd.State) -> Any:
        return call(x).value(x.project)

    def threshold(x: fd.State) -> Any:
        return call(x).threshold

    def distance(x: fd.State) -> Any:
        return np.maximum(np.log(threshold(x) / x.project), 0.0)

    def mean_wait(x: fd.State) -> Any:
        return distance(x) / nu if nu > 0 else np.where(distance(x) > 0, math.inf, 0.0)[()]

    def probability_by(x: fd.State) -> Any:
        a, mean, spread = distance(x), nu * model.within, sigma * math.sqrt(model.within)
        return ndtr((mean - a) / spread) + np.exp(2 * nu * a / sigma**2 + log_ndtr(-(mean + a) / spread))

    constant_cost = model.sigma_cost == 0 and model.drift_cost == 0  # the review's only mean wait
    return {
        "value": fd.Formula(published=value, exact=value),
        "threshold": fd.Formula(published=threshold, exact=threshold),
        "mean_wait": fd.Formula(published=mean_wait if constant_cost else None, exact=mean_wait),
        "probability_by": fd.Formula(exact=probability_by),
    }
