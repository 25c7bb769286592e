"""Noting what a model calls things, for the pictures of its solution."""

from collections.abc import Iterator, Mapping

from fdsolve.adapt.goals import Description
from fdsolve.driver.descriptions import described
from fdsolve.functionals.described import functional_of
from fdsolve.model import quantities as kinds
from fdsolve.model.choices import ModeChoices
from fdsolve.model.stage import Stage
from fdsolve.results.captions import Action, Captions, Mark, move_of
from fdsolve.text.limits import limiting_bounds


def captions_of(
    stage: Stage, descriptions: Mapping[str, Description], found: Mapping[str, float]
) -> Captions:
    """`found` has the quantities that have been computed."""
    modes, members = stage.choices.modes, stage.choices.control.members if stage.choices.control else ()
    controls = {each.name: (isinstance(each.label, str) and each.label) or each.name for each in members}
    states = dict(zip(stage.names, stage.processes, strict=True))
    bounds = limiting_bounds(states, dict(zip(stage.names, stage.conditions, strict=True)), stage.choices)
    return Captions(
        actions={name: _words(mode) for name, mode in modes.items()},
        dates={name: mode.deciding_dates for name, mode in modes.items() if mode.deciding_dates},
        unit=stage.unit,
        units={name: d.unit for name, d in descriptions.items() if isinstance(d, kinds.Field) and d.unit},
        control=next(iter(controls.values()), ""),
        marks=tuple(mark for name in found for mark in _mark(stage, name, descriptions[name], found[name])),
        controls=controls,
        listed=tuple(each.name for each in members if each.values is not None),
        stores={
            name: tuple(map(float, ends)) for name, ends in bounds.items() if not states[name]._geometric
        },
    )


def _words(mode: ModeChoices) -> dict[Action, str]:
    """Decisions that share an action share its caption. One that moves a state also has its own."""
    shared, own = dict[Action, list[str]](), dict[Action, str]()
    for decision in mode.decisions:
        for action, word in decision._words.items():
            shared.setdefault(action, []).append(word)
            own |= {move_of(state, way): word for state, way in decision._moves.items()}
    return {action: " or ".join(dict.fromkeys(words)) for action, words in shared.items()} | own


def _mark(stage: Stage, name: str, description: Description | None, level: float) -> Iterator[Mark]:
    """One, if the quantity is a level of one of the stage's states."""
    owner, path = stage, ""
    if isinstance(description, kinds.Upstream):
        owner, path = stage.stage(description.stage), description.stage
        description = described(owner).get(description.quantity)
    if isinstance(description, kinds.Threshold | kinds.Target | kinds.Crossing):
        functional = functional_of(description, owner)
        state, point = list(functional.point)[functional.axis], functional.where(owner)
        if state in stage.names:
            point = {other: float(point.get(other, today)) for other, today in stage.today.items()}
            path, target = description.stage or path, isinstance(description, kinds.Target)
            decisions = owner.stage(description.stage).choices.modes[functional.mode].decisions
            words = (
                word
                for d in decisions
                for action, word in d._words.items()
                if path and isinstance(action, str)
            )
            yield Mark(name, state, point | {state: level}, functional.mode, path, target, next(words, ""))
