"""`fdsolve plot`."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fdsolve.cli import common
from fdsolve.errors import InputError
from fdsolve.output import as_path


def plot(
    file: Annotated[str, typer.Argument(metavar="FILE.h5", help="A saved solution or sweep.")],
    out: Annotated[
        str | None, typer.Option("--out", metavar="FILE.png", help="PNG, PDF or SVG; by default FILE.png.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Another picture of a solution.")
    ] = None,
) -> None:
    """Draw a saved solution or sweep, and print the picture's path."""
    import fdsolve as fd

    source = as_path(file)
    saved = fd.load_sweep(source) if _holds_sweep(source) else fd.load(source)
    target = check_picture_path(str(source.with_suffix(".png")) if out is None else out)
    save_picture(functools.partial(saved.plot, kind=kind), target)
    print(target)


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


def _holds_sweep(path: Path) -> bool:
    """False for any file that cannot be read, which `load` then explains."""
    import h5py

    with contextlib.suppress(OSError, RuntimeError, LookupError, ValueError, TypeError):
        if path.is_file():
            with h5py.File(path, "r") as file:
                return bool(file.attrs["fdsolve_kind"] == "sweep")
    return False
