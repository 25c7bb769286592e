"""Results on standard output. Users' text is never read as markup."""

import codecs
import contextlib
import io
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO, cast

from fdsolve.text.values import jsonable

UNWRAPPED = 10_000  # the width for files and pipes, in which a row stays on one line


def aside() -> contextlib.AbstractContextManager[Any]:
    """Inside this, whatever a model prints goes to standard error, clear of the results."""
    return contextlib.redirect_stdout(sys.stderr)


def utf8_output() -> TextIO:
    """Standard output for the bytes of a file: in UTF-8, and with line ends as they are written."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return sys.stdout
    sys.stdout.flush()
    return cast(TextIO, codecs.getwriter("utf-8")(sys.stdout.buffer, "replace"))


def print_heading(text: str) -> None:
    from rich.text import Text

    _print(Text(text, style="bold"))


def print_table(rows: Iterable[Sequence[object]], headers: Sequence[str] = (), *, indent: int = 0) -> None:
    """Aligned columns without rules. In a narrow terminal cells wrap, and nothing is cut off."""
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, show_header=bool(headers))
    cells = [[Text(str(cell)) for cell in row] for row in rows]
    for header in headers or [""] * max(map(len, cells), default=0):
        table.add_column(Text(header), overflow="fold")
    for row in cells:
        table.add_row(*row)
    _print(Padding(table, (0, 0, 0, indent), expand=False))


def print_json(document: Any) -> None:
    """Strict JSON, with infinity as "inf"."""
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))


def _print(renderable: Any) -> None:
    """Rich lays it out, wrapping only in a terminal. It does not write, or it would handle a closed pipe."""
    from rich.console import Console

    page, terminal = io.StringIO(), bool(sys.stdout and sys.stdout.isatty())
    styled = terminal and sys.platform != "win32"  # whose older consoles show escape codes
    Console(file=page, force_terminal=styled, width=None if terminal else UNWRAPPED).print(renderable)
    print("\n".join(line.rstrip() for line in page.getvalue().splitlines()))
