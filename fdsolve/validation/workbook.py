"""An audit as a workbook. Its first sheet can be audited again."""

import json
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from fdsolve.text.values import jsonable
from fdsolve.text.workbooks.writing import settings_rows, write_workbook
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, json_row
from fdsolve.validation.printed import COLUMNS
from fdsolve.validation.review import Review
from fdsolve.validation.verdict import is_bound

_RESULTS = ("pde", "error", "published", "exact", "verdict", "reason")
_CLAIMS = ("says", "source", "verdict", "evidence")


def write_audit(path: Path, reviews: Sequence[Review], options: Options) -> None:
    """The column `paper` is there only if there are several."""
    paper = ["paper"] * (len(reviews) > 1)
    rows = [{"paper": review.paper.name, **_row(check)} for review in reviews for check in review.checks]
    claims = [{"paper": review.paper.name, **vars(each)} for review in reviews for each in review.conclusions]
    settings = {
        "papers": ", ".join(review.paper.name for review in reviews),
        **{"rtol": options.rtol, "atol": options.atol, "limits": options.limits and vars(options.limits)},
    }
    sheets = {"results": _table([*COLUMNS, *_RESULTS, *paper], rows), "settings": settings_rows(settings)}
    write_workbook(path, sheets | ({"claims": _table([*_CLAIMS, *paper], claims)} if claims else {}))


def _row(check: Check) -> dict[str, Any]:
    printed = check.printed if check.printed is None or is_bound(check.printed) else Decimal(check.printed)
    params = json.dumps(jsonable(check.params), ensure_ascii=False)
    return json_row(check, ("source", "problem")) | {"params": params, "printed": printed}


def _table(names: list[str], rows: list[dict[str, Any]]) -> list[Sequence[Any]]:
    return [names, *(["" if row.get(name) is None else row[name] for name in names] for row in rows)]
