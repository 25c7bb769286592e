"""`fdsolve plot`."""

from functools import partial
from typing import Annotated, Any

import typer

from fdsolve.cli.options import Limit
from fdsolve.cli.pictures import check_picture_path, save_picture
from fdsolve.cli.settings import overridden, read_setting
from fdsolve.cli.words import assignments
from fdsolve.errors import InputError
from fdsolve.output import as_path
from fdsolve.text.values import parse_value

File = Annotated[str, typer.Argument(metavar="FILE.h5", help="A saved solution or sweep.")]
States = Annotated[
    list[str] | None,
    typer.Argument(metavar="NAME=VALUE", help="Hold an axis (fuel=30), or show a range (price=[20,60])."),
]
Out = Annotated[
    str | None, typer.Option("--out", metavar="FILE.png", help="PNG, PDF or SVG; by default beside FILE.h5.")
]
Kind = Annotated[
    str | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="value, region, history, field, policy or convergence; for a sweep, lines or heatmap.",
    ),
]
Mode = Annotated[str | None, typer.Option("--mode", metavar="NAME", help="The mode; by default today's.")]
Regime = Annotated[
    str | None, typer.Option("--regime", metavar="NAME", help="The regime; by default today's.")
]
Quantity = Annotated[
    str | None,
    typer.Option(
        "--quantity", metavar="NAME", help="The quantity of a sweep, or a solution's field or control."
    ),
]


def plot(
    file: File,
    words: States = None,
    out: Out = None,
    kind: Kind = None,
    mode: Mode = None,
    quantity: Quantity = None,
    limits: Limit = None,
    regime: Regime = None,
) -> None:
    """Draw a saved solution or sweep, and print the picture's path."""
    import fdsolve as fd
    from fdsolve.storage.files import kind_of_file

    source = as_path(file)
    held = {name: parse_value(text) for name, text in assignments(words).items()}
    bounds = overridden({}, {"limits": limits})
    if source.suffix.lower() not in (".csv", ".xlsx") and kind_of_file(source) == "solution":
        held |= read_setting("over", {name: text for name, text in assignments(words).items() if ":" in text})
        t = held.pop("t", 0.0)
        draw = partial(
            fd.load(source, **bounds).plot, kind, mode=mode, regime=regime, field=quantity, at=held, t=t
        )
    elif mode is not None or regime is not None:
        option = "regime" if mode is None else "mode"
        raise InputError(f"{source} holds a sweep, which has no {option}s: leave --{option} out.")
    else:
        style: Any = kind
        draw = partial(fd.load_sweep(source, **bounds).plot, quantity, kind=style, at=held)
    target = check_picture_path(str(source.with_suffix(".png")) if out is None else out)
    if target.resolve() == source.resolve():
        raise InputError(f"The picture would replace {source}: name another file with --out.")
    save_picture(draw, target)
    print(target)
