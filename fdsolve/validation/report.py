"""An audit as one self-contained HTML page."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2

from fdsolve.validation import wording
from fdsolve.validation.findings import Section, describe
from fdsolve.validation.judge import Judge
from fdsolve.validation.key_figures import pictures
from fdsolve.validation.verdict import VERDICTS
from fdsolve.version import VERSION


def page(sections: Sequence[Section], judge: Judge) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        number=wording.number, gap=wording.gap, assignments=wording.assignments, describe=describe
    )
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(
        sections=sections, pictures=pictures(sections, judge), verdicts=VERDICTS, version=VERSION
    )
