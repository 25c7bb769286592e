"""Truths kept in the system's temporary folder, until the code that finds them changes."""

import hashlib
import inspect
import json
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

from .case import Truth

FOLDER = Path(tempfile.gettempdir()) / "fdsolve-control-truths"
PACKAGES = (f"{__package__}.", "families.")


@cache
def digest(module: ModuleType) -> str:
    """Of the module's source, and that of the benchmarks' modules from which it imports."""
    homes = {inspect.getmodule(member) for member in vars(module).values()} - {module}
    others = sorted(digest(home) for home in homes if home and home.__name__.startswith(PACKAGES))
    return hashlib.sha256("".join([inspect.getsource(module), *others]).encode()).hexdigest()[:16]


def remembered(name: str, find: Callable[[], Truth]) -> Truth:
    path = FOLDER / f"{name}.json"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")  # so that no other process reads half a file
        draft.write_text(json.dumps(find()))
        draft.replace(path)
    return {quantity: tuple(pair) for quantity, pair in json.loads(path.read_text()).items()}
