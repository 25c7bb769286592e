"""An operator's jumps, in the symbols of some notation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fdsolve.model.distributions import called
from fdsolve.model.jumps import Jump
from fdsolve.model.operator import Operator
from fdsolve.model.parameters import is_number
from fdsolve.text.notation import Notation


class Written(NamedTuple):
    """`counter` stands for the number of jumps so far, and `rate` is the name of a rate that is a function.

    `size` is a number or a symbol, and `law` says how it is distributed, unless it is fixed.
    """

    jump: Jump
    counter: str
    rate: str
    size: str | float
    law: str


def written_jumps(operator: Operator, n: Notation) -> Iterator[Written]:
    """Several are numbered by their places in the list, as in messages."""
    taken = {n.name(state) for state in operator.states}
    size_letter, count_letter = (next(x for x in letters if x not in taken) for letters in ("JYZK", "NMQC"))
    for place, jump in enumerate(operator.jumps, start=1):
        index = str(place) * (len(operator.jumps) > 1)
        given = jump.shift if jump.factor is None else jump.factor
        size, law = n.indexed(size_letter, index), ""
        if not is_number(given):
            law = f"{size} ∼ {_law(given, n)}"
        count, rate = n.indexed(count_letter, index), f"rate_{index or jump.state}"
        yield Written(jump, count, rate, size if law else n.coefficient(given, "size"), law)


def _law(distribution: Any, n: Notation) -> str:
    def number(given: Any) -> str:
        found = n.coefficient(given, "")
        return found if isinstance(found, str) else n.number(found)

    name, arguments = called(distribution, number)
    listed = f",{n.words(' ')}".join(f"{n.words(key)}={text}" for key, text in arguments.items())
    return n.words(name) + f"({listed})" * bool(arguments)
