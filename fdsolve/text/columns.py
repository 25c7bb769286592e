"""Tables as plain text."""

from collections.abc import Sequence


def aligned(rows: Sequence[Sequence[str]], *, numbers: bool = False) -> str:
    """Rows of cells in columns. With `numbers`, all columns but the first are aligned on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if numbers else str.ljust
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(pad, rest, widths[1:])]).rstrip() for first, *rest in rows
    )
