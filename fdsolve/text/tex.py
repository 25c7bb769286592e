"""A problem's equations in TeX, with symbols for its parameters wherever they can be followed."""

import contextlib
import copy
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from fdsolve.model.choices import Choices
from fdsolve.model.problem import Problem, parameters_of, with_parameters
from fdsolve.model.processes import Process
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.model.stage import earlier_stages
from fdsolve.text import equation
from fdsolve.text.notation import Notation
from fdsolve.text.tracing import ATOM, Expression, Known, Unknown, as_expression, bracketed, numeral

LINE = 95  # visible characters that fit across a printed page
WORTH_A_NAME = 24  # the same, of a part that occurs twice
MOST_NAMED = 8  # parts of one formula; beyond that the source is easier to read
_NUDGE = 1e-3  # of a parameter; enough to show in the digits that are written
_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda lam mu nu xi rho sigma tau phi chi psi omega"
)
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθκλλμνξρστφχψω", strict=True))


def default_symbol(name: str) -> str:
    """A name that spells a Greek letter is that letter, and any further words its subscript."""
    first, _, rest = name.partition("_")
    return _GREEK[first] + f"_{rest.replace('_', ',')}" * bool(rest) if first in _GREEK else name


def text(words: str) -> str:
    """Whatever TeX would read as a command becomes a space."""
    return r"\text{" + re.sub(r"[\\{}$%&#^~]", " ", words) + "}"


def symbol(plain: str) -> str:
    """A symbol such as "σ_P", or a name."""
    if match := re.fullmatch(r"(\w)(?:_(.+))?", plain):
        return match[1] + (f"_{{{symbol(match[2])}}}" if match[2] else "")
    return text(plain)


def value_letter(problem: Problem, symbols: Mapping[str, str]) -> str:
    """One that stands for no state or parameter."""
    taken = {*problem.operator().states, *parameters_of(problem), *symbols.values()}
    return next((letter for letter in "VFU" if letter not in taken), "Φ")


class TeX(Notation):
    """`symbols` are for states and parameters, by name. The value of an earlier `stage` bears its name.

    `controls` are the names of those that have one.
    """

    times = r" \cdot "
    space = r"\;\;"

    def __init__(
        self,
        states: Sequence[str],
        symbols: Mapping[str, str],
        letter: str = "V",
        stage: str = "",
        controls: Sequence[str] = (),
    ) -> None:
        self._states, self._symbols, self._letter, self._controls = states, symbols, letter, controls
        self.value = self.value_in(stage) if stage else self._letter
        self._stage = stage
        self.generator = rf"\mathcal{{L}}{self.value}"
        self._numbers = itertools.count(1)

    def name(self, name: str) -> str:
        plain = self._symbols.get(name) or default_symbol(name)
        return symbol(plain.removesuffix("_0") if name in self._states and name in self._symbols else plain)

    def words(self, words: str) -> str:
        own = self._stage and words in ("flow", "payoff", "terminal")
        return text(words) + (f"_{{{text(self._stage)}}}" if own else "")

    def indexed(self, letter: str, index: str) -> str:
        return symbol(super().indexed(letter, index))

    def number(self, value: float) -> str:
        return r"\tfrac{1}{2}" if value == 0.5 else numeral(value)

    def power(self, base: str, power: float) -> str:
        if isinstance(power, Known):
            return f"{{{base}}}^{power.tex}"
        return {1.0: base, 0.5: rf"\sqrt{{{base}}}"}.get(power, f"{{{base}}}^{{{numeral(power)}}}")

    def derivative(self, *states: str) -> str:
        below = "".join(
            rf"\partial {self.power(self.name(s), states.count(s))}" for s in dict.fromkeys(states)
        )
        return rf"\frac{{\partial{'^2' * (len(states) == 2)} {self.value}}}{{{below}}}"

    def shock(self, state: str) -> str:
        return f"dW_{{{self.name(state)}}}" if len(self._states) > 1 else "dW"

    def value_in(self, place: str, lag: str = "") -> str:
        later = f"{text(' after ')}{lag}{text(' years')}" * bool(lag)
        return f"{self._letter}_{{{text(place)}{later}}}"

    def best(self, best: str, items: Sequence[str]) -> str:
        return f"\\{best}" + bracketed(f",{self.space}".join(items))

    def best_over(self, best: str, choice: str, body: str) -> str:
        return rf"\{best}_{{{choice}}}\left[{body}\right]"

    def start(self, process: Process) -> str:
        return ""

    def coefficient(self, given: Any, name: str) -> str | float:
        traced = self._traced(given, None) if callable(given) else given
        if isinstance(traced, Expression) and _width(traced.tex) < LINE / 2:
            return traced.within(ATOM)
        return super().coefficient(given, name)

    def definitions(self, name: str, method: Any, modes: Sequence[str]) -> Iterator[str]:
        traced = {mode: self._traced(method, mode or None) for mode in modes}
        if len({getattr(found, "tex", None) for found in traced.values()}) == 1:
            traced = {"": traced[modes[0]]}
        for mode, found in traced.items():
            lines = self._in_parts(found) if found is not None else []
            lines = lines or [text(f"what the method {name} returns")]
            defined = f"{{{self.words(name)}}}_{{{text(mode)}}}" if mode else self.words(name)
            yield f"{defined} = {lines[0]}"
            yield from lines[1:]

    def _traced(self, function: Any, mode: str | None) -> Expression | None:
        """What a function of x returns, or None if that cannot be written."""
        control = {name: Unknown(self.name(name)) for name in self._controls} or Unknown(text("control"))
        x = SimpleNamespace(t=Unknown("t"), control=control, upstream=_Stages(self))
        vars(x).update({name: Unknown(self.name(name)) for name in self._states})
        named = {"mode": mode_of(mode or ""), "regime": regime_of(mode or "")}
        vars(x).update({kind: name for kind, name in named.items() if name and kind not in self._states})
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # it is a user's code
            return as_expression(function(x))
        return None

    def _in_parts(self, whole: Expression) -> list[str]:
        """The formula, and then lines that define those parts of it which recur or do not fit."""
        lines = [whole.tex]
        for part in sorted(whole.parts, key=lambda part: (-len(part), part)):
            holders = [line for line in lines if part in line and line.partition(" = ")[2] != part]
            recurs = sum(line.count(part) for line in holders) > 1 and _width(part) > WORTH_A_NAME
            crowds = any(_width(line) > LINE > 1.3 * _width(part) > WORTH_A_NAME for line in holders)
            if recurs or crowds:
                name = f"{{u_{{{next(self._numbers)}}}}}"
                lines = [line.replace(bracketed(part), name).replace(part, name) for line in lines]
                lines.append(f"{name} = {part}")
        return lines if len(lines) <= MOST_NAMED + 1 else []


