"""A model's words, units, dates and marks, as they stand in the index of a file."""

from collections.abc import Mapping
from typing import Any

from fdsolve.results.captions import Action, Captions, Mark


def describe_captions(captions: Captions) -> dict[str, Any]:
    return {
        "actions": {mode: [*map(list, words.items())] for mode, words in captions.actions.items()},
        "dates": dict(captions.dates),
        "unit": captions.unit,
        "units": dict(captions.units),
        "control": captions.control,
        "marks": [
            {
                "name": str(mark.name),
                "state": mark.state,
                "point": dict(mark.point),
                "mode": mark.mode,
                "stage": mark.stage,
                "target": mark.target,
                "word": mark.word,
            }
            for mark in captions.marks
        ],
        **({"controls": dict(captions.controls), "listed": captions.listed} if captions.controls else {}),
        **({"stores": dict(captions.stores)} if captions.stores else {}),
    }


def read_captions(stored: Mapping[str, Any] | None, states: list[str]) -> Captions:
    if stored is None:
        return Captions()
    return Captions(
        actions={
            mode: {read_action(a): str(w) for a, w in words} for mode, words in stored["actions"].items()
        },
        dates={mode: tuple(map(float, dates)) for mode, dates in stored["dates"].items()},
        unit=str(stored["unit"]),
        units={name: str(unit) for name, unit in stored["units"].items()},
        control=str(stored["control"]),
        marks=tuple(
            Mark(
                str(mark["name"]),
                states[states.index(mark["state"])],
                {name: float(mark["point"][name]) for name in states},
                str(mark["mode"]),
                str(mark["stage"]),
                bool(mark["target"]),
                str(mark["word"]),
            )
            for mark in stored["marks"]
        ),
        controls={name: str(words) for name, words in stored.get("controls", {}).items()},
        listed=tuple(map(str, stored.get("listed", ()))),
        stores={
            states[states.index(name)]: tuple(map(float, bounds))
            for name, bounds in stored.get("stores", {}).items()
        },
    )


def read_action(stored: Any) -> Action:
    return stored if isinstance(stored, str) else float(stored)
