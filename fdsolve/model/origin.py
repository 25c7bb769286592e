"""Telling users' own code from that of libraries, and from the catalogue."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

CATALOGUE = "problems"  # a name that users also give to files of their own
_CATALOGUE_FOLDER = Path(__file__).parents[2] / CATALOGUE


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, rather than part of Python or of an installed package."""
    name = module_name or "builtins"
    package = top_package(name)
    if package == CATALOGUE:
        return name in sys.modules and is_users_module(sys.modules[name])
    return is_users_origin(package, _origin(sys.modules.get(package)))


def is_users_module(module: ModuleType) -> bool:
    """The same of a module that need not be the one imported under its name."""
    return is_users_origin(top_package(module.__name__), _origin(module))


def is_users_origin(package: str, origin: str) -> bool:
    """The same of a package that is, or would be, loaded from `origin`."""
    if package == "fdsolve" or origin in ("built-in", "frozen"):
        return False
    if "site-packages" in origin or "dist-packages" in origin:
        return False
    if package == CATALOGUE:
        return not Path(origin).resolve().is_relative_to(_CATALOGUE_FOLDER.resolve())
    return not (package in sys.stdlib_module_names and origin.startswith(sys.base_prefix))


def is_catalogue(module_name: str | None) -> bool:
    return top_package(module_name or "") == CATALOGUE and not is_users(module_name)


def reserve_catalogue() -> None:
    """Make its name import the catalogue, even where a user's file has that name or would be found first."""
    if CATALOGUE in sys.modules and is_catalogue(CATALOGUE):
        return
    take_out({CATALOGUE})
    spec = importlib.util.spec_from_file_location(CATALOGUE, _CATALOGUE_FOLDER / "__init__.py")
    assert spec and spec.loader
    sys.modules[CATALOGUE] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def take_out(packages: set[str]) -> dict[str, ModuleType]:
    """Remove these packages' modules from those that are imported, and return them."""
    return {name: sys.modules.pop(name) for name in list(sys.modules) if top_package(name) in packages}


def top_package(module_name: str) -> str:
    return module_name.partition(".")[0]


def _origin(module: ModuleType | None) -> str:
    members = getattr(module, "__dict__", {})
    origin = members.get("__file__") or getattr(members.get("__spec__"), "origin", None)
    return str(origin or members.get("__path__", ""))
