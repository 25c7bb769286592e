"""Making axes, labelling them with users' text, and saving figures."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from fdsolve.errors import InputError
from fdsolve.output import PathLike, check_writable, replacing

SIZE = (6.8, 4.6)  # inches
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
# A legend has a frame, so that its markers are not taken for data.
FRAMED: dict[str, Any] = {"framealpha": 0.95, "edgecolor": "0.75", "fancybox": False}


def new_axes(ax: Axes | None = None) -> Axes:
    """The user's axes, or those of a new pyplot figure, which a notebook or `plt.show()` displays."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax is a {type(ax).__name__}: give one Matplotlib Axes, or leave it out.")
        return ax
    from matplotlib import pyplot

    ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """A label that Matplotlib shows as it is: not as mathematics, and not left out of a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def check_figure_path(path: PathLike) -> Path:
    """The path, if a picture can be saved there. Call it before long work."""
    target = check_writable(path)
    if target.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}:
        raise InputError(f"Cannot save a picture as {target.name}: end the name with .png, .pdf or .svg.")
    return target


def save_figure(drawing: Any, path: PathLike) -> None:
    """Save a figure, or that of some axes, in the format that the path's suffix names."""
    target = check_figure_path(path)
    figure: Figure = drawing.figure.figure
    with replacing(target) as temporary:
        figure.savefig(temporary, format=target.suffix[1:].lower(), dpi=150)
