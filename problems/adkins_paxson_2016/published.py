"""The paper's product of powers, A·x^β·y^η, with exponents that change from point to point.

It is an approximation: the pieces for different x do not join into one solution of the equation.
"""

from typing import Any

import numpy as np

from problems.adkins_paxson_2016.scaled import Answer, Scaled


def product_of_powers(model: Scaled, x: Any, y: Any, *, retractable: bool) -> Answer:
    """Models I to IV (equations 3 to 34) or, on top of the unsubsidised option, VI (47 to 53).

    Let u be the product's value at the threshold. Value matching and smooth pasting give
    threshold = u + gap, β = exposure/u and η = threshold/u. The characteristic equation is then
    a quadratic in u, which stays regular without noise, unlike the paper's quadratic in β.
    """
    fallback = model.call_on_x()
    base, base_slope = (fallback.value(x), fallback.delta(x)) if retractable else (0.0, 0.0)
    exposure, gap = x * (1 - base_slope), base - (x - 1)
    variance_x, variance_y = model.sigma_x**2, model.sigma_y**2
    covariance = model.correlation * model.sigma_x * model.sigma_y

    square = model.r + model.intensity - model.drift_y
    linear = (model.drift_x - variance_x / 2 + covariance) * exposure + (model.drift_y + variance_y / 2) * gap
    constant = variance_x / 2 * exposure**2 + covariance * exposure * gap + variance_y / 2 * gap**2
    u = (linear + np.sqrt(linear**2 + 4 * square * np.maximum(constant, 0.0))) / (2 * square)

    threshold = u + gap
    waiting = y < threshold
    with np.errstate(all="ignore"):  # u = 0 makes η infinite and the product 0
        share = np.where(waiting, (y / threshold) ** (threshold / u), 1.0)
    value = np.where(waiting, base + u * share, x + y - 1)[()]
    return Answer(value, threshold, base_slope + (1 - base_slope) * share)
