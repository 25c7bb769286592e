"""One claim beside the PDE's result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fdsolve.results.estimate import Estimate
from fdsolve.text.values import jsonable
from fdsolve.validation.verdict import (
    CLEAR,
    VERDICTS,
    Verdict,
    excess,
    half_unit,
    is_bound,
    margin,
    sign_and_numeral,
)


@dataclass(frozen=True, kw_only=True)
class Check:
    """A `quantity` by the PDE, by its `published` and `exact` formulas, and as `printed`.

    Whatever does not exist is None. `params` holds the parameters that set this row apart, and `at` the
    levels of the states along a window.
    `reason` says why the row could not be decided, unless that is for lack of a claim, and `note` what
    qualifies the published formula here. For a threshold that is validated, `value_lost` is the share of
    today's value that following the formula gives up.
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
    note: str = ""
    _failed: bool = field(default=False, repr=False)  # to be set up, or solved to the tolerance
    _applies: bool = field(default=True, repr=False)  # false if there is a published formula, but not here
    _arithmetic: bool = field(default=False, repr=False)  # `pde` needed no PDE

    @property
    def claim(self) -> float | None:
        """The print, else the published formula or, if there is none at all, the exact one."""
        if self.printed is not None:
            return float(sign_and_numeral(self.printed)[1])
        return self.exact if self.published is None and self._applies else self.published

    @property
    def gap(self) -> float | None:
        """The claim less the PDE's result. It is 0 for a bound that is met."""
        if self.claim is None or self.pde is None:
            return None
        if self.printed and is_bound(self.printed) and margin(self.printed, self.pde.value) >= 0:
            return 0.0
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


def differs(check: Check) -> bool:
    return check.verdict.endswith("differs")


def formula_agrees(check: Check) -> bool:
    """Whether the published formula does, whatever is printed."""
    pde, published = check.pde, check.published
    return pde is not None and published is not None and not excess(published, pde.value, pde.error)


def rests_on_formula(check: Check) -> bool:
    """Whether a row differs because its formula does. The print may be cut short, and not rounded."""
    if check.verdict != "print_differs" or check.published is None or is_bound(check.printed):
        return check.verdict == "formula_differs"
    near = not excess(float(check.printed or 0), check.published, 2 * half_unit(check.printed))
    return near and abs(check.gap or 0.0) > CLEAR * 2 * half_unit(check.printed) and not formula_agrees(check)


def failures(checks: Iterable[Check]) -> list[Check]:
    """The rows that could not be solved."""
    return [check for check in checks if check._failed]


def severity(check: Check) -> tuple[bool, float, float]:
    """Sorts claims that differ after those that agree, and each by the size of its gap."""
    return differs(check), abs(check.relative_gap or 0.0), abs(check.gap or 0.0)


def count_verdicts(checks: Iterable[Check]) -> dict[str, int]:
    verdicts = [check.verdict for check in checks]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def json_row(check: Check, leading: Iterable[str] = ()) -> dict[str, Any]:
    """Strict JSON, after the `leading` fields. Only an undecided row has a reason. A bound is text."""
    row = {name: getattr(check, name) for name in (*leading, *["at"] * bool(check.at))} | {
        "quantity": check.quantity,
        "pde": None if check.pde is None else check.pde.value,
        "error": None if check.pde is None else check.pde.error,
        "published": check.published,
        "exact": check.exact,
        "verdict": check.verdict,
    }
    if row.get("printed") is not None and not is_bound(check.printed):
        row["printed"] = check.claim
    return jsonable(row | ({"reason": check.reason} if check.reason else {}))
