"""Solutions and their refinement as text, and as HTML for notebooks."""

import html
import math
from collections.abc import Sequence

from fdsolve.model.regimes import in_words
from fdsolve.results.record import Record, RefinementRow
from fdsolve.text.columns import aligned

Cells = Sequence[Sequence[str]]


class Refinement(tuple[RefinementRow, ...]):
    """A row for each quantity on each grid, coarsest first. Printing it gives the table."""

    def __repr__(self) -> str:
        return aligned(self._cells(), numbers=True)

    def _repr_html_(self) -> str:
        return _html("Refinement", self._cells())

    def _cells(self) -> Cells:
        return [
            ["quantity", "refinement", "nodes", "steps", "raw", "value", "error", "order"],
            *(
                [
                    str(row.quantity),
                    *map(str, (row.refinement, row.nodes, row.steps)),
                    *(f"{number:.9g}" for number in (row.raw, row.value)),
                    f"{row.error:.1e}" if math.isfinite(row.error) else "-",
                    f"{row.order:.2f}" if math.isfinite(row.order) else "-",
                ]
                for row in self
            ),
        ]


def summary_text(record: Record) -> str:
    width = max((len(str(name)) for name in record.quantities), default=0)
    lines = [f"  {name!s:{width}}  {estimate}" for name, estimate in record.quantities.items()]
    return "\n".join([_heading(record), *lines])


def summary_html(record: Record) -> str:
    rows = [[str(name), str(estimate)] for name, estimate in record.quantities.items()]
    return _html(_heading(record), [["quantity", "value ± error"], *rows])


def _heading(record: Record) -> str:
    today = ", ".join(f"{name}={state.today:g}" for name, state in record.states.items())
    heading = f"Solution of {record.problem} at {today}" + f", in {in_words(record.mode)}" * bool(record.mode)
    ranges = record.window.ranges if record.window else {}
    over = " and ".join(f"{name} from {lower:.4g} to {upper:.4g}" for name, (lower, upper) in ranges.items())
    return heading + f", over {over}" * bool(over)


def _html(caption: str, cells: Cells) -> str:
    def row(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = "".join(row("td", texts) for texts in cells[1:])
    return f"<table><caption>{html.escape(caption)}</caption>{row('th', cells[0])}{body}</table>"
