"""Reading the description of a paper: its table, its claims, the causes of its flaws, and how to show it."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.parameters import Range, is_number
from fdsolve.model.problem import Problem, model_name
from fdsolve.output import as_path
from fdsolve.text.decoding import read_text
from fdsolve.text.signature import model_parameters
from fdsolve.text.toml_text import parse_toml
from fdsolve.text.user_code import file_and_member, load_class, load_function
from fdsolve.validation.entries import Entries, parsed, within
from fdsolve.validation.paper import (
    Case,
    Cause,
    KeyFigure,
    ModelFormula,
    ModelNotes,
    Paper,
    Region,
    Relation,
    Statement,
)

Functions = Mapping[str, Any] | None  # by name; a paper of the catalogue brings its own
LEVELS = 9  # at which a range is tried, unless they are listed
MOST_CASES = 1000  # of one claim
_RELATIONS: dict[str, Relation] = {
    "ranking": "ranking",
    "rises_with": "rises",
    "falls_with": "falls",
    "independent_of": "independent",
}
_CASE = ["problem", "quantity", "params"]
_KEYS = {
    "paper": [
        "title",
        "table",
        "citation",
        "scope",
        "problem",
        "models",
        "claims",
        "causes",
        "regions",
        "figures",
    ],
    "models": ["problems", "heading", "text", "equations", "symbols", "words", "ours", "omit"],
    "claims": [
        "says",
        "source",
        *_CASE,
        *_RELATIONS,
        "between",
        "levels",
        "for_each",
        "within",
        "ours",
        "cause",
        "remark",
    ],
    "causes": ["title", "why", "name", "problems", "quantities", "source", "params", "formula", "repair"],
    "regions": [*_CASE, "parameter", "between", "cause"],
    "figures": ["title", *_CASE, "parameter", "between", "levels", "curves"],
}


def is_description(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def read_description(path: Path, start: Paper, functions: Functions = None) -> Paper:
    """`start`, with what a TOML file adds. A function is named as file.py:function, or as in `functions`."""
    text = read_text(path)
    with within(path.name):
        return described(parse_toml(text), start, path.parent, functions)


def described(document: Any, start: Paper, folder: Path, functions: Functions = None) -> Paper:
    classes: dict[str, type[Problem]] = {}
    top = Entries(_with_names(document, classes), _KEYS["paper"])
    start = replace(start, models={**start.models, **classes})
    reader = _Reader(start, folder, functions, top.text("problem"))
    table = folder / as_path(str(top.get("table")).replace("\\", "/")) if "table" in top else start.table

    def each(key: str, read: Callable[[Entries], Any]) -> list[Any]:
        found = []
        for place, entries in top.tables(key):
            with within(place):
                found.append(read(Entries(entries, _KEYS[key])))
        return found

    reader.causes = each("causes", reader.cause)
    if not (claims := each("claims", reader.statement)) and table is None:
        raise InputError('There is nothing to audit: give table = "printed.csv", or some [[claims]].')
    return replace(
        start,
        table=table,
        title=top.text("title", start.title),
        citation=top.text("citation", start.citation),
        scope=top.text("scope"),
        claims=claims,
        causes=reader.causes,
        notes=each("models", reader.notes),
        regions=each("regions", reader.region),
        figures=each("figures", reader.figure),
        models=reader.models,
    )


def _with_names(given: Any, classes: dict[str, type[Problem]]) -> Any:
    """A description in which each model's class is replaced by its name, and added to `classes`."""
    if isinstance(given, type) and issubclass(given, Problem):
        if classes.setdefault(name := model_name(given), given) is not given:
            raise InputError(f"Two models are called {name}: give each a name of its own, in models={{...}}.")
        return name
    if isinstance(given, Mapping):
        return {_with_names(key, classes): _with_names(value, classes) for key, value in given.items()}
    return [_with_names(each, classes) for each in given] if isinstance(given, list) else given


