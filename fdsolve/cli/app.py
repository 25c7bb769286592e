"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from fdsolve.cli.audit import audit
from fdsolve.cli.failures import reported
from fdsolve.cli.plot import plot
from fdsolve.cli.sensitivities import sensitivities
from fdsolve.cli.show import list_models, show
from fdsolve.cli.solve import solve
from fdsolve.cli.sweep import sweep
from fdsolve.cli.validate import validate
from fdsolve.version import VERSION

COMMANDS: dict[str, Callable[..., None]] = {
    "list": list_models,
    "show": show,
    "solve": solve,
    "plot": plot,
    "validate": validate,
    "audit": audit,
    "sweep": sweep,
    "sensitivities": sensitivities,
}


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,  # help holds [lists], and errors stay plain text
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for name, command in COMMANDS.items():
        app.command(name)(reported(command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fdsolve {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve free-boundary problems by finite differences, with error bars.

    MODEL is a name from `fdsolve list`, file.py:Class, or a scenario file.toml.

    Exit status: 0 done; 1 tolerance missed or some cases failed; 2 bad input.
    """
