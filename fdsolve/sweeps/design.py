"""What a sweep was asked to do, as plain data that can be saved and compared."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from fdsolve.sweeps.fingerprint import what_changed
from fdsolve.text.values import format_value, jsonable

STATUS = "status"
_NOT_FINITE = ("inf", "-inf", "nan")


@dataclass(frozen=True, kw_only=True)
class Design:
    """The cases are each row of `cases` with each combination of `ranges`, the last range moving fastest.

    `cases` and `labels` are held by column. `params` are the fixed parameters, and `source` is the
    model's fingerprint and, after a space, any `witness`.
    """

    problem: str
    source: str
    params: dict[str, Any]
    settings: dict[str, Any]
    labels: dict[str, list[str]]
    cases: dict[str, list[Any]]
    ranges: dict[str, list[Any]]

    @property
    def witness(self) -> tuple[int, str] | None:
        """The number of a solved case, and a digest of what its functions return."""
        found = re.fullmatch(r"\S+ ([0-9]{1,18}) (\S+)", self.source)
        return (int(found[1]), found[2]) if found and int(found[1]) < self.size else None

    def with_witness(self, index: int, returns: str) -> "Design":
        return replace(self, source=f"{self.source.partition(' ')[0]} {index} {returns}")

    @cached_property
    def row_axis(self) -> str | None:
        """The name of the axis along which the rows lie, if there are any."""
        if not (self.labels or self.cases):
            return None
        return "case_row" if "case" in self.ranges else "case"

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        rows = len(next(iter((self.labels | self.cases).values()), ()))
        return ({self.row_axis: list(range(rows))} if self.row_axis else {}) | self.ranges

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def varied(self) -> dict[str, list[Any]]:
        return self.labels | self.cases | self.ranges

    def pick(self, columns: Mapping[str, Any], index: int) -> dict[str, Any]:
        """The entry of each column, laid out as those of `varied` are, that belongs to one case."""
        places = {}
        for name, values in reversed(self.ranges.items()):
            index, places[name] = divmod(index, len(values))
        return {name: values[places.get(name, index)] for name, values in columns.items()}

    def name_of(self, index: int) -> str:
        """A case in words, as in "cost=90 sigma=0.2"."""
        words = (f"{name}={_shown(value)}" for name, value in self.pick(self.varied, index).items())
        return " ".join(words) or "the only case"

    def headings(self, quantities: Iterable[str]) -> dict[str, str]:
        """The column of each label and parameter: its own name, unless a result has taken that."""
        results = {STATUS, *result_columns(quantities)}
        names = [*self.varied, *self.params]
        headings = {}
        for name in names:
            heading = name
            while heading in results or (heading != name and heading in names):
                heading += "_label" if name in self.labels else "_parameter"
            headings[name] = heading
        return headings

    def columns(self, quantities: Collection[str]) -> list[str]:
        """The header of a table of results."""
        return [*self.headings(quantities).values(), *result_columns(quantities), STATUS]

    def document(self) -> dict[str, Any]:
        """The design in the types of strict JSON."""
        return {field.name: jsonable(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Design":
        """The inverse of `document`. What is not a design raises ValueError, TypeError or the like."""
        design = cls(
            problem=str(document["problem"]),
            source=str(document["source"]),
            params={name: _restored(value) for name, value in document["params"].items()},
            settings=dict(document["settings"].items()),
            labels={name: list(map(str, texts)) for name, texts in document["labels"].items()},
            cases={name: list(map(_restored, values)) for name, values in document["cases"].items()},
            ranges={name: list(map(_restored, values)) for name, values in document["ranges"].items()},
        )
        if len({len(column) for column in (design.labels | design.cases).values()}) > 1:
            raise ValueError("the columns of its cases have different lengths")
        return design

    def difference(self, earlier: "Design") -> str:
        """The first thing that has changed since `earlier`, in words, or "" if nothing has."""
        return next(_differences(earlier.document(), self.document()), "")


def result_columns(quantities: Iterable[str]) -> list[str]:
    return list(itertools.chain.from_iterable((name, f"{name}_error") for name in quantities))


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_restored, value))
    return float(value) if value in _NOT_FINITE else value


def _differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if old["problem"] != new["problem"]:
        yield f"the model was {old['problem']}, and is now {new['problem']}"
    for part in ("ranges", "cases", "labels"):
        if list(old[part]) != list(new[part]):
            was, now = (", ".join(document[part]) or "nothing" for document in (old, new))
            yield f"the {part} were of {was}, and are now of {now}"
        for name, values in new[part].items():
            if old[part].get(name) != values:
                yield f"the values of {name} have changed"
    for part in ("params", "settings"):
        for name in old[part] | new[part]:
            if old[part].get(name) != new[part].get(name):
                was, now = (_shown(document[part].get(name)) for document in (old, new))
                yield f"{name} was {was}, and is now {now}"
    if change := what_changed(old["source"].partition(" ")[0], new["source"].partition(" ")[0]):
        yield change


def _shown(value: Any) -> str:
    return "not given" if value is None else format_value(value)[:80]
