"""The modules that lie beside a user's file: importing them, and finding those that a function imports."""

import ast
import builtins
import contextlib
import importlib.util
import linecache
import pkgutil
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, cast

from fdsolve.introspection import names_in
from fdsolve.model.origin import CATALOGUE, is_users, is_users_module, is_users_origin, take_out, top_package

_IMPORTING = threading.RLock()


class Neighbours:
    """The `__import__` of a user's file. It gets the modules of its own folder, even if their names are
    taken by the catalogue or by the files of another folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.names = {module.name for module in pkgutil.iter_modules([str(folder)])}
        self._aside: dict[str, ModuleType] = {}  # its modules whose names are taken
        self._imported: dict[tuple[str, ...], ModuleType] = {}

    def __call__(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or top_package(name) not in self.names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if (key := (name, *(fromlist or ()))) not in self._imported:
            with _IMPORTING, self.first_in_path(), self._under_their_names():
                self._imported[key] = builtins.__import__(name, globals, locals, fromlist)
        return self._imported[key]

    @contextlib.contextmanager
    def first_in_path(self) -> Iterator[None]:
        """Afterwards the folder is last, so that a neighbour cannot hide a module that the engine needs."""
        folder = str(self._folder)
        sys.path.insert(0, folder)
        try:
            yield
        finally:
            sys.path.remove(folder)
            sys.path += [folder] * (folder not in sys.path)

    @contextlib.contextmanager
    def _under_their_names(self) -> Iterator[None]:
        taken = {name for name in self.names & sys.modules.keys() if self._is_foreign(name)}
        others = take_out(taken)
        sys.modules.update({name: own for name, own in self._aside.items() if top_package(name) in taken})
        try:
            yield
        finally:
            self._aside |= take_out(taken)
            sys.modules.update(others)

    def _is_foreign(self, name: str) -> bool:
        """A library that is already imported keeps its name, as it does for any script."""
        file = getattr(sys.modules[name], "__file__", None)
        if not file or name == "__main__" or not (name == CATALOGUE or is_users(name)):
            return False
        home = Path(file).parents[hasattr(sys.modules[name], "__path__")]
        return home.resolve() != self._folder


class _Import(NamedTuple):
    """One that a function makes only if it mentions the name `needed`."""

    needed: str
    name: str
    members: Sequence[str] = ()
    level: int = 0


def inner_imports(function: FunctionType) -> dict[str, ModuleType]:
    """The user's modules that a function imports when it runs, by name. They are imported now."""
    load, found = cast(Any, function).__builtins__["__import__"], []
    mentioned = names_in(function.__code__)
    for needed, name, members, level in _imports_in_functions(source_of(function.__code__.co_filename)):
        with contextlib.suppress(Exception, SystemExit):  # calling the function then gives the reason
            if mentioned.issuperset([needed, *members]) and (level or _is_neighbour(name, load)):
                full = importlib.util.resolve_name(
                    "." * level + name, function.__globals__.get("__package__")
                )
                found.append(load(top_package(full), None, None, (), 0))
                found.append(module := load(full, None, None, members or ["__name__"], 0))
                found += [getattr(module, member) for member in members]
    return {each.__name__: each for each in found if isinstance(each, ModuleType) and is_users_module(each)}


def _is_neighbour(name: str, load: Any) -> bool:
    package = top_package(name)
    if isinstance(load, Neighbours) and package in load.names:
        return True
    if package in sys.modules:
        return is_users(package)
    spec = importlib.util.find_spec(package)
    return spec is not None and is_users_origin(package, str(spec.origin or spec.submodule_search_locations))


def source_of(filename: str) -> str:
    """The text of a file or of a notebook's cell, or "" if there is none."""
    linecache.checkcache(filename)
    return "".join(linecache.getlines(filename))


def syntax_of(source: str) -> ast.AST:
    """Its tree. Text that is not Python is one constant."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was compiled
            return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Constant(source)


@lru_cache
def _imports_in_functions(source: str) -> list[_Import]:
    found = []
    for definition in ast.walk(syntax_of(source)):
        for node in ast.walk(definition) if isinstance(definition, ast.FunctionDef) else ():
            if isinstance(node, ast.Import):
                found += [_Import(alias.name, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                name = node.module or ""
                found.append(_Import(name, name, [alias.name for alias in node.names], node.level))
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
                names = [given.value for given in node.args[:1] if isinstance(given, ast.Constant)]
                found += [_Import("import_module", str(name)) for name in names]
    return found
