"""Results on standard output. Users' text is never read as markup."""

import contextlib
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from fdsolve.text.values import jsonable

if TYPE_CHECKING:
    from rich.console import Console

UNWRAPPED = 10_000  # the width for files and pipes, in which a row stays on one line


def console() -> "Console":
    """Standard output, wrapped only in a terminal."""
    from rich.console import Console

    width = None if sys.stdout and sys.stdout.isatty() else UNWRAPPED
    return Console(markup=False, emoji=False, highlight=False, width=width)


def aside() -> contextlib.AbstractContextManager[Any]:
    """Inside this, whatever a model prints goes to standard error, clear of the results."""
    return contextlib.redirect_stdout(sys.stderr)


def print_table(rows: Iterable[Sequence[object]], headers: Sequence[str] = (), *, indent: int = 0) -> None:
    """Aligned columns without rules. In a narrow terminal cells wrap, and nothing is cut off."""
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, show_header=bool(headers))
    cells = [[Text(str(cell)) for cell in row] for row in rows]
    for index in range(max(map(len, [headers, *cells]))):
        table.add_column(Text(headers[index] if headers else ""), overflow="fold", no_wrap=index == 0)
    for row in cells:
        table.add_row(*row)
    output = console()
    with output.capture() as captured:
        output.print(Padding(table, (0, 0, 0, indent), expand=False))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_json(document: Any) -> None:
    """Strict JSON, with infinity as "inf"."""
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))
