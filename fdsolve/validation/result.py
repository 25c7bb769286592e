"""The result of `validate`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.problem import Problem
from fdsolve.output import PathLike, check_page_path
from fdsolve.results.estimate import Estimate
from fdsolve.text.columns import aligned
from fdsolve.text.notebook import as_printed
from fdsolve.validation import wording
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, json_row, severity
from fdsolve.validation.diagnosis import Diagnosis
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import ModelFormula, Paper
from fdsolve.validation.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Subject(NamedTuple):
    """What was validated, and how. `formulas` are the user's."""

    problem: Problem
    rows: Sequence[Claim]
    formulas: Mapping[str, ModelFormula]
    options: Options


class Curve(NamedTuple):
    """The `solution` along whose window one case of a `quantity` was judged. A value has no `state`."""

    params: Mapping[str, Any]
    quantity: str
    solution: Any
    state: str | None
    mode: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation:
    """Formulas beside the PDE. Its text can be quoted as it stands.

    `checks` has a row for each case, quantity and point. `diagnoses` says, by quantity, why a value function
    fails where it is worst, and `notes` qualify the findings or say what could not be looked into.
    """

    problem: str
    params: Mapping[str, Any]
    checks: tuple[Check, ...]
    diagnoses: Mapping[str, Diagnosis]
    notes: tuple[str, ...]
    _yours: frozenset[str] = field(default=frozenset())
    _curves: Sequence[Curve] = field(default=(), compare=False)
    _subject: Subject | None = field(default=None, compare=False)

    @property
    def verdict(self) -> Verdict:
        """The formulas differ if any row does. They are undecided if a row has a reason, or none a claim."""
        verdicts = {check.verdict for check in self.checks}
        if "formula_differs" in verdicts:
            return "formula_differs"
        return "agrees" if "agrees" in verdicts and not any(c.reason for c in self.checks) else "undecided"

    def worst(self, quantity: str | None = None) -> Check:
        """The row whose formula misses by the largest share, of one quantity or of all."""
        return max(self._rows(quantity), key=lambda check: (severity(check), check.gap is not None))

    @property
    def value_lost(self) -> Estimate | None:
        """The largest share of the value that following a threshold's formula gives up, if that is known."""
        return max((check.value_lost for check in self.checks if check.value_lost), key=float, default=None)

    def to_rows(self) -> list[dict[str, Any]]:
        """The checks as strict JSON. Over a range, each also has its "params"."""
        return [json_row(check, ["params"] if check.params else []) for check in self.checks]

    def plot(
        self, quantity: str | None = None, *, along: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The formula and the PDE for one quantity, by default the worst.

        They are drawn `along` a parameter that was varied, with the others where the gap is worst.
        Without a range a value function is drawn along a state, and anything else as points. Over a window,
        the region is drawn with the formula's boundary over it, and the gap along it beneath.
        """
        from fdsolve.validation.plots import plot_validation

        worst = self.worst(quantity)
        label = "your formula" if worst.quantity in self._yours else "published formula"
        rows = self._rows(worst.quantity)
        curve = next(
            (c for c in self._curves if c.params is worst.params and c.quantity == worst.quantity), None
        )
        if curve and along not in worst.params:
            from fdsolve.validation.curves import plot_curve

            if along is not None and along not in worst.at:
                raise unknown_name("parameter or state to draw along", along, [*worst.params, *worst.at])
            label = "exact formula" if worst.published is None else label
            return plot_curve(
                rows, worst, curve.solution, curve[3:], along or next(iter(worst.at)), label, ax
            )
        rows = [row for row in rows if row.at == worst.at]
        return plot_validation(rows, worst, self.diagnoses.get(worst.quantity), label, along, ax)

    def save(self, path: PathLike) -> None:
        """Write one self-contained HTML page: the model, the findings, the region and the rows."""
        self._save(path, ())

    def _save(self, path: PathLike, papers: Sequence[Paper]) -> None:
        """One of the `papers` may have symbols for the model, and causes for its flaws."""
        from fdsolve.validation.report.models import on_validation
        from fdsolve.validation.report.page import write_page

        if self._subject is None:
            raise InputError("A copied or unpickled validation has no model to describe: save the original.")
        write_page(check_page_path(path), [on_validation(self, self._subject, papers)])

    def __getstate__(self) -> dict[str, Any]:
        """A user's model and formulas may be such as cannot be pickled."""
        return vars(self) | {"_subject": None}

    def __str__(self) -> str:
        names = list(dict.fromkeys(check.quantity for check in self.checks))
        findings = [
            self._finding(name)
            for name in names
            if any(c.claim is not None or c.reason for c in self._rows(name))
        ]
        findings = findings or ["There is no formula to compare with the PDE."]
        return "\n\n".join(
            [f"{self.problem}: {self.verdict}", self._table(), "\n".join([*findings, *self.notes])]
        )

    def __repr__(self) -> str:
        return f"<Validation of {self.problem}: {self.verdict}, {len(self.checks)} checks>"

    _repr_pretty_ = as_printed

    def _rows(self, quantity: str | None) -> list[Check]:
        rows = [check for check in self.checks if quantity in (None, check.quantity)]
        if not rows:
            raise unknown_name("quantity", quantity, dict.fromkeys(check.quantity for check in self.checks))
        return rows

    def _table(self) -> str:
        heading = [
            "case",
            "quantity",
            "computed" if any(check._arithmetic for check in self.checks) else "PDE",
            "formula" if self._yours else "published",
            "exact",
            "gap",
            "verdict",
        ]
        rows = [
            [
                wording.place(check),
                check.quantity,
                str(check.pde or ""),
                wording.number(check.published),
                wording.number(check.exact),
                wording.gap(check) if check.verdict == "formula_differs" else "",
                check.verdict,
            ]
            for check in self.checks
        ]
        filled = [column for column in zip(heading, *rows, strict=True) if any(column[1:])]
        return aligned(list(zip(*filled, strict=True)))

    def _finding(self, quantity: str) -> str:
        rows, worst = self._rows(quantity), self.worst(quantity)
        formula = "the formula" if quantity in self._yours else "the published formula"
        if worst.published is None and quantity not in self._yours:
            formula = "the exact formula"
        lines = [wording.sentence(worst, formula)]
        if worst.reason and wording.place(worst):
            lines[0] = f"At {wording.place(worst)}: {lines[0]}"
        if (worst.params or worst.at) and worst.verdict != "undecided":
            count = sum(check.verdict == worst.verdict for check in rows)
            outcome = "agrees with" if worst.verdict == "agrees" else "differs from"
            truth = "the arithmetic" if worst._arithmetic else "the PDE"
            where, rows_are = wording.place(worst), "points" if worst.at else "cases"
            lines.insert(
                0,
                f"{formula.capitalize()} {outcome} {truth} in {count} of {len(rows)} {rows_are}. "
                f"The gap is largest at {where}.",
            )
        lines += _on_failures([check for check in rows if check is not worst])
        lines += dict.fromkeys(check.note for check in rows if check.note and not check.reason)
        lines += _on_value_lost(rows)
        if quantity in self.diagnoses:
            lines += str(self.diagnoses[quantity]).splitlines()
        return f"{quantity}: " + "\n  ".join(lines)


def _on_failures(rows: list[Check]) -> list[str]:
    """Along a window, the first of each case stands for the rest."""
    lines = []
    for _, case in itertools.groupby((row for row in rows if row.reason), lambda row: id(row.params)):
        first, *others = case
        more = f" and {len(others)} other points" * bool(others)
        lines.append(f"At {wording.place(first)}{more}: {first.reason}")
    if close := sum(
        bool(row.at) and row.verdict == "undecided" and not row.reason and row.gap is not None for row in rows
    ):
        lines.append(f"At {close} of the points the formula is just outside the error bar, as chance allows.")
    return lines


def _on_value_lost(rows: list[Check]) -> list[str]:
    losses = [(check.value_lost, check.params) for check in rows if check.value_lost]
    if not losses:
        return []
    lost, params = max(losses, key=lambda loss: loss[0].value)
    if lost.value <= lost.error:
        most = max(loss.value + loss.error for loss, _ in losses)
        return [f"Following it loses less than {wording.percent(1.05 * max(most, 1e-6))} of today's value."]
    where = f", at {wording.assignments(params)}, where it loses most" if params else ""
    share = Estimate(100 * lost.value, 100 * max(lost.error, 0.01 * lost.value))  # three digits are plenty
    return [f"Following it loses ({share})% of today's value{where}."]
