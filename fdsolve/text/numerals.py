"""Numbers as spreadsheets write them, in any country."""

import re
from collections.abc import Iterable

_SYMBOLS = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_CURRENCY = re.compile(r"^([+-]?)[$€£] ?| ?[$€£]$")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_BOUNDS = {
    **dict.fromkeys(["<=", "≤", "⩽", "≦"], "<="),
    **dict.fromkeys([">=", "≥", "⩾", "≧"], ">="),
    "<": "<",
    ">": ">",
}
_WHOLE = r"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{0} '][0-9]{{3}})+)"
_FORMS = {
    mark: re.compile(
        rf"([+-]?)(?=[{mark}]?[0-9])({_WHOLE.format(group)})([{mark}][0-9]*)?([eE][+-]?[0-9]{{1,3}})? ?(%?)"
    )
    for mark, group in (".,", ",.")
}


class Number(str):
    """The plain form of a number that a workbook holds as such, with the form in which it is `shown`."""

    shown: str

    def __new__(cls, plain: str, shown: str) -> "Number":
        number = super().__new__(cls, plain)
        number.shown = shown
        return number


def readings(text: str) -> dict[str, str]:
    """For each decimal mark with which `text` is a number, its plain form: "1234.50", "5%" or "inf"."""
    text = _CURRENCY.sub(r"\1", text.translate(_SYMBOLS))
    if infinite := _INFINITY.fullmatch(text):
        return dict.fromkeys(_FORMS, f"{infinite[1]}inf")
    found = {}
    for mark, form in _FORMS.items():
        if match := form.fullmatch(text):
            sign, whole, fraction, exponent, percent = match.groups("")
            found[mark] = (
                f"{sign}{re.sub('[^0-9]', '', whole)}{fraction.replace(',', '.')}{exponent}{percent}"
            )
    return found


def split_bound(text: str) -> tuple[str, str]:
    """The sign with which `text` starts, as "<", "<=", ">", ">=" or "", and the rest."""
    written = next((sign for sign in _BOUNDS if text.startswith(sign)), "")
    return _BOUNDS.get(written, ""), text[len(written) :].lstrip()


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks without which some of `texts` would not be numbers."""
    typed = {text for text in texts if not isinstance(text, Number)}
    candidates = (readings(split_bound(text)[1]) for text in typed if "," in text or "." in text)
    return {mark for found in candidates if len(found) == 1 for mark in found}


def to_float(plain: str) -> float:
    """A plain form as a number. A percentage moves the exponent, so that 7% is exactly 0.07."""
    if not plain.endswith("%"):
        return float(plain)
    digits, _, exponent = plain[:-1].lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")
