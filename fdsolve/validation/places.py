"""Where in a paper some rows are printed."""

import re
from collections.abc import Iterable, Sequence

from fdsolve.validation.check import Check
from fdsolve.validation.wording import capital, listed

Place = tuple[str, str]  # such as ("Table", "2"); a source that names none is ("", source)
RUN = 3  # numbers in a row, from which they are given as a range
_PLACE = re.compile(
    r"\b(table|figure|fig\.|section|eq\.|equation) ?\(?(\w+(?:\.\w+)*)\)?(?: and (\d+))?", re.IGNORECASE
)


def places_of(check: Check) -> set[Place]:
    if match := _PLACE.search(check.source):
        return {(match[1].capitalize(), label) for label in match.groups()[1:] if label}
    return {("", check.source)} if check.source else set()


def alongside(checks: Sequence[Check], every: Sequence[Check]) -> list[Check]:
    """Those of `every` row that are printed in the same places."""
    own = set().union(*map(places_of, checks))
    return [check for check in every if own & places_of(check) or not (own or check.source)]


def named(checks: Iterable[Check]) -> str:
    """Such as "Figures 3 to 6 and 9, and Table 1"."""
    labels: dict[str, list[str]] = {}
    for kind, label in sorted(set().union(*map(places_of, checks)), key=_naturally):
        labels.setdefault(kind, []).append(label)
    return ", and ".join(
        f"{kind}{'s' * (len(found) > 1 and kind[-1] != '.')} {listed(_runs(found))}"
        if kind
        else "; ".join(found)
        for kind, found in labels.items()
    )


def source(check: Check, checks: Sequence[Check]) -> str:
    """Without the words, such as the paper's name, that come before the table or figure in every row."""
    found = [_PLACE.search(each.source) for each in (check, checks[0], checks[-1])]
    prefixes = {match.string[: match.start()] if match else None for match in found}
    if len(prefixes) > 1 or not found[0]:
        return check.source
    kind, several = found[0][1], bool(found[0][3])
    return capital(kind) + "s" * (several and kind[-1] != ".") + check.source[found[0].end(1) :]


def _naturally(place: Place) -> Place:
    return place[0], re.sub(r"\d+", lambda digits: digits[0].zfill(9), place[1])


def _runs(labels: Sequence[str]) -> list[str]:
    runs: list[list[str]] = []
    for label in labels:
        if runs and label.isdecimal() and runs[-1][-1] == str(int(label) - 1):
            runs[-1].append(label)
        else:
            runs.append([label])
    return [text for run in runs for text in ([f"{run[0]} to {run[-1]}"] if len(run) >= RUN else run)]
