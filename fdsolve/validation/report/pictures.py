"""What the pictures of a page share."""

import base64
import io
import re
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdsolve.plots.figures import plain
from fdsolve.text.signature import model_parameters
from fdsolve.validation.vocabulary import Vocabulary

SIZE = (4.9, 3.3)  # inches; two fit across a printed page, with legible labels
DPI = 170
PAPERS = "#7B1FA2"  # the colour of what a paper says, which no region has
FORMULA: dict[str, Any] = {"linestyle": "--", "color": PAPERS, "linewidth": 1.7, "zorder": 5}
PRINT: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 5,
    "markerfacecolor": "white",
    "color": PAPERS,
    "zorder": 6,
}


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64


def blank() -> Axes:
    ax = Figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finished(ax: Axes, caption: str) -> Picture:
    for axes in ax.figure.figure.axes:
        for label in (axes.xaxis.label, axes.yaxis.label, *axes.texts):  # names of several words, in words
            label.set_text(re.sub(r"(?<=[a-z]{2})_(?=[a-z])", " ", label.get_text()))
    buffer = io.BytesIO()
    ax.figure.figure.savefig(buffer, format="png", dpi=DPI)
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode())


def parameter_label(model: type | None, name: str, problem: str, words: Vocabulary) -> str:
    """Its meaning, up to any aside, and its unit."""
    declared = model_parameters(model).get(name) if model else None
    meaning = declared.doc.partition(";")[0].partition(",")[0] if declared else ""
    return plain(
        (meaning or words.symbol(problem, name))
        + (f" ({declared.unit})" if declared and declared.unit else "")
    )
