"""A model as a reader meets it: in words, in equations, and with its base parameters."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from fdsolve.model.choices import Choices
from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Solved
from fdsolve.model.regimes import in_words, mode_of, regime_of
from fdsolve.text import equation
from fdsolve.text.mathml import mathml
from fdsolve.text.signature import model_doc, model_parameters
from fdsolve.text.tex import typeset, value_letter
from fdsolve.validation import wording
from fdsolve.validation.paper import ModelNotes
from fdsolve.validation.review import Review
from fdsolve.validation.vocabulary import Vocabulary, shown

MOST_COMPARED = 200  # cases of one model, whose equations are set beside the base's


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


def sheets(review: Review, problems: Mapping[str, Problem]) -> Iterator[Sheet]:
    """One for each group of models that has notes, and for each other model. `problems` are at their base."""
    paper, words = review.paper, review.words
    noted = [name for notes in paper.notes for name in notes.titles]
    alone = [
        ModelNotes(titles={name: name}) for name in words.problems if name not in noted and name in problems
    ]
    for notes in (*paper.notes, *alone):
        own = {name: problems[name] for name in notes.titles if name in problems}
        entries = _entries(notes, own, words)
        if notes.equations or not own:
            heading = notes.heading or wording.listed(map(words.model, notes.titles))
            yield Sheet(heading, [notes.text], [Markup(mathml(line)) for line in notes.equations], entries)
        for place, (name, problem) in enumerate({} if notes.equations else own.items()):
            text = [notes.text] * (place == 0) if notes.text else _paragraphs(type(problem))
            lines = typeset(problem, notes.symbols)
            heading = notes.heading if len(own) == 1 and notes.heading else words.model(name)
            yield Sheet(
                heading,
                [*text, _legend(problem, name, words), _exceptions(name, lines, review)],
                [Markup(mathml(line)) for line in lines],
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
    """Those of its docstring. Indented ones keep their lines."""
    paragraphs = re.split(r"\n\s*\n", model_doc(model).replace("`", ""))
    return [part if part.startswith(" ") else " ".join(part.split()) for part in paragraphs]


def _legend(problem: Problem, name: str, words: Vocabulary) -> str:
    """What the derived equations need: today's state, and the decisions."""
    states = problem.operator().states
    today = wording.listed(
        f"{words.symbol(name, state)} = {shown(process.start)}" for state, process in states.items()
    )
    choices = Choices(problem, tuple(states), problem.horizon)
    sentences = [f"{value_letter(problem, words.notes(name).symbols)} is the value, and today {today}"]
    for kind, names, start in (
        ("modes", choices.mode_names, mode_of),
        ("regimes", choices.regimes, regime_of),
    ):
        if names:
            sentences.append(f"The {kind} are {wording.listed(names)}, and today's is {start(choices.start)}")
    sentences += map(wording.capital, equation.controlled(choices))
    for mode, own in choices.modes.items():
        if decisions := "; or ".join(equation.decisions_in(own)):
            sentences.append(f"In the {in_words(mode)}: {decisions}" if mode else wording.capital(decisions))
    sentences += [f"The model is declared in {name}"] * (":" in name)
    return ". ".join(sentences) + "."


def _exceptions(name: str, lines: Sequence[str], review: Review) -> str:
    """Where a model branches on a parameter, or its code cannot be followed, other cases read otherwise."""
    words = review.words
    cases = {
        words.setting(name, words.changes(row.check)): row.target.problem
        for row in (*review.rows, *review.cases)
        if row.check.problem == name and isinstance(row.target, Solved)
    }
    tried = itertools.islice(((case, model) for case, model in cases.items() if case), MOST_COMPARED)
    other = next((case for case, model in tried if typeset(model, words.notes(name).symbols) != lines), "")
    return other and f"These equations are for the base values, and read otherwise in cases such as {other}."
