"""The public interface, pinned in interface.txt. Lines may be added there, and arguments appended to them.

`python -P tests/test_interface.py` prints the present listing.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer.main

import fdsolve as fd
import problems
from fdsolve.cli.app import application
from fdsolve.results.contents import Boundary, ModeResult, Policy
from fdsolve.results.record import RefinementRow
from fdsolve.text.signature import model_parameters
from fdsolve.text.values import format_value
from fdsolve.validation.check import Check
from fdsolve.validation.conclusions import Conclusion
from fdsolve.validation.diagnosis import BoundaryGap, Diagnosis
from problems.aid_2012 import expansion, rules
from problems.papers import PAPERS

# Users get these from the library and never construct them, so only their members are promised.
EXPORTED_RESULTS = [fd.Audit, fd.Simulation, fd.Solution, fd.Sweep, fd.Timing, fd.Validation, expansion.Plan]
NESTED_RESULTS = [Boundary, BoundaryGap, Check, Conclusion, Diagnosis, ModeResult, Policy, RefinementRow]


def signature(function):
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    return re.sub(r"<dataclasses[^>]*>|MISSING", "<none>", str(inspect.Signature(arguments)))


def members(prefix, cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    arguments = [] if cls in EXPORTED_RESULTS + NESTED_RESULTS else inspect.signature(cls).parameters
    for name in sorted({*dir(cls), *fields} - {*arguments}):
        member = getattr(cls, name, None)
        if not name.startswith("_"):
            yield f"{prefix}.{name}{signature(member) if inspect.isfunction(member) else ''}"


def described(name, thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        yield f"{name} is a {thing.__base__.__name__}"
        yield from (f"{name}.{member}" for member in vars(thing) if not member.startswith("_"))
    elif isinstance(thing, type):
        yield name if thing in [*EXPORTED_RESULTS, fd.Problem] else name + signature(thing)
        yield from members(name, thing)
    else:
        yield name + signature(thing) if callable(thing) else name


def commands():
    group = typer.main.get_command(application())
    for name, command in {"": group, **group.commands}.items():
        words = [p.opts[0] if p.param_type_name == "option" else p.metavar for p in command.params]
        yield " ".join(filter(None, ["fdsolve", name, *words]))


def listing():
    for prefix, module in {"fd": fd, "rules": rules, "expansion": expansion}.items():
        for name in sorted(module.__all__):
            yield from described(f"{prefix}.{name}", getattr(module, name))
    for cls in NESTED_RESULTS:
        yield from members(cls.__name__, cls)
    yield from commands()
    for name, model in sorted(problems.CATALOGUE.items()):
        defaults = (f"{key}={format_value(p.default)}" for key, p in model_parameters(model).items())
        yield f"model {name} takes {' '.join(defaults)}"
        yield f"model {name} reports {' '.join(dict.fromkeys(['value', *model().quantities()]))}"
    yield from (f"paper {name} {paper.topic}".strip() for name, paper in sorted(PAPERS.items()))


def test_names_signatures_and_flags_are_as_released():
    assert list(listing()) == Path(__file__).with_name("interface.txt").read_text("utf-8").splitlines()


def test_the_reference_has_every_name_and_flag():
    docs = Path(__file__).parents[1] / "docs"
    text = (docs / "reference.md").read_text("utf-8")
    names = [*(f"fd.{name}" for name in fd.__all__), *rules.__all__, *expansion.__all__]
    names += [*problems.CATALOGUE, *PAPERS, *re.findall(r"--[\w-]+", " ".join(commands()))]
    for cls in [*EXPORTED_RESULTS, *NESTED_RESULTS, fd.Problem]:
        names += [re.match(r"\.(\w+)", line)[1] for line in members("", cls)]
    assert [name for name in names if not re.search(rf"`{re.escape(name)}(?![\w-])", text)] == []


if __name__ == "__main__":
    print(*listing(), sep="\n")
