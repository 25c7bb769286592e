"""Mistakes that reproduce the paper's wrong numbers."""

import fdsolve as fd
from problems.common import built_from
from problems.dias_cev_floor.option import CevFloor


def upper_system(model: CevFloor, x: fd.State) -> float | None:
    """The threshold from the system for P̄ ≥ L, (60), (61), (66) or (67), whatever the region.

    Below the floor it is the higher of two roots. None if the system has no root, or cannot be evaluated.
    """
    from problems.dias_cev_floor.closed_forms import Terms
    from problems.dias_cev_floor.closed_forms.published.quantities import Published

    if model.elasticity == 2:
        return None
    return Published(built_from(Terms, model), model.floor).result("upper_system", model.price)
