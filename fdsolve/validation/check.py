"""One claim beside the PDE's result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fdsolve.results.estimate import Estimate
from fdsolve.text.values import jsonable
from fdsolve.validation.verdict import VERDICTS, Verdict


@dataclass(frozen=True, kw_only=True)
class Check:
    """A `quantity` by the PDE, by its `published` and `exact` formulas, and as `printed`.

    Whatever does not exist is None. `params` holds the parameters that set this row apart, and `at` the
    levels of the states along a window.
    `reason` says why the row could not be decided, unless that is for lack of a claim. For a threshold
    that is validated, `value_lost` is the share of today's value that following the formula gives up.
    """

    problem: str
    params: Mapping[str, Any] = field(default_factory=dict)
    quantity: str
    source: str = ""
    printed: str | None = None
    published: float | None = None
    exact: float | None = None
    pde: Estimate | None = None
    verdict: Verdict = "undecided"
    reason: str = ""
    value_lost: Estimate | None = None
    at: Mapping[str, float] = field(default_factory=dict)

    @property
    def claim(self) -> float | None:
        """The print, else the published formula, else the exact one."""
        if self.printed is not None:
            return float(self.printed)
        return self.exact if self.published is None else self.published

    @property
    def gap(self) -> float | None:
        """The claim less the PDE's result."""
        if self.claim is None or self.pde is None:
            return None
        return 0.0 if self.claim == self.pde.value else self.claim - self.pde.value

    @property
    def relative_gap(self) -> float | None:
        """The gap as a share of the PDE's result: -0.38 for a claim that is 38% low."""
        if not self.gap or self.pde is None:
            return self.gap
        if abs(self.pde.value) <= self.pde.error and self.verdict == "agrees":
            return 0.0  # both are zero, as far as can be told
        if math.isinf(self.gap) or self.pde.value == 0:
            return math.copysign(math.inf, self.gap)
        return self.gap / abs(self.pde.value)


def severity(check: Check) -> tuple[bool, float, float]:
    """Sorts claims that differ after those that agree, and each by the size of its gap."""
    return check.verdict.endswith("differs"), abs(check.relative_gap or 0.0), abs(check.gap or 0.0)


def count_verdicts(checks: Iterable[Check]) -> dict[str, int]:
    verdicts = [check.verdict for check in checks]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def json_row(check: Check, leading: Iterable[str] = ()) -> dict[str, Any]:
    """A row of strict JSON, after the `leading` fields. Only a row that failed has a reason."""
    row = {name: getattr(check, name) for name in (*leading, *["at"] * bool(check.at))} | {
        "quantity": check.quantity,
        "pde": None if check.pde is None else check.pde.value,
        "error": None if check.pde is None else check.pde.error,
        "published": check.published,
        "exact": check.exact,
        "verdict": check.verdict,
    }
    if row.get("printed") is not None:
        row["printed"] = check.claim
    return jsonable(row | ({"reason": check.reason} if check.reason else {}))
