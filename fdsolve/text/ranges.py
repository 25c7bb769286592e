"""The values that a parameter is swept over, as typed: `a,b,c` or `start:stop:count`."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fdsolve.errors import InputError
from fdsolve.model.parameters import is_number
from fdsolve.text.signature import kind_of
from fdsolve.text.values import convert, parse_value, split_items


@dataclass(frozen=True)
class Span:
    """Evenly spaced values of a parameter, ends included. They are made only once their count has passed."""

    model: type
    name: str
    start: float
    stop: float
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        start, stop = Fraction(str(self.start)), Fraction(str(self.stop))  # so that 0.1:0.5:5 has 0.3 itself
        step = (stop - start) / max(self.count - 1, 1)
        return (convert(self.model, self.name, float(start + place * step)) for place in range(self.count))


def parse_range(model: type, name: str, text: str) -> Span | list[Any]:
    """The values that `text` gives the parameter `name`: one or more."""
    kind, items = kind_of(model, name), split_items(text)
    if "" in items:
        raise InputError(f"{name}={text} has an empty value: write {name}=a,b,c, with no comma to spare.")
    parts = [parse_value(part) for part in split_items(text, ":")]
    if len(parts) == 1 or (kind.allows(str) and not is_number(parts[0])):
        if len(items) > 1 and (slip := next(filter(_lost_its_point, items[1:]), None)):
            raise InputError(
                f"{name}={text} has the value {slip}, which looks like the end of another. Commas separate "
                "values: write numbers with a decimal point and no thousands separator."
            )
        return [convert(model, name, item) for item in items]
    if len(parts) != 3 or not all(is_number(part) and math.isfinite(part) for part in parts):
        raise InputError(
            f"Cannot read {name}={text}: write start:stop:count with finite numbers, as in {name}=0.1:0.3:5, "
            f"or list the values, as in {name}=10,20,inf."
        )
    start, stop, count = parts
    if count != int(count) or count < (1 if start == stop else 2):
        raise InputError(
            f"In {name}={text} the last number is how many values to take, not a step: "
            "give a whole number, at least 2."
        )
    return Span(model, name, start, stop, min(int(count), sys.maxsize))


def _lost_its_point(item: str) -> bool:
    """Whether it is like the 05 of 0,05 or the 000 of 4,000."""
    return len(item) > 1 and item.startswith("0") and item.isdigit()
