import enum
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdsolve as fd
from fdsolve.text.values import convert, format_value, jsonable, parse_value

FUZZ = settings(derandomize=True, deadline=None, database=None, max_examples=200)


class Fuel(enum.Enum):
    GAS = "g"
    COAL = "c"


@dataclass(frozen=True, kw_only=True)
class Kinds(fd.Problem):
    rate: float = 0.05
    cost: float = 100
    count: int = 3
    capped: bool = False
    label: str = "a"
    cap: float | None = None
    rule: str = fd.parameter("full", choices=("none", "full"))
    side: Literal["put", "call"] = "put"
    exercise: str | int = fd.parameter("american", choices=("american",), at_least=1)
    prices: Sequence[float] = fd.parameter([1.0, 2.0])
    pair: tuple[int, ...] = (1, 2)
    weights: np.ndarray = field(default_factory=lambda: np.ones(2))
    fuel: Fuel = Fuel.GAS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3", 3),
        (" -0.5 ", -0.5),
        ("\N{MINUS SIGN}2.5E-3", -0.0025),
        (".5", 0.5),
        ("1_000", 1000),
        ("1.1%", 0.011),
        ("-7 %", -0.07),
        ("Inf", math.inf),
        ("-infinity", -math.inf),
        ("9" * 5000, math.inf),
        ("TRUE", True),
        ("false", False),
        ("None", None),
        ("[100, 110.5,]", [100, 110.5]),
        ("[[1,5%],[inf,put]]", [[1, 0.05], [math.inf, "put"]]),
        ("[]", []),
        ("'12'", "12"),
        ("put", "put"),
        ("1,5", "1,5"),
        ("[1,2", "[1,2"),
        ("2*3", "2*3"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_parse_value(text, expected):
    assert repr(parse_value(text)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("rate", "5%", 0.05),
        ("rate", 1, 1.0),
        ("cost", "99.5", 99.5),
        ("count", 4.0, 4),
        ("count", "1e3", 1000),
        ("capped", "Yes", True),
        ("capped", 0, False),
        ("label", "007", "007"),
        ("label", True, "true"),
        ("cap", "none", None),
        ("cap", "3", 3.0),
        ("rule", None, "none"),
        ("rule", "FULL", "full"),
        ("side", "Call", "call"),
        ("exercise", "9.0", 9),
        ("exercise", "American", "american"),
        ("prices", "[1,2]", [1.0, 2.0]),
        ("prices", ["5%", 2], [0.05, 2.0]),
        ("prices", 3, [3.0]),
        ("pair", "[3,4]", (3, 4)),
        ("weights", "[0.5,1.5]", np.array([0.5, 1.5])),
        ("fuel", "coal", Fuel.COAL),
    ],
)
def test_convert_fits_the_declared_kind(name, given, expected):
    assert repr(convert(Kinds, name, given)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "given", "advice"),
    [
        ("rate", "0,05", "decimal point"),
        ("rate", "true", "a number"),
        ("rate", None, "a number"),
        ("rate", [1], "a number"),
        ("rate", 10**400, "too many digits"),
        ("count", 2.5, "whole number"),
        ("capped", "2", "true or false"),
        ("side", "straddle", "put or call"),
        ("prices", "1,2", r"\[100,110\]"),
        ("prices", "[1,x]", "list of numbers"),
        ("weights", "[[1],[1,2]]", "equal lengths"),
        ("raet", 1, "Did you mean 'rate'"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_convert_refuses_by_name(name, given, advice):
    with pytest.raises(fd.InputError, match=f"{name}.*{advice}"):
        convert(Kinds, name, given)


def test_jsonable_is_strict_and_repeatable():
    @dataclass
    class Inner(fd.Problem, name="inner"):
        life: float = math.inf

    document = {
        "array": np.array([[1.0, -np.inf]]),
        "scalars": (np.float32(0.5), np.int64(2), np.bool_(True), None),
        "stage": Inner(),
        ("a", "b"): object(),
    }
    assert json.loads(json.dumps(jsonable(document), allow_nan=False)) == {
        "array": [[1.0, "-inf"]],
        "scalars": [0.5, 2, True, None],
        "stage": {"problem": "inner", "params": {"life": "inf"}},
        "('a', 'b')": "<object object>",
    }


@FUZZ
@given(st.recursive(st.floats(allow_nan=False) | st.booleans() | st.none(), st.lists, max_leaves=6))
def test_a_formatted_value_reads_back(value):
    assert parse_value(format_value(value)) == value


@FUZZ
@given(st.sampled_from(list(Kinds.__dataclass_fields__)), st.text() | st.text("[],.-+e%019 'inftrue"))
def test_any_text_is_converted_for_good_or_refused_by_name(name, text):
    try:
        value = convert(Kinds, name, text)
    except fd.InputError as error:
        assert name in str(error)
    else:
        assert isinstance(value, str) or repr(convert(Kinds, name, value)) == repr(value)
