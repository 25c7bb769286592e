"""Values as people type them, and as strict JSON."""

import contextlib
import enum
import math
import re
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from fdsolve.errors import InputError
from fdsolve.model.curve import Curve
from fdsolve.model.distributions import is_distribution, spelt
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import AnyProblem, Problem, model_name, parameters_of
from fdsolve.text.signature import Kind, build, kind_of, model_parameters

DEEPEST_LIST = 8
_CURVE = ("times", "values", "kind", "period")
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+))(?:e(?P<power>[+-]?\d{1,9}))?\s*(?P<percent>%)?", re.A
)
_CALL = re.compile(r"(?:scipy\.)?(?:stats\.)?([A-Za-z]\w*)\(([^()]*)\)", re.A)
_WORDS = {"true": True, "false": False, "none": None, "null": None, "nan": math.nan} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_NUMBERS = Kind(entry_types=frozenset({float}))
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


def parse_value(text: str) -> Any:
    """A number, `inf`, `5%`, `true`, `false`, `none` or a `[list]` of those; else the text itself."""
    return _parse(text, depth=0)


def split_items(text: str, separator: str = ",") -> list[str]:
    """Split at the separators that are outside brackets, and outside calls such as `norm(0, 1)`."""
    items, depth, start = [], 0, 0
    for index, character in enumerate(_CALL.sub(lambda call: "_" * len(call[0]), text)):
        depth += (character == "[") - (character == "]")
        if character == separator and depth == 0:
            items.append(text[start:index])
            start = index + 1
    return [item.strip() for item in (*items, text[start:])]


def made(model: type[AnyProblem], params: Mapping[str, Any]) -> AnyProblem:
    """A problem from parameters as they were read, such as those of a table's row."""
    converted = {name: convert(model, name, value) for name, value in params.items()}
    return cast(AnyProblem, build(model, converted))


def convert(model: type, name: str, value: Any) -> Any:
    """Fit a value, parsed or still text, to the kind of the parameter `name`. Ranges are the model's job."""
    kind = kind_of(model, name)
    parsed = parse_value(value) if isinstance(value, str) else value
    for choice in kind.choices:
        if _names(choice, value) or _names(choice, parsed):
            return choice
    if isinstance(parsed, list | tuple | np.ndarray):
        return _as_list(name, kind, parsed)
    if isinstance(value, str) and (call := _CALL.fullmatch(value.strip())) and _takes_objects(model, name):
        parsed = _distribution(name, *call.groups()) or parsed
    if kind.allows(bool) and (switch := _as_switch(kind, parsed)) is not None:
        return switch
    if is_number(parsed) and (kind.allows(float) or kind.allows(int)):
        return _as_number(name, kind, parsed)
    if is_number(parsed) and kind.allows(list):
        return _as_list(name, kind, [parsed])
    if kind.allows(type(parsed)):
        return parsed
    if kind.allows(str):
        return value.strip() if isinstance(value, str) else _spelt(value)
    raise _misfit(name, kind, value)


def jsonable(obj: Any) -> Any:
    """`obj` in the types of strict JSON. Infinity is "inf", and objects that have no such form are text."""
    if isinstance(obj, np.ndarray | np.generic):
        obj = obj.tolist()
    if isinstance(obj, enum.Enum):
        return obj.name
    if obj is None or isinstance(obj, str | int):
        return obj
    if is_number(obj):
        return float(obj) if math.isfinite(obj) else str(float(obj))
    if isinstance(obj, Curve):
        return {name: jsonable(getattr(obj, name)) for name in _CURVE}
    if isinstance(obj, Problem):
        return {"problem": model_name(type(obj)), "params": jsonable(parameters_of(obj))}
    if isinstance(obj, Mapping):
        return {str(key): jsonable(value) for key, value in obj.items()}
    if isinstance(obj, list | tuple | range):
        return [jsonable(item) for item in obj]
    return spelt(obj)


