"""The parameters that a model's class takes, whether it is a dataclass or a plain class."""

import dataclasses
import enum
import functools
import inspect
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.annotations import signature
from fdsolve.model.curve import Curve
from fdsolve.model.distributions import is_distribution
from fdsolve.model.parameters import Parameter, declared_parameters, is_number
from fdsolve.model.problem import Problem, check_parameters, model_name

_IN_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    list: "a list, such as [100,110]",
    str: "text",
    type(None): "none",
}
_PLAIN_DATA = bool | int | float | str | list | tuple | np.ndarray | np.generic | Curve | None


@dataclass(frozen=True)
class Kind:
    """The types that a parameter takes; `object` means any. A list becomes `container`, of `entry_types`."""

    types: frozenset[type] = frozenset({object})
    choices: tuple[Any, ...] = ()
    container: type = list
    entry_types: frozenset[type] = frozenset({object})

    def allows(self, kind: type) -> bool:
        return kind in self.types or object in self.types

    @property
    def entries(self) -> "Kind":
        return Kind(self.entry_types)

    def __str__(self) -> str:
        options = [str(getattr(choice, "name", choice)) for choice in self.choices]
        implied = {int if float in self.types else None, str if self.choices else None}
        options += [words for kind, words in _IN_WORDS.items() if kind in self.types - implied]
        return " or ".join(options) or ("any" if self.types else "given in Python")


def model_parameters(model: type) -> Mapping[str, Parameter]:
    """A dataclass's fields, else the arguments of `__init__`, else the class's plain attributes."""
    owner = _constructor(model)
    if owner is object:
        return {name: Parameter(default=value) for name, value in _attributes(model).items()}
    declared = declared_parameters(model)
    if "__dataclass_fields__" in vars(owner) and _arguments(model).keys() == declared.keys():
        return declared
    return {
        name: Parameter(default=MISSING if argument.default is argument.empty else argument.default)
        for name, argument in _arguments(model).items()
    }


@functools.lru_cache(maxsize=1024)
def kind_of(model: type, name: str) -> Kind:
    """What the parameter `name` takes, from its annotation, its default and its declared choices."""
    parameters = model_parameters(model)
    if name not in parameters:
        if _takes_any_name(model):
            return Kind()
        raise unknown_name(f"parameter of {model_name(model)}", name, parameters)
    declared, hints = parameters[name], list(_alternatives(_annotation(model, name)))
    choices = [*declared.choices, *(choice for hint in hints for choice in _choices(hint))]
    kinds = {kind for hint in hints for kind in _types(hint)}
    entries = {kind for hint in hints for kind in _entry_types(hint)}
    default = declared.default
    if not hints:
        kinds = _types_like(default)
        choices += _choices(type(default))
    elif default is None:
        kinds.add(type(None))
    if declared.range is not None and not kinds & {int, list, object}:
        kinds.add(float)
    containers = [type(default), *(typing.get_origin(hint) or hint for hint in hints)]
    container = next((kind for kind in containers if kind in (list, tuple, np.ndarray)), list)
    return Kind(frozenset(kinds), tuple(choices), container, frozenset(entries or {object}))


def is_required(parameter: Parameter) -> bool:
    return isinstance(parameter.default, type(MISSING))  # pickling makes a second MISSING


def model_doc(model: type) -> str:
    """The class's docstring, unless `dataclass` made it up."""
    text = inspect.cleandoc(model.__doc__ or "")
    return "" if text.startswith(f"{model.__name__}(") else text


def build(model: type, params: Mapping[str, Any]) -> Problem:
    """The problem with these parameters, checked, and with its defaults for the rest."""
    parameters = model_parameters(model)
    for name in params:
        kind_of(model, name)
    if missing := [name for name, p in parameters.items() if is_required(p) and name not in params]:
        words = " ".join(f"{name}=..." for name in missing)
        raise InputError(f"{model_name(model)} has no default for {', '.join(missing)}: give {words}")
    if _constructor(model) is object:
        problem = model()
        vars(problem).update(_attributes(model), **params)
    else:
        problem = model(**params)
    check_parameters(problem)
    return problem


def _constructor(model: type) -> type:
    return next(base for base in model.__mro__ if "__init__" in vars(base))


def _signature(model: type) -> list[inspect.Parameter]:
    return list(signature(vars(_constructor(model))["__init__"]).parameters.values())[1:]


def _arguments(model: type) -> dict[str, inspect.Parameter]:
    return {a.name: a for a in _signature(model) if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)}


def _takes_any_name(model: type) -> bool:
    return _constructor(model) is not object and any(a.kind is a.VAR_KEYWORD for a in _signature(model))


def _attributes(model: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for base in reversed(model.__mro__):
        if base is not Problem:
            found |= {name: value for name, value in vars(base).items() if not name.startswith("_")}
    if any(isinstance(value, dataclasses.Field) for value in found.values()):
        raise InputError(
            f"{model.__name__} has fields but is not a dataclass: put "
            "@dataclass(frozen=True, kw_only=True) above it."
        )
    found.pop("minimise", None)
    return {
        n: value for n, value in found.items() if isinstance(value, _PLAIN_DATA) or is_distribution(value)
    }


def _annotation(model: type, name: str) -> Any:
    """The parameter's annotation, resolved; MISSING if it has none that can be."""
    owner = _constructor(model)
    by_hand = owner is not object and "__dataclass_fields__" not in vars(owner)
    try:
        return typing.get_type_hints(vars(owner)["__init__"] if by_hand else model).get(name, MISSING)
    except (NameError, TypeError, AttributeError, SyntaxError):  # it names something for type checkers only
        return MISSING


def _alternatives(hint: Any) -> Iterable[Any]:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return typing.get_args(hint)
    return () if hint is MISSING or hint is Any else (hint,)


def _choices(hint: Any) -> Iterable[Any]:
    if typing.get_origin(hint) is typing.Literal:
        return typing.get_args(hint)
    return list(hint) if isinstance(hint, enum.EnumType) else ()


def _is_list(hint: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    return isinstance(origin, type) and (issubclass(list, origin) or origin in (tuple, np.ndarray))


def _types(hint: Any) -> set[type]:
    origin = typing.get_origin(hint) or hint
    if origin is object:
        return {object}
    if _is_list(hint):
        return {list}
    if origin in _IN_WORDS:
        return {origin}
    if _choices(hint) or (isinstance(origin, type) and issubclass(origin, Problem)):
        return set()
    return set() if getattr(origin, "__name__", "") == "Callable" else {object}


def _entry_types(hint: Any) -> set[type]:
    if not _is_list(hint):
        return set()
    inner = [option for argument in typing.get_args(hint) for option in _alternatives(argument)]
    return {kind for option in inner for kind in _entry_types(option) or {option} & _IN_WORDS.keys()}


def _types_like(default: Any) -> set[type]:
    """Without an annotation, a whole number may stand for a count or for any number."""
    if isinstance(default, enum.Enum | Problem):
        return set()
    if isinstance(default, bool):
        return {bool}
    if is_number(default):
        return {float} if isinstance(default, float) else {float, int}
    return {list} if isinstance(default, list | tuple | np.ndarray) else {object}
