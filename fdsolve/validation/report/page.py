"""Writing articles as one HTML file, with no script and nothing to fetch."""

import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fdsolve.output import PathLike, replacing
from fdsolve.validation.report.articles import Article
from fdsolve.validation.review import ON_OURS
from fdsolve.validation.vocabulary import OURS
from fdsolve.version import VERSION

_NUMERIC = (
    "Printed",
    "Formula",
    "Paper's formula",
    "Exact formula",
    "Computed",
    "Gap",
    "Repaired",
    "With this cause",
    "Value lost",
    "Result",
    "Nodes",
    "Steps",
    "Order",
)


def write_page(path: PathLike, articles: Sequence[Article]) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(lowered=_lowered)
    template, style = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css")
    )
    text = environment.from_string(template).render(
        articles=articles,
        style=Markup(style),
        numeric=_NUMERIC,
        first_with_ours=_first_with_ours,
        on_ours=ON_OURS,
        version=VERSION,
    )
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="xmlcharrefreplace")


def _lowered(text: Any, article: Article) -> Markup:
    """Text, escaped, in which the article's symbols have their subscripts."""
    symbols = sorted(article.symbols, key=len, reverse=True)
    pieces = (
        re.split(rf"(?<!\w)({'|'.join(map(re.escape, symbols))})(?!\w)", str(text))
        if symbols
        else [str(text)]
    )
    return Markup("").join(
        Markup("{}<sub>{}</sub>").format(piece[0], piece[2:]) if place % 2 else escape(piece)
        for place, piece in enumerate(pieces)
    )


def _first_with_ours(article: Article) -> str:
    """The part under which the mark is explained."""
    if any(OURS in entry.setting for sheet in article.sheets for entry in sheet.parameters):
        return "models"
    return "conclusions" * any(OURS in conclusion.evidence for conclusion in article.conclusions)