class _Reader:
    """It gathers the `models` named as file.py:Class. `problem` is meant wherever none is named."""

    def __init__(self, start: Paper, folder: Path, functions: Functions, problem: str) -> None:
        self._start, self._folder, self._functions, self._problem = start, folder, functions, problem
        self.models, self.causes = dict(start.models), list[Cause]()

    def notes(self, entries: Entries) -> ModelNotes:
        from fdsolve.text.mathml import mathml

        if isinstance(entries.get("problems"), Mapping):
            titles = entries.wordings("problems", '"mine.py:Mine" = "Model 1"')
        else:
            titles = {
                name: name
                for name in entries.texts("problems") or [entries.text("problems", self._problem or None)]
            }
        known = [name for problem in map(self._model, titles) for name in self._parameters(problem)]
        for name in (*entries.texts("ours"), *entries.texts("omit")):
            if name not in known:
                raise unknown_name("parameter", name, dict.fromkeys(known))
        for equation in entries.texts("equations") if self._functions is None else ():
            mathml(equation)
        return ModelNotes(
            titles=titles,
            heading=entries.text("heading"),
            text=entries.text("text"),
            equations=entries.texts("equations"),
            symbols=entries.wordings("symbols", 'sigma = "σ"'),
            words=entries.wordings("words", 'threshold = "trigger price"'),
            ours=entries.texts("ours"),
            omit=entries.texts("omit"),
        )

    def statement(self, entries: Entries) -> Statement:
        if len(keys := [key for key in _RELATIONS if key in entries]) != 1:
            raise InputError(f"Say what is claimed with just one of: {', '.join(_RELATIONS)}.")
        relation, parameter = _RELATIONS[keys[0]], ""
        for key in ["between", "levels"] * (relation == "ranking") + ["within"] * (relation != "independent"):
            if key in entries:
                raise InputError(f"{key} does not go with {keys[0]}: leave it out.")
        Range(at_least=0, below=1).check("within", share := parsed(entries.get("within", 0.0)))
        members: list[Case | float]
        if relation == "ranking":
            members = [self._ranked(item, entries) for item in entries.listed("ranking", 2, '["A", "B"]')]
        else:
            case, parameter = self._case(entries), entries.text(keys[0], None)
            members = [_changed(case, {parameter: level}) for level in _levels(entries)]
        if not any(isinstance(member, Case) for member in members):
            raise InputError("ranking has only numbers: give a model too.")
        return Statement(
            says=entries.text("says", None),
            source=entries.text("source"),
            relation=relation,
            series=[
                [_changed(member, changes) for member in members]
                for changes in _variants(entries, members, parameter)
            ],
            parameter=parameter,
            within=share,
            ours=entries.texts("ours"),
            cause=self._cause_named(entries),
            remark=entries.text("remark"),
        )

    def cause(self, entries: Entries) -> Cause:
        if len(tests := [key for key in ("params", "formula", "repair") if key in entries]) > 1:
            raise InputError(f"A cause has one test, and this has {' and '.join(tests)}: make it two causes.")
        example = 'threshold = "slips.py:function"'
        formula, repair = (
            {quantity: self._function(given) for quantity, given in entries.table(key, example).items()}
            for key in ("formula", "repair")
        )
        return Cause(
            name=entries.text("name", entries.text("title", None)),
            title=entries.text("title", None),
            why=entries.text("why", None),
            problems=[self._model(name) for name in entries.texts("problems")],
            quantities=entries.texts("quantities"),
            source=entries.text("source"),
            params=entries.params(),
            formula=formula,
            repair=repair,
        )

    def region(self, entries: Entries) -> Region:
        case = self._case(entries, quantity="threshold")
        along = "parameter" in entries or "between" in entries
        ranged: Any = (
            {"parameter": entries.text("parameter", None), "between": entries.between()} if along else {}
        )
        return Region(**vars(case), **ranged, cause=self._cause_named(entries))

    def figure(self, entries: Entries) -> KeyFigure:
        case, curves = self._case(entries), entries.table("curves", '"low cost" = { cost = 5 }')
        changes = {label: Entries({"params": given}, ["params"]).params() for label, given in curves.items()}
        return KeyFigure(
            title=entries.text("title"),
            problem=case.problem,
            quantity=case.quantity,
            parameter=entries.text("parameter", None),
            levels=_levels(entries),
            curves={label: {**case.params, **given} for label, given in (changes or {"": {}}).items()},
        )

    def _case(self, entries: Entries, problem: str = "", quantity: str = "") -> Case:
        return Case(
            problem=self._model(entries.text("problem", problem or self._problem or None)),
            quantity=entries.text("quantity", quantity or None),
            params=entries.params(),
        )

    def _ranked(self, item: Any, claim: Entries) -> Case | float:
        """A model's name, a number, or a table. What it leaves out is as in the claim."""
        if is_number(item):
            return float(item)
        entries = Entries({"problem": item} if isinstance(item, str) else item, _CASE)
        case = self._case(entries, claim.text("problem"), claim.text("quantity"))
        return replace(case, params={**claim.params(), **case.params})

    def _model(self, name: str) -> str:
        recipes = [problem for problem, _ in self._start.recipes]
        if name not in self.models and name not in recipes:
            if not (file := file_and_member(name, self._folder)):
                raise unknown_name("model", name, [*self.models, "FILE.py:CLASS"])
            self.models[name] = load_class(*file)
        return name

    def _parameters(self, problem: str) -> Mapping[str, Any]:
        return model_parameters(self.models[problem]) if problem in self.models else {}

    def _function(self, given: Any) -> ModelFormula:
        if isinstance(given, str):
            file = file_and_member(given, self._folder)
            given = load_function(*file) if file else (self._functions or {}).get(given, given)
        if not callable(given):
            raise InputError(
                f"{given!r} is not a function: name one of the model and its states, as file.py:function."
            )
        return given

    def _cause_named(self, entries: Entries) -> str:
        if (name := entries.text("cause")) and name not in (names := [cause.name for cause in self.causes]):
            raise unknown_name("cause", name, names)
        return name


def _levels(entries: Entries) -> list[float]:
    if ("levels" in entries) == ("between" in entries):
        raise InputError(
            "Give the parameter's range, as either between = [0.1, 0.4] or levels = [0.1, 0.2, 0.4]."
        )
    if "between" in entries:
        return [float(f"{level:.12g}") for level in np.linspace(*entries.between(), LEVELS)]
    levels = entries.listed("levels", 2, "[0.1, 0.2, 0.4]")
    if not all(is_number(level) and level == level for level in levels) or len(set(levels)) < 2:
        raise InputError(f"levels is {levels!r}: give at least two different numbers.")
    return sorted(set(levels))


def _variants(entries: Entries, members: list[Case | float], parameter: str) -> list[dict[str, Any]]:
    """Every combination of the values for which a claim is made."""
    given = entries.table("for_each", "cost = [5, 7]")
    if parameter in given:
        raise InputError(f"for_each has {parameter}, along which the claim runs: leave it out there.")
    lists = {
        name: Entries({"for_each": values}, ["for_each"]).listed("for_each", 1, "{ cost = [5, 7] }")
        for name, values in given.items()
    }
    if len(members) * np.prod([float(len(values)) for values in lists.values()]) > MOST_CASES:
        raise InputError(f"The claim has more than {MOST_CASES:,} cases: give fewer levels.")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _changed(member: Any, changes: Mapping[str, Any]) -> Any:
    return replace(member, params={**member.params, **changes}) if isinstance(member, Case) else member