def format_value(value: Any) -> str:
    """A value as it would be typed. A curve is summed up."""
    return repr(value) if isinstance(value, Curve) else _spelt(jsonable(value))


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_spelt, value))}]"
    if isinstance(value, dict) and tuple(value) == _CURVE:
        with contextlib.suppress(InputError):
            return repr(Curve(**value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _parse(text: str, depth: int) -> Any:
    text = text.strip()
    word = text.lower().replace("\N{MINUS SIGN}", "-")
    if word in _WORDS:
        return _WORDS[word]
    if number := _NUMBER.fullmatch(word):
        digits, power, percent = number.groups()
        if power is None and not percent and "." not in digits and len(digits) < 19:
            return int(digits)
        return float(f"{digits}e{int(power or 0) - 2 * bool(percent)}")  # 1.1% is then exactly 0.011
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text[:1] + text[-1:] == "[]" and text.count("[") == text.count("]") and depth < DEEPEST_LIST:
        items = split_items(text[1:-1])
        return [_parse(item, depth + 1) for item in (items if items[-1] else items[:-1])]
    return text


def _takes_objects(model: type, name: str) -> bool:
    declared = model_parameters(model).get(name)
    return object in kind_of(model, name).types and not (declared and isinstance(declared.default, str))


def _distribution(name: str, family: str, arguments: str) -> Any:
    """The one of `scipy.stats` with those numbers, or None if it has no such family. No text is run."""
    from scipy import stats

    maker = vars(stats).get(family)
    if not (
        is_distribution(maker) or hasattr(maker, "icdf") or maker in (stats.rv_discrete, stats.rv_histogram)
    ):
        return None
    given = [item.rpartition("=") for item in split_items(arguments) if item]
    with contextlib.suppress(Exception):  # each family refuses in its own way
        numbers = [(key.strip(), _as_list(name, _NUMBERS, [parse_value(text)])[0]) for key, _, text in given]
        found = maker(*(x for key, x in numbers if not key), **{key: x for key, x in numbers if key})
        if not np.isnan(found.support()).any():
            return found
    raise InputError(
        f"Cannot read {name}={family}({arguments}): give scipy.stats.{family} its arguments as numbers "
        "within their ranges, as in lognorm(0.3, scale=0.9)."
    )


def _names(choice: Any, value: Any) -> bool:
    """Whether `value` spells `choice`, in any letter case."""
    if isinstance(choice, enum.Enum):
        return value is choice or _names(choice.name, value) or _names(choice.value, value)
    if is_number(choice):
        return is_number(value) and value == choice
    if isinstance(value, str | bool | None):
        return _spelt(choice).lower() == _spelt(value).strip().lower()
    return False


def _as_switch(kind: Kind, value: Any) -> bool | None:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and not kind.allows(str):
        return _SWITCHES.get(value.lower())
    if is_number(value) and value in (0, 1) and not (kind.allows(float) or kind.allows(int)):
        return bool(value)
    return None


def _as_number(name: str, kind: Kind, value: Any) -> int | float:
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} has too many digits: give a number below 1e308, or inf.") from None
    if kind.allows(int) and number.is_integer() and abs(number) < 2**63:
        return number if kind.allows(float) and isinstance(value, float) else int(value)
    if not kind.allows(float):
        raise _misfit(name, kind, value)
    return number


def _as_list(name: str, kind: Kind, items: Any) -> Any:
    def entry(item: Any, depth: int) -> Any:
        if isinstance(item, list | tuple | np.ndarray) and depth < DEEPEST_LIST:
            return container([entry(inner, depth + 1) for inner in item])
        parsed = parse_value(item) if isinstance(item, str) else item
        if is_number(parsed):
            return _as_number(name, kind.entries, parsed)
        if kind.entries.allows(type(parsed)):
            return parsed
        raise InputError(f"{name} must be a list of numbers, but it holds {item!r}.")

    if not kind.allows(list):
        raise _misfit(name, kind, items)
    container = tuple if kind.container is tuple else list
    entries = entry(items, 0)
    try:
        return np.array(entries) if kind.container is np.ndarray else entries
    except ValueError:
        raise InputError(f"{name} is an array: give its rows equal lengths.") from None


def _misfit(name: str, kind: Kind, value: Any) -> InputError:
    advice = ""
    if isinstance(value, str) and "," in value and "[" not in value and not kind.allows(list):
        advice = " Write one value, with a decimal point and no thousands separator."
    return InputError(f"{name} must be {kind}, not {value!r}.{advice}")
