"""The quantities that a problem offers."""

import math
from dataclasses import replace

from fdsolve.adapt.goals import Description
from fdsolve.errors import InputError
from fdsolve.functionals.described import mode_read
from fdsolve.model import quantities as kinds
from fdsolve.model.parameters import is_number
from fdsolve.model.stage import Stage, mapping

DEFAULT_THRESHOLD = kinds.Threshold(doc="the finite end of the region in which to act")


def described(stage: Stage) -> dict[str, Description]:
    """All the quantities of a problem, by name."""
    descriptions: dict[str, Description] = {"value": kinds.ValueOf(doc="the value today")}
    today = stage.choices.modes[stage.choices.start]
    if len(stage.names) == 1 and (today.has_region):
        descriptions["threshold"] = DEFAULT_THRESHOLD
    for name, description in mapping(stage.problem, "quantities").items():
        if not (
            isinstance(description, kinds.Quantity)
            or (is_number(description) and not math.isnan(description))
        ):
            raise InputError(
                f"quantities() gives {description!r} for {name!r}: give a number, or a description such as "
                "fd.Derivative(...) or fd.Field(function)."
            )
        if isinstance(description, kinds.Reading) and (description.mode or description.regime):
            in_regimes = description.regime or stage.stage(description.stage).choices.regimes
            if in_regimes:  # from here on, one key says both
                description = replace(description, mode=mode_read(description, stage), regime=None)
        descriptions[name] = description
    return descriptions
