"""The digits that a cell shows of its number, by the rules of Excel's number formats."""

import operator
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from fdsolve.text.numerals import split_bound

DIGITS = 15  # Excel shows no more, which hides the rounding of binary fractions
_ROUNDING = Context(prec=1000, rounding=ROUND_HALF_UP)
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*(?:e[+-]?\d+)?)\]", re.IGNORECASE)
_TESTS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "<>": operator.ne},
}
_PLACES = re.compile(r"([0#?,]*)(?:\.([0#?]*))?(,*)(E[+-][0#]+)?", re.IGNORECASE)


class _Section(NamedTuple):
    """The part of a format for some numbers: its `code`, and the `words` that stand beside the digits."""

    code: str
    words: str
    condition: tuple[str, float] | None


def stored(number: float, number_format: str) -> str:
    """All its digits. A percent sign that the format only writes beside them is part of the number."""
    return repr(number) + "%" * ("%" in _section(number, number_format).words)


def shown(number: float, number_format: str) -> str:
    """As in "7.20", "29%", "1.5e6" or ">80": with no separator or unit. A zero with no digit is "-"."""
    code, words, _ = _section(number, number_format)
    digits = f"{number:.{DIGITS}g}"
    places = _PLACES.fullmatch(re.sub(r"[^0#?.,eE+-]|(?<![eE])[+-]", "", code))
    if not number and not re.search("[0#@]|general", code, re.IGNORECASE):
        return "-"
    if places and re.search("[0#?]", code) and "/" not in code:
        whole, decimals, commas, exponent = places.groups("")
        value = Decimal(digits).scaleb(2 * ("%" in code))
        thousands = len(commas) if "." in code else len(whole) - len(whole.rstrip(","))
        step = max(len(whole), 1) if whole.startswith("#") else 1  # of the exponent, as in ##0.0E+0
        power = value.adjusted() // step * step if exponent and value else 3 * thousands
        if exponent and abs(Decimal(_rounded(value.scaleb(-power), "0", decimals))) >= 10**step:
            power += step
        digits = _rounded(value.scaleb(-power), whole, decimals) + f"e{power}" * bool(exponent or power)
    bound, _ = split_bound((words + code).strip())
    return bound + digits + "%" * ("%" in code + words)


def _rounded(value: Decimal, whole: str, decimals: str) -> str:
    """A 0 in the format always gives a digit, and a # or a ? only one that matters."""
    rounded = value.quantize(Decimal(1).scaleb(-len(decimals)), context=_ROUNDING)
    before, _, after = f"{abs(rounded):f}".partition(".")
    after = after.rstrip("0").ljust(decimals.rfind("0") + 1, "0")
    return "-" * (rounded < 0) + before.zfill(whole.count("0")) + f".{after}" * bool(after)


def _section(number: float, number_format: str) -> _Section:
    """Without conditions they are for positive numbers, negative ones and zero."""
    sections = _sections(number_format)
    if not any(section.condition for section in sections):
        place = 1 if number < 0 else 0 if number else 2
        return sections[place if place < len(sections) else 0]
    fitting = (s for s in sections if not s.condition or _TESTS[s.condition[0]](number, s.condition[1]))
    return next(fitting, sections[-1])


@lru_cache
def _sections(number_format: str) -> list[_Section]:
    sections = [_Section("", "", None)]
    for token in _TOKEN.findall(number_format):
        last = sections[-1]
        if token == ";":
            sections.append(_Section("", "", None))
        elif condition := _CONDITION.fullmatch(token):
            sections[-1] = last._replace(condition=(condition[1], float(condition[2])))
        elif token[0] in '"\\':
            sections[-1] = last._replace(words=last.words + token[1:].removesuffix('"'))
        elif token[0] not in "_*[":  # padding, colours and currencies
            sections[-1] = last._replace(code=last.code + token)
    return sections
