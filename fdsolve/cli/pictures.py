"""Writing pictures. Matplotlib is imported only if one is asked for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def check_picture_path(path: str) -> Path:
    from fdsolve.plots.figures import check_figure_path

    return check_figure_path(path)


def save_picture(draw: Callable[[], Any], path: Path) -> None:
    """Draw with no display, whatever Matplotlib's settings say."""
    from matplotlib import pyplot

    from fdsolve.plots.figures import save_figure

    pyplot.switch_backend("agg")
    try:
        save_figure(draw(), path)
    finally:
        pyplot.close()
