"""Models and formulas in users' own files: loading them, and pointing at their mistakes."""

import builtins
import contextlib
import linecache
import os
import re
import site
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.problem import Problem, model_name
from fdsolve.text.decoding import read_text
from fdsolve.text.neighbours import Neighbours

PYTHON_FILE = re.compile(r"(?P<path>.+\.py)(?::{1,2}(?P<name>[^:/\\]*))?", re.I | re.S)


def file_and_member(text: str, folder: Path) -> tuple[Path, str] | None:
    """The parts of `file.py:member`. The file is sought in `folder`, and then here."""
    if not (found := PYTHON_FILE.fullmatch(text)):
        return None
    path = Path(os.path.expanduser(found["path"].replace("\\", "/")))
    return path if path.is_file() and not (folder / path).is_file() else folder / path, (
        found["name"] or ""
    ).strip()


def load_class(path: Path, name: str) -> type[Problem]:
    """The model `name` in a Python file. The name may be left out if the file defines only one."""
    module = _run_file(path)
    models = {
        key: member
        for key, member in vars(module).items()
        if isinstance(member, type) and issubclass(member, Problem) and member is not Problem
    }
    if name in models:
        return models[name]
    if name in vars(module):
        raise InputError(f"{name} in {path} is not a model: name a class that subclasses fd.Problem.")
    if not models:
        raise InputError(f"{path} has no model: define a class there that subclasses fd.Problem.")
    own = [model for model in models.values() if model.__module__ == module.__name__]
    if len(matches := {model for model in own if name in ("", model_name(model))}) == 1:
        return matches.pop()
    if not name:
        raise InputError(f"Name the class, as in {path}:Class. Choose from: {', '.join(models)}.")
    raise unknown_name(f"class in {path}", name, models)


def load_function(path: Path, name: str) -> Callable[..., Any]:
    """The function `name` in a Python file."""
    members = vars(_run_file(path))
    functions = {key: member for key, member in members.items() if callable(member) and key[0] != "_"}
    if name not in functions:
        raise unknown_name(f"function in {path}", name, functions)
    return functions[name]


def mistake(error: BaseException) -> str | None:
    """One line that places `error` in a user's file, or None if it did not pass through one."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [*places, (error.filename, error.lineno)], error.msg
    for filename, line in reversed(places):
        if _is_users(filename):
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return f"{_short(Path(filename))}, line {line}: {kind}{' '.join(text.split())}".removesuffix(": ")
    return None


def _run_file(path: Path) -> types.ModuleType:
    """Run the file as a module that can import its neighbours.

    It is compiled afresh, since cached bytecode misses an edit made within the same second.
    """
    source, path = read_text(path), path.resolve()
    module = types.ModuleType(_module_name(path))
    neighbours = Neighbours(path.parent)
    vars(module).update(__file__=str(path), __package__=module.__name__, __path__=[str(path.parent)])
    vars(module).update(__builtins__={**vars(builtins), "__import__": neighbours})
    sys.modules[module.__name__] = module
    stat = path.stat()  # Python itself would find the source only in UTF-8
    linecache.cache[str(path)] = stat.st_size, stat.st_mtime, source.splitlines(True), str(path)
    try:
        with neighbours.first_in_path(), contextlib.redirect_stdout(sys.stderr):  # clear of any results
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(mistake(error) or f"{_short(path)}: {type(error).__name__}: {error}") from error
    return module


def _module_name(path: Path) -> str:
    """One that no file of another folder has."""
    name = "_fdsolve_user_" + re.sub(r"\W", "_", path.stem)
    while name in sys.modules and sys.modules[name].__file__ != str(path):
        name += "_"
    return name


def _is_users(filename: str) -> bool:
    """Whether a source file belongs neither to Python, nor to an installed package, nor to fdsolve."""
    package = Path(__file__).parents[1]
    libraries = [os.path.dirname(os.__file__), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(filename).resolve()
    return (
        filename.lower().endswith(".py")
        and not any(
            path.is_relative_to(Path(folder).resolve())
            for folder in [str(package), str(package.with_name("problems")), *libraries]
        )
        and path.is_file()
    )


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
