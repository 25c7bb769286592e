"""How results appear in a notebook."""

from typing import Any


def as_printed(result: object, printer: Any, cycle: bool) -> None:
    """A `_repr_pretty_` that shows what `print` does. IPython ignores one that is only inherited."""
    printer.text(str(result))
