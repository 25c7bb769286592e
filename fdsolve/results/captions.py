"""What a picture needs to know of a model: its words, its units, its dates and the levels it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fdsolve.model.regimes import mode_of

Action = str | float


class Mark(NamedTuple):
    """The quantity `name` is a level of one `state`, with the others as in `point`.

    It is an edge of a region of that `mode`, perhaps in an upstream `stage`, or else a `target`.
    `word` is what is done beyond it in that stage.
    """

    name: str
    state: str
    point: Mapping[str, float]
    mode: str
    stage: str = ""
    target: bool = False
    word: str = ""


@dataclass(frozen=True)
class Captions:
    """`actions` has the words for each mode's actions, and `dates` its dates for decisions, if it has any.

    `unit` is the value's, `units` those of the fields, and `control` says what the first control is.
    `controls` says so for each by its name, which is "" if it has none. Those `listed` take a list of values.
    `stores` has the states with bounds that limit the control, and those bounds.
    """

    actions: Mapping[str, Mapping[Action, str]] = field(default_factory=dict)
    dates: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    unit: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    control: str = ""
    marks: tuple[Mark, ...] = ()
    controls: Mapping[str, str] = field(default_factory=dict)
    listed: tuple[str, ...] = ()
    stores: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def word(self, mode: str, action: Action) -> str:
        """What is done in the region of that action."""
        if word := self.actions.get(mode, {}).get(action):
            return word
        if not isinstance(action, str):
            return f"choose {action:g}"
        return _PLAIN.get(action) or (f"switch to {action}" if mode_of(mode) else action)


def move_of(state: str, way: int) -> str:
    """The key in `actions` for a move of a state upwards (1) or downwards (−1)."""
    return f"impulse:{state}:{way}"


_PLAIN = {
    "stop": "exercise",
    "rival": "the rival acts",
    "impulse": "intervene",
    "reset": "reset",
    "wait": "wait",
}
