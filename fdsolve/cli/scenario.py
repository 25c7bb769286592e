"""What MODEL stands for: a catalogue name, `file.py:Class`, or a scenario `file.toml`."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdsolve.cli.catalogue import catalogue
from fdsolve.cli.display import aside
from fdsolve.cli.settings import SETTINGS, overridden, read_setting
from fdsolve.cli.words import assignments
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.problem import Problem
from fdsolve.text.decoding import read_text
from fdsolve.text.ranges import Span, parse_range
from fdsolve.text.signature import build, model_parameters
from fdsolve.text.toml_text import parse_toml
from fdsolve.text.user_code import PYTHON_FILE, load_class
from fdsolve.text.values import convert

MODEL_KEYS = ("model", "problem")
PARAMETER_TABLES = ("params", "parameters")
SETTING_TABLES = ("settings", "solve", "solver", "options")
NOTES = ("title", "description")


@dataclass(frozen=True)
class Scenario:
    """A model's class, with the parameters and the keywords of `solve` that a file sets for it."""

    model: type[Problem]
    params: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    def problem(self, words: Iterable[str] | None = None) -> Problem:
        """The problem, with `name=value` words in place of the scenario's own values."""
        with aside():
            return build(self.model, self.parameters(words))

    def parameters(self, words: Iterable[str] | None = None) -> dict[str, Any]:
        """The scenario's parameters, overridden by `name=value` words."""
        given = {name: convert(self.model, name, text) for name, text in self._texts(words).items()}
        return {**self.params, **given}

    def ranges(self, words: Iterable[str] | None) -> dict[str, Span | list[Any]]:
        """The one or more values that each `name=values` word gives."""
        return {name: parse_range(self.model, name, text) for name, text in self._texts(words).items()}

    def keywords(self, **options: Any) -> dict[str, Any]:
        """The keywords of `solve`: the settings, overridden by those options that are not None."""
        return overridden(self.settings, options)

    def _texts(self, words: Iterable[str] | None) -> dict[str, str]:
        given = assignments(words)
        for name in ("rtol", "atol", "method", "quantities", "threads", "over"):
            if name in given and name not in model_parameters(self.model):
                raise InputError(f"{name} is an option, not a parameter: write --{name} {given[name]}.")
        return given


def load_model(model: str) -> Scenario:
    """Read MODEL."""
    if not model.lower().endswith(".toml"):
        return Scenario(_find_class(model, Path()))
    path = Path(model)
    text = read_text(path)
    try:
        return _read_scenario(parse_toml(text), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _find_class(model: str, folder: Path) -> type[Problem]:
    if file := PYTHON_FILE.fullmatch(model):
        path = file["path"].replace("\\", "/")
        return load_class(folder / path, (file["name"] or "").strip())
    models, name = catalogue(), model.lower().replace("_", "-")
    if name not in models and re.search(r"[.:/\\]", model):
        raise InputError(
            f"Cannot use {model!r} as a model: give a catalogue name, file.py:Class or file.toml."
        )
    return models[name if name in models else model]


def _read_scenario(document: dict[str, Any], folder: Path) -> Scenario:
    entries = list(_entries(document))
    model = _find_class(_model_named(entries), folder)
    params: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for place, key, value in entries:
        if place == "model":
            continue
        name, is_setting = _meaning(model, place, key)
        if name in (settings if is_setting else params):
            raise InputError(f"{name} is given twice: keep one.")
        if is_setting:
            settings[name] = read_setting(name, value)
        else:
            params[name] = convert(model, name, value)
    return Scenario(model, params, settings)


def _model_named(entries: list[tuple[str, str, Any]]) -> str:
    names = [value for place, _, value in entries if place == "model"]
    for _, key, _ in () if names else entries:
        if difflib.get_close_matches(key.lower(), MODEL_KEYS):
            raise unknown_name("key", key, MODEL_KEYS)
    if len(names) != 1 or not isinstance(names[0], str):
        raise InputError(
            'Name one model, above any [table]: model = "subsidy-pqs", or model = "file.py:Class".'
        )
    if names[0].strip().lower().endswith(".toml"):
        raise InputError("A scenario cannot name another: give a catalogue name or file.py:Class.")
    return names[0].strip()


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each (place, key, value), where the place is "model", "params", "settings" or "top"."""
    for key, value in table.items():
        word = key.strip().lower()
        if word in MODEL_KEYS and isinstance(value, dict):
            yield from _entries({"model" if k.lower() == "name" else k: v for k, v in value.items()})
        elif word in MODEL_KEYS:
            yield "model", key, value
        elif word in PARAMETER_TABLES + SETTING_TABLES:
            if not isinstance(value, dict):
                raise InputError(f"{key} must be a table: write [{key}], and name = value lines below it.")
            place = "params" if word in PARAMETER_TABLES else "settings"
            yield from ((place, name, entry) for name, entry in value.items())
        elif word not in NOTES:
            yield "top", key, value


def _meaning(model: type, place: str, key: str) -> tuple[str, bool]:
    """The name that a key spells, and whether it is a setting rather than a parameter."""
    word, parameters = key.strip().lower().replace("-", "_"), model_parameters(model)
    alike = [key] if key in parameters else [name for name in parameters if name.lower() == word]
    if len(alike) == 1 and word in SETTINGS and place == "top":
        if word == "over":  # a model's own parameter comes first
            return alike[0], False
        raise InputError(f"{key} is both a parameter and a setting: put it under [params] or [settings].")
    if word in SETTINGS and (place != "params" or not alike):
        return word, True
    if place == "params" or (len(alike) == 1 and place == "top"):
        return alike[0] if len(alike) == 1 else key, False
    if alike:
        raise InputError(f"{key} is a parameter, not a setting: put it under [params].")
    if place == "settings":
        raise unknown_name("setting", key, SETTINGS)
    raise unknown_name("key", key, ["model", "params", "parameters", "settings", *SETTINGS, *parameters])
