"""The catalogue, whatever the user's own files are called."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from fdsolve.model.origin import reserve_catalogue
from fdsolve.model.problem import Problem

if TYPE_CHECKING:
    from fdsolve.validation.paper import Paper


def catalogue() -> Mapping[str, type[Problem]]:
    reserve_catalogue()
    from problems import CATALOGUE

    return CATALOGUE


def papers() -> Mapping[str, "Paper"]:
    reserve_catalogue()
    from problems.papers import PAPERS

    return PAPERS


def users_paper(table: Path) -> "Paper":
    """One whose rows may name the catalogue's models and recipes."""
    models = catalogue()
    from problems.papers import paper_from

    return paper_from(table, models)
