"""What the engine's design promises, beyond the order of imports."""

import ast
import gc
import re
import weakref
from pathlib import Path

import pytest

import fdsolve as fd
from problems import CATALOGUE

PACKAGE = Path(fd.__file__).parent
ENGINE = [
    path
    for folder in ("discrete", "mesh", "survey", "discretise", "solvers", "functionals", "adapt", "driver")
    for path in sorted((PACKAGE / folder).rglob("*.py"))
]
ARITHMETIC = {0, 0.5, 1, 2, 3, 4}


def plain_functions(path):
    """Compiled ones keep their own guards against rounding."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.FunctionDef) and not any(
            "kernel" in ast.unparse(d) for d in node.decorator_list
        ):
            yield from ast.walk(node)


def test_no_function_of_the_engine_holds_an_unnamed_number():
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {node.value}"
        for path in ENGINE
        for node in plain_functions(path)
        if isinstance(node, ast.Constant)
        and type(node.value) in (int, float)
        and node.value not in ARITHMETIC
    ]
    assert len(ENGINE) > 50 and found == []


def test_every_tuned_number_is_used():
    tuning = PACKAGE / "tuning.py"
    code = "\n".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py") if path != tuning)
    names = re.findall(r"^(?:    )?(\w+) ?=", tuning.read_text(encoding="utf-8"), re.MULTILINE)
    assert (
        len(names) > 100
        and [name for name in names if not re.search(rf"(\.|import (\w+, )*){name}\b", code)] == []
    )


@pytest.mark.parametrize("model", ["american-option", "collar", "entry-exit", "green-dirty"])
def test_grids_are_freed_with_their_solution(model):
    gc.disable()
    try:
        solution = fd.solve(CATALOGUE[model]())
        finest = weakref.ref(solution._live.finest.solution)
        del solution
        assert finest() is None
    finally:
        gc.enable()
