"""The papers that can be audited.

A package here describes its paper as `PAPER` in a module `paper`, and a single module does so
itself. Either is found without being registered.
"""

import pkgutil
from collections.abc import Iterator, Mapping
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from fdsolve.errors import unknown_name
from fdsolve.model.problem import Problem
from fdsolve.validation.paper import Paper

__all__ = ["PAPERS"]


class _Papers(dict[str, Paper]):
    def __missing__(self, name: str) -> NoReturn:
        raise unknown_name("paper", name, self)


def _discovered() -> Iterator[Paper]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        name = f"{__package__}.{module.name}{'.paper' * module.ispkg}"
        if name != __name__ and find_spec(name) and hasattr(described := import_module(name), "PAPER"):
            yield described.PAPER


PAPERS: dict[str, Paper] = _Papers((paper.name, paper) for paper in _discovered())


def paper_from(table: Path, models: Mapping[str, type[Problem]]) -> Paper:
    """A user's table, which may have every kind of row that those of these papers have."""
    return Paper(
        name=table.name,
        table=table,
        models=models,
        recipes={row: recipe for paper in PAPERS.values() for row, recipe in paper.recipes.items()},
        starts={model: names for paper in PAPERS.values() for model, names in paper.starts.items()},
    )
