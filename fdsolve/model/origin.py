"""Telling users' own code from that of libraries."""

import sys


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, rather than part of Python or of an installed package."""
    package = (module_name or "builtins").partition(".")[0]
    module = sys.modules.get(package)
    if package in ("fdsolve", "problems"):
        return False
    members = getattr(module, "__dict__", {})
    origin = members.get("__file__") or getattr(members.get("__spec__"), "origin", None)
    origin = str(origin or members.get("__path__", ""))
    if origin in ("built-in", "frozen") or "site-packages" in origin or "dist-packages" in origin:
        return False
    return not (package in sys.stdlib_module_names and origin.startswith(sys.base_prefix))
