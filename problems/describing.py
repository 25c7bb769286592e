"""What the papers' descriptions share."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from fdsolve.model.problem import AnyProblem
from fdsolve.text.signature import build
from fdsolve.text.values import convert
from fdsolve.validation.description import read_description
from fdsolve.validation.paper import Paper


def described_beside(file: str, slips: ModuleType | None, **fields: Any) -> Paper:
    """A paper with these `fields` and the paper.toml beside `file`, which may name functions in `slips`."""
    return read_description(
        Path(file).with_name("paper.toml"), Paper(table=None, **fields), vars(slips) if slips else {}
    )


def made(model: type[AnyProblem], params: Mapping[str, Any]) -> AnyProblem:
    """A problem from the parameters of a row."""
    return cast(
        AnyProblem, build(model, {name: convert(model, name, value) for name, value in params.items()})
    )