class _Stages:
    def __init__(self, notation: TeX) -> None:
        self._notation = notation

    def __getitem__(self, name: str) -> Unknown:
        return Unknown(self._notation.value_in(name))


def _width(tex: str) -> int:
    return len(re.sub(r"\\(max|min|exp|ln)|\\[a-z]+|[{}^_ \\]", lambda found: found[1] or "", tex))


def typeset(problem: Problem, symbols: Mapping[str, str]) -> list[str]:
    """The equations of a problem and of its earlier stages.

    A parameter that passes through code which cannot be followed leaves a bare number, and the line would
    mislead. So a line keeps its symbols only if it reads the same once the parameters have been nudged.
    """
    letter = value_letter(problem, symbols)
    numeric = list(_lines(problem, symbols, letter))
    with contextlib.suppress(Exception):  # the model may refuse a nudge, or a number that is not plain
        first, second = (
            list(_lines(_traceable(each, symbols), symbols, letter)) for each in (problem, _nudged(problem))
        )
        groups = zip(first, second, numeric, strict=True)
        numeric = [symbolic if symbolic == other else plain for symbolic, other, plain in groups]
    return list(dict.fromkeys(line for group in numeric for line in group))


def _lines(problem: Problem, symbols: Mapping[str, str], letter: str, stage: str = "") -> Iterator[list[str]]:
    """In groups, each of an equation and the definitions of its parts."""
    operator = problem.operator()
    states = tuple(operator.states)
    choices = Choices(problem, states, problem.horizon)
    controls = [each.name for each in choices.control.members if each.name] if choices.control else []
    n = TeX(states, symbols, letter, stage, controls)
    lines = [
        *equation.equations(problem, operator, choices, n),
        *equation.boundary(problem, operator, n, every=False),
    ]
    groups = [[line] for line in ([] if stage else equation.dynamics(operator, n))]
    for line in lines:
        if line.startswith("{u_"):
            groups[-1].append(line)
        else:
            groups.append([line])
    yield from groups
    for name, earlier, _ in earlier_stages(problem):
        yield from _lines(earlier, symbols, letter, name)


def _numbers(problem: Problem) -> dict[str, Any]:
    given = parameters_of(problem).items()
    return {name: value for name, value in given if type(value) in (int, float) and math.isfinite(value)}


def _traceable(problem: Problem, symbols: Mapping[str, str]) -> Problem:
    """A parameter that is named like a state is its level today."""
    twin, states = copy.copy(problem), tuple(problem.operator().states)
    notation = TeX(states, symbols)
    for name, value in _numbers(problem).items():
        tex = f"{{{notation.name(name)}}}_0" if name in states else notation.name(name)
        object.__setattr__(twin, name, Known(value, tex))
    return twin


def _nudged(problem: Problem) -> Problem:
    """Each by a share of its own, so that no ratio stays the same. One that must be whole is left."""
    for place, (name, value) in enumerate(_numbers(problem).items(), start=1):
        with contextlib.suppress(ValueError, TypeError):
            problem = with_parameters(problem, **{name: value * (1 - _NUDGE * math.sqrt(place))})
    return problem
