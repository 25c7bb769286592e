"""Numbers and states that write down, in TeX, the arithmetic that is done with them.

Running a model's own function on them gives its formula, so a typeset equation is the one that is solved.
"""

import math
import re
from typing import Any

import numpy as np

COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)  # how tightly an expression binds
LONGEST = 50_000  # characters; a loop can double an expression at each turn

# By NumPy's name: the template, how tightly the result binds, and how tightly each operand must.
_FORMS: dict[str, tuple[str, int, tuple[int, ...]]] = {
    "add": ("{} + {}", SUM, (SUM, SUM)),
    "subtract": ("{} − {}", SUM, (SUM, PRODUCT)),
    "negative": ("−{}", SUM, (PRODUCT,)),
    "multiply": (r"{} \cdot {}", PRODUCT, (PRODUCT, PRODUCT)),
    "divide": (r"\frac{}{}", PRODUCT, (SUM, SUM)),
    "power": ("{}^{}", POWER, (ATOM, SUM)),
    "square": ("{}^2", POWER, (ATOM,)),
    "sqrt": (r"\sqrt{}", POWER, (SUM,)),
    "exp": (r"\exp({})", POWER, (SUM,)),
    "expm1": (r"\exp({}) − 1", SUM, (SUM,)),
    "log": (r"\ln({})", POWER, (SUM,)),
    "log1p": (r"\ln(1 + {})", POWER, (SUM,)),
    "absolute": ("|{}|", ATOM, (SUM,)),
    "maximum": (r"\max({}, {})", POWER, (SUM, SUM)),
    "minimum": (r"\min({}, {})", POWER, (SUM, SUM)),
    "clip": (r"\min(\max({}, {}), {})", POWER, (SUM, SUM, SUM)),
    "where": (r"{1}\text{{ if }}{0}\text{{, else }}{2}", COMPARISON, (COMPARISON, SUM, SUM)),
    "less": ("{} < {}", COMPARISON, (SUM, SUM)),
    "less_equal": ("{} ≤ {}", COMPARISON, (SUM, SUM)),
    "greater": ("{} > {}", COMPARISON, (SUM, SUM)),
    "greater_equal": ("{} ≥ {}", COMPARISON, (SUM, SUM)),
    "equal": ("{} = {}", COMPARISON, (SUM, SUM)),
    "not_equal": ("{} ≠ {}", COMPARISON, (SUM, SUM)),
}
_FUNCTIONS = ("sin", "cos", "tan", "tanh", "sinh", "cosh", "arctan", "floor", "sign", "erf", "erfc")
_FORMS |= {name: (rf"\text{{{{{name}}}}}({{}})", POWER, (SUM,)) for name in _FUNCTIONS}


def _operators(function: Any) -> tuple[Any, Any]:
    return (lambda a, b: _applied(function, a, b)), (lambda a, b: _applied(function, b, a))


class Expression:
    """Its `tex` is in braces, so that wherever that occurs in a longer one it is a whole `part` of it."""

    def __init__(self, tex: str, binding: int = ATOM, parts: frozenset[str] = frozenset()) -> None:
        if len(tex) > LONGEST:
            raise TypeError("The expression is too long to write.")
        self.tex, self.binding, self.parts = f"{{{tex}}}", binding, parts

    def within(self, binding: int) -> str:
        return self.tex if self.binding >= binding else bracketed(self.tex)

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)
    __pow__, __rpow__ = _operators(np.power)

    def __neg__(self) -> Any:
        return _applied(np.negative, self)

    def __abs__(self) -> Any:
        return _applied(np.absolute, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _applied(ufunc, *operands) if method == "__call__" and not options else NotImplemented


class Known(Expression, float):
    """A parameter, or a result of such. It has its value, so that checks and branches still work."""

    def __new__(cls, value: float, *written: Any) -> "Known":
        return float.__new__(cls, value)

    def __init__(self, value: float, *written: Any) -> None:
        Expression.__init__(self, *written)


class Unknown(Expression):
    """A state, or a result of one. Whatever would need its value raises TypeError."""

    __lt__, __gt__ = _operators(np.less)[0], _operators(np.greater)[0]
    __le__, __ge__ = _operators(np.less_equal)[0], _operators(np.greater_equal)[0]
    __eq__, __ne__ = _operators(np.equal)[0], _operators(np.not_equal)[0]

    def __bool__(self) -> bool:
        raise TypeError("A state has no single value.")

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function in (np.zeros_like, np.ones_like):
            return float(function is np.ones_like)
        if function is np.clip and any(end is None for end in operands):
            level, lower, upper = operands
            return np.minimum(level, upper) if lower is None else np.maximum(level, lower)
        return NotImplemented if options else _applied(function, *operands)


def bracketed(tex: str) -> str:
    return rf"\left({tex}\right)" if r"\frac" in tex else f"({tex})"


def numeral(value: float) -> str:
    text = f"{value:.6g}".replace("inf", "∞")
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text).replace("-", "−")


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    text = "π" if value == math.pi else numeral(float(value))
    return Expression(text, SUM if value < 0 else PRODUCT if "cdot" in text else ATOM)


def _applied(function: Any, *operands: Any) -> Any:
    name, value = function.__name__, None
    if not any(isinstance(operand, Unknown) for operand in operands):
        value = function(*(float(each) if isinstance(each, Known) else each for each in operands))
        if name not in _FORMS or not isinstance(value, float):
            return value
    if name not in _FORMS:
        raise TypeError(f"There is no way to write {name}.")
    if (same := _unchanged(name, operands)) is not None:
        return same
    template, binding, needs = _FORMS[name]
    written = [as_expression(operand) for operand in operands]
    if name == "add" and written[0].tex == written[1].tex:
        return 2 * operands[0]
    if name == "add" and written[1].tex.lstrip("{").startswith("−"):
        needs = SUM, PRODUCT
    tex = template.format(*(each.within(need) for each, need in zip(written, needs, strict=True)))
    parts = frozenset().union(*(each.parts | {each.tex} for each in written))
    return Unknown(tex, binding, parts) if value is None else Known(value, tex, binding, parts)


def _unchanged(name: str, operands: tuple[Any, ...]) -> Any:
    """The operand that is left by adding a plain 0, multiplying by a plain 1 and so on; or else None."""
    neutral = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1, "power": 1}.get(name)
    for kept, other in (
        [operands, operands[::-1]][: 1 + (name in ("add", "multiply"))] if neutral is not None else ()
    ):
        if not isinstance(other, Expression) and other == neutral:
            return kept
    return None
