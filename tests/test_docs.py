"""Every code block of the manual runs, page by page, and so does every example.

A block's language says what is done with it:

- `python`: run, after the page's earlier blocks and with their names;
- `sh`: run by the shell, in the same folder;
- `console`: commands that cannot run here, such as `make test`, `pip install .` or a cluster's start-up;
- `text`: output, or an equation.

A block in any language whose first line is `# file: NAME` is written to that file instead.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
SLOW = {"examples/follow_a_formula.py", "examples/headline_figure.py"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def cases(paths):
    return [
        pytest.param(path, id=name_of(path), marks=[pytest.mark.slow] * (name_of(path) in SLOW))
        for path in paths
    ]


def statements(page):
    """The page as Python. Tracebacks give the page's own line numbers."""
    text = page.read_text("utf-8")
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if file := re.match(r"# file: (\S+)\n", code):
            yield f"__import__('pathlib').Path({file[1]!r}).write_text({code[file.end() :]!r}, 'utf-8')"
            yield "__import__('importlib').invalidate_caches()"
        elif language == "python":
            padded = "\n" * text.count("\n", 0, block.start(2)) + code
            yield f"exec(compile({padded!r}, {str(page)!r}, 'exec'))"
        elif language == "sh":
            yield f"__import__('subprocess').run(['bash', '-eo', 'pipefail', '-c', {code!r}], check=True)"


def run(script, folder):
    """What a script prints, in a folder that has the examples."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": search, "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", str(script)]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=1800
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", cases(page for page in PAGES if any(statements(page))))
def test_the_code_of_a_page_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(statements(page)), "utf-8")
    assert not re.search(r"\bnan ±", run(script, tmp_path))


@pytest.mark.parametrize("script", cases(EXAMPLES))
def test_an_example_runs(script, tmp_path):
    printed = run(script, tmp_path)
    assert re.search(r"\d", printed) and not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_escapes(page):
    text = page.read_text("utf-8")
    blocks = BLOCK.findall(text)
    assert text.count("```") == 2 * len(blocks)
    for language, code in blocks:
        assert language in ("python", "sh", "console", "text") or code.startswith("# file: "), code


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
