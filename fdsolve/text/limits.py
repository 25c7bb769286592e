"""The bounds of a declaration that limit its control."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import joined
from fdsolve.model.choices import Choices
from fdsolve.model.conditions import Linear, Slope, Value
from fdsolve.model.processes import Diffusion, Process
from fdsolve.model.state import State, reads


def limiting_bounds(
    states: Mapping[str, Process], conditions: Mapping[str, Any], choices: Choices
) -> dict[str, list[float]]:
    """By state that a control moves, its bounds at which no condition says what happens."""
    found = {}
    for name, process in states.items() if choices.control else ():
        sides = zip(process._range, conditions.get(name, (None, None)), strict=True)
        bounds = [
            end for end, on in sides if math.isfinite(end) and not isinstance(on, Value | Slope | Linear)
        ]
        if bounds and isinstance(process, Diffusion) and _is_steered(name, states, choices):
            found[name] = bounds
    return found


def _is_steered(name: str, states: Mapping[str, Process], choices: Choices) -> bool:
    """Whether its drift or its noise reads the control, in any mode."""
    ones = np.ones(1)
    today = {
        other: ones * (p.start if isinstance(p.start, int | float) else 1) for other, p in states.items()
    }
    control = joined({member.name: ones for member in choices.control.members})
    for mode in choices.modes:
        x = State(today, mode=mode, control=control, upstream=lambda *_: ones)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # it is a user's code
            states[name]._dynamics(x, name)
        if reads(x, "control"):
            return True
    return False
