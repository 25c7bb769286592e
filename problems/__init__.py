"""The catalogue: the models of five papers, and standard benchmarks.

Each module or package here lists its models in `MODELS`, and is found without being registered.
"""

import pkgutil
from importlib import import_module
from typing import NoReturn

from fdsolve.errors import unknown_name
from fdsolve.model.problem import Problem, model_name

__all__ = ["CATALOGUE"]


class _Catalogue(dict[str, type[Problem]]):
    def __missing__(self, name: str) -> NoReturn:
        raise unknown_name("model", name, self)


CATALOGUE: dict[str, type[Problem]] = _Catalogue(
    (model_name(model), model)
    for module in pkgutil.iter_modules(__path__)
    for model in getattr(import_module(f"{__name__}.{module.name}"), "MODELS", ())
)
