"""How the parts of an equation are written as plain text."""

import ast
import inspect
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from fdsolve.model.curve import Curve
from fdsolve.model.processes import Process

_POWERS = {1.0: "{}", 2.0: "{}²", 0.5: "√{}"}


class Notation:
    """Plain text, in the model's own names and numbers. A subclass writes the same equations otherwise."""

    value = "V"
    generator = "L V"
    times = "·"
    space = "  "

    def name(self, name: str) -> str:
        return name

    def words(self, text: str) -> str:
        return text

    def indexed(self, letter: str, index: str) -> str:
        return letter + f"_{index}" * bool(index)

    def number(self, value: float) -> str:
        return f"{value:g}".replace("inf", "∞").replace("-", "−", bool(value < 0))

    def power(self, symbol: str, power: float) -> str:
        return _POWERS.get(power, f"{{}}^{self.number(power)}").format(symbol)

    def derivative(self, *states: str) -> str:
        if len(states) == 1:
            return f"∂V/∂{states[0]}"
        return f"∂²V/∂{states[0]}{'²' if states[0] == states[1] else f'∂{states[1]}'}"

    def shock(self, state: str) -> str:
        return f"dW_{state}"

    def value_in(self, place: str, lag: str = "") -> str:
        return f"V[{place}{f' after {lag} years' * bool(lag)}]"

    def best(self, best: str, items: Sequence[str]) -> str:
        return f"{best}({f',{self.space}'.join(items)})"

    def best_over(self, best: str, choice: str, body: str) -> str:
        return f"{best} over {choice} of [{body}]"

    def start(self, process: Process) -> str:
        today = f"{self.number(process.start)} {process.unit}".strip()
        return f"    ({type(process).__name__}, from {today} today)"

    def coefficient(self, given: Any, name: str) -> str | float:
        """A number, or else the symbol that stands for it."""
        if isinstance(given, Curve):
            return f"{self.name(name)}(t)"
        return f"{self.name(name)}(x)" if callable(given) else float(given)

    def definitions(self, name: str, method: Any, modes: Sequence[str]) -> Iterator[str]:
        """What one of the problem's methods returns."""
        yield f"{name} = {returned(method) or f'what {name}(x) returns'}"


def returned(method: Any) -> str:
    """The expression that a method returns, if it does nothing else and its source can be read."""
    try:
        (function,) = ast.parse(textwrap.dedent(inspect.getsource(method))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        return ""
    match [line for line in getattr(function, "body", ()) if not isinstance(line, ast.Expr)]:
        case [ast.Return(value=ast.expr() as expression)]:
            return ast.unparse(expression)
    return ""
