"""A model as a reader meets it: in words, in equations, and with its base parameters."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from fdsolve.model.choices import Choices
from fdsolve.model.problem import Problem
from fdsolve.text import equation
from fdsolve.text.mathml import mathml
from fdsolve.text.signature import model_parameters
from fdsolve.text.tex import typeset
from fdsolve.validation import wording
from fdsolve.validation.paper import ModelNotes, Paper
from fdsolve.validation.vocabulary import Vocabulary, shown


class Entry(NamedTuple):
    """A base parameter. `setting` is its symbol and value."""

    name: str
    setting: str
    unit: str
    meaning: str


@dataclass(frozen=True)
class Sheet:
    heading: str
    paragraphs: Sequence[str]
    equations: Sequence[Markup]
    parameters: Sequence[Entry]


def sheets(paper: Paper, words: Vocabulary, problems: Mapping[str, Problem]) -> Iterator[Sheet]:
    """One for each group of models that has notes, and for each other model. `problems` are at their base."""
    noted = [name for notes in paper.notes for name in notes.titles]
    alone = [
        ModelNotes(titles={name: name}) for name in words.problems if name not in noted and name in problems
    ]
    for notes in (*paper.notes, *alone):
        own = {name: problems[name] for name in notes.titles if name in problems}
        entries = _entries(notes, own, words)
        if notes.equations or not own:
            heading = notes.heading or wording.listed(notes.titles.values())
            yield Sheet(heading, [notes.text], [Markup(mathml(line)) for line in notes.equations], entries)
        for place, (name, problem) in enumerate({} if notes.equations else own.items()):
            text = [notes.text] * (place == 0) if notes.text else _paragraphs(type(problem))
            equations = [Markup(mathml(line)) for line in typeset(problem, notes.symbols)]
            heading = notes.heading if len(own) == 1 and notes.heading else notes.titles[name]
            yield Sheet(
                heading,
                [*text, _legend(problem, name, words)],
                equations,
                entries if place == len(own) - 1 else [],
            )


def _entries(notes: ModelNotes, problems: Mapping[str, Problem], words: Vocabulary) -> list[Entry]:
    """Each parameter once. Where the models disagree, each value is listed with its model."""
    found: dict[str, dict[str, tuple[str, Entry]]] = {}
    for title, problem in problems.items():
        declared = model_parameters(type(problem))
        for name, value in words.base(title).items():
            if name not in notes.omit:
                setting = words.setting(title, {name: "yes" if value is True else value})
                unit, meaning = (declared[name].unit, declared[name].doc) if name in declared else ("", "")
                found.setdefault(name, {}).setdefault(
                    shown(value), (words.model(title), Entry(name, setting, unit, meaning))
                )
    return [
        entry._replace(meaning=f"{entry.meaning} ({title})".strip()) if len(values) > 1 else entry
        for values in found.values()
        for title, entry in values.values()
    ]


def _paragraphs(model: type) -> list[str]:
    """Those of its docstring, unless `dataclass` made that up. Indented ones keep their lines."""
    text = inspect.cleandoc(model.__doc__ or "").replace("`", "")
    paragraphs = [] if text.startswith(f"{model.__name__}(") else re.split(r"\n\s*\n", text)
    return [part if part.startswith(" ") else " ".join(part.split()) for part in paragraphs]


def _legend(problem: Problem, name: str, words: Vocabulary) -> str:
    """What the derived equations need: today's state, and the decisions."""
    states = problem.operator().states
    today = wording.listed(
        f"{words.symbol(name, state)} = {shown(process.start)}" for state, process in states.items()
    )
    decisions = "; ".join(equation.decisions(Choices(problem, tuple(states), problem.horizon)))
    return f"Today {today}. " + (f"Decisions: {decisions}." if decisions else "There is nothing to decide.")
