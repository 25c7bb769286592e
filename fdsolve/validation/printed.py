"""Reading a table of printed numbers, and turning its rows into claims."""

import ast
import json
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from fdsolve.errors import InputError, spelt_as, unknown_name
from fdsolve.model.quantities import Solved
from fdsolve.model.stage import mapping
from fdsolve.output import PathLike
from fdsolve.text.table import Cell, read_table
from fdsolve.text.user_code import file_and_member, load_class
from fdsolve.text.values import made, parse_value, split_items
from fdsolve.validation.batches import failed
from fdsolve.validation.check import Check
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import Paper
from fdsolve.validation.wording import is_percentage

COLUMNS = ("source", "problem", "params", "quantity", "printed")
_REQUIRED = ("problem", "quantity", "printed")
_COMPUTED = ("formula", "true", "verdict")  # may be there, and are never read
_NO_NUMBER = re.compile(r"[-–—−]*|n/?a|#n/a", re.IGNORECASE)
_BETWEEN_PAIRS = re.compile(r";|(?<=[^\s,;=:])\s+(?=\w+\s*=)")
_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_printed(path: PathLike) -> list[Check]:
    """A row for each printed number, with the digits that its cell shows."""
    table = read_table(path, COLUMNS + _COMPUTED)
    if missing := [name for name in _REQUIRED if name not in table.columns]:
        raise InputError(
            f"{table.name} has no column {missing[0]!r}. Its header must name: {', '.join(COLUMNS)}."
        )
    if "params" not in table.columns and (others := set(table.columns) - {*COLUMNS, *_COMPUTED, "index"}):
        raise InputError(
            f"{table.name} has a column {min(others)!r} but no column 'params'. Put the parameters "
            'there, as in {"cost": 7}, or leave its cells empty for the defaults.'
        )
    if not len(table):
        raise InputError(f"{table.name} has no rows under its header: add one for each printed number.")
    return [
        Check(
            source=row.cells["source"].shown if "source" in row.cells else f"row {row.number}",
            problem=_name(row.cells["problem"]),
            params=_params(row.cells["params"]) if "params" in row.cells else {},
            quantity=_name(row.cells["quantity"]),
            printed=_printed(row.cells["printed"], row.cells["quantity"].text),
        )
        for row in table
    ]


def with_files(paper: Paper) -> Paper:
    """The paper, with the classes that its table's rows name as file.py:Class."""
    if paper.table is None:
        return paper
    names = dict.fromkeys(row.problem for row in read_printed(paper.table) if row.problem not in paper.models)
    files = {name: file for name in names if (file := file_and_member(name, paper.table.parent))}
    return replace(
        paper, models={**paper.models, **{name: load_class(*file) for name, file in files.items()}}
    )


def claim_of(check: Check, paper: Paper) -> Claim:
    """A row with what to compute for it. One that cannot be set up has already failed."""
    try:
        return _claim(check, paper)
    except Exception as error:  # a model is a user's code, and its failure is a result
        claim = Claim(check, None)
        claim.fail(replace(failed(error), bad_input=True))
        return claim


def _claim(check: Check, paper: Paper) -> Claim:
    """Names are read in any letter case, since spreadsheets give capitals, and spelt as they are declared."""
    check = replace(
        check, problem=spelt_as(check.problem, [*paper.models, *(name for name, _ in paper.recipes)])
    )
    recipes = {
        quantity: recipe for (name, quantity), recipe in paper.recipes.items() if name == check.problem
    }
    if (quantity := spelt_as(check.quantity, recipes)) in recipes:
        return Claim(replace(check, quantity=quantity), recipes[quantity](**check.params))
    try:
        model = paper.models[check.problem]
    except KeyError:
        if recipes:
            raise unknown_name(f"quantity of {check.problem}", check.quantity, recipes) from None
        raise unknown_name("model", check.problem, paper.models) from None
    problem = made(model, check.params)
    problem.operator()
    quantity = spelt_as(check.quantity, ["value", "threshold", *mapping(problem, "quantities")])
    return Claim(replace(check, quantity=quantity), Solved(problem, quantity))


def _name(cell: Cell) -> str:
    if not cell.text:
        raise cell.error("the cell is empty. Give a name in every row.")
    return cell.text


def _printed(cell: Cell, quantity: str) -> str | None:
    """A bound keeps its sign. 29% is 0.29, unless the quantity is itself named as a percentage."""
    if _NO_NUMBER.fullmatch(cell.shown):
        return None
    sign, bare = cell.without_bound()
    numeral = bare.numeral()
    if numeral is None or (math.isinf(bare.number()) and "inf" not in numeral):
        raise cell.error(
            f"{cell.text!r} is not a number. Type it as printed, or a bound such as >80 or <=850, "
            "or leave the cell empty."
        )
    if numeral.endswith("%"):
        numeral = numeral[:-1] if is_percentage(quantity) else str(Decimal(numeral[:-1]).scaleb(-2))
    return sign + numeral


def _params(cell: Cell) -> dict[str, Any]:
    """A JSON object; or a Python dictionary, or name=value pairs, as people type them."""
    text = cell.text.translate(_QUOTES) or "{}"
    for read in (_json_object, _literal, _pairs):
        try:
            params = read(text)
        except InputError as error:
            raise cell.error(str(error)) from None
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
        if isinstance(params, Mapping) and all(isinstance(name, str) for name in params):
            return {name: parse_value(v) if isinstance(v, str) else v for name, v in params.items()}
    raise cell.error(f'cannot read {cell.text[:80]!r}. Write it like cost=7 life=inf, or {{"cost": 7}}.')


def _json_object(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_without_repeats)


def _literal(text: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # Python remarks on text that is nearly code
        return ast.literal_eval(text)


def _pairs(text: str) -> dict[str, Any]:
    pairs = [
        re.fullmatch(r"""["']?(\w+)["']?\s*[=:]\s*([^=:]+)""", item)
        for item in split_items(_BETWEEN_PAIRS.sub(",", text.strip("{} ")))
    ]
    if not all(pairs):
        raise ValueError(text)
    return _without_repeats([(pair[1], pair[2]) for pair in pairs if pair])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice: keep one.")
    return dict(pairs)
