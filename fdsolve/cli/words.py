"""`name=value` words."""

from collections.abc import Iterable, Iterator

from fdsolve.errors import InputError


def assignments(words: Iterable[str] | None) -> dict[str, str]:
    """The text given for each name. A hyphen in a name stands for an underscore."""
    given: dict[str, str] = {}
    for word in _rejoined(words or ()):
        name, equals, text = (part.strip() for part in word.partition("="))
        name = name.replace("-", "_")
        if not (name and equals):
            raise InputError(f"Cannot read {word!r}: write name=value, as in cost=100 or prices=[100,110].")
        if not text:
            raise InputError(f"{name} has no value: write {name}=value, or leave it out for the default.")
        if name in given:
            raise InputError(f"{name} is given twice, as {given[name]} and as {text}: keep one.")
        given[name] = text
    return given


def _rejoined(words: Iterable[str]) -> Iterator[str]:
    """Undo the shell's splitting of `prices=[100, 110]` and of `cost = 100`."""
    held: str | None = None
    for word in words:
        if held is None:
            held = word
        elif word.startswith("=") or ("=" not in word and _is_unfinished(held)):
            held += " " + word
        else:
            yield held
            held = word
    if held is not None:
        yield held


def _is_unfinished(word: str) -> bool:
    return word.endswith(("=", ",")) or word.count("[") > word.count("]")
