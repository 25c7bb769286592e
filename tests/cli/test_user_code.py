import pickle
import subprocess
import sys

import pytest

import fdsolve as fd
from fdsolve.cli.scenario import load_model
from fdsolve.parallel.calls import Call, Serialised


def edit(folder, old, new):
    path = folder / "mine.py"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("def payoff(self, x):", "def payoff(self, x)", 19, "SyntaxError"),
        ("import fdsolve as fd", "import fdsolv as fd", 5, "No module named 'fdsolv'"),
        ("import fdsolve as fd", "raise SystemExit('two\\nlines')", 5, "two lines"),
        ("sigma=0.25", "vol=0.25", 17, "'vol'"),
        ("return 6 * x.price - self.cost", "raise RuntimeError('no data')", 20, "no data"),
    ],
)
def test_a_mistake_is_one_line_with_its_place(fdsolve, folder, old, new, line, message):
    edit(folder, old, new)
    run = fdsolve("solve", "mine.py:Mine")
    run.refused(f"mine.py, line {line}:", message)
    assert run.err.count("\n") == 1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("mine.py:Mill", "Choose from: Mine"),
        ("mine.py:dataclass", "not a model"),
        ("other.py:Mine", "Cannot read other.py"),
        ("mine:Mine", "file.py:Class"),
    ],
)
def test_a_model_that_is_not_there(fdsolve, model, message):
    fdsolve("show", model).refused(message)


def test_the_only_class_needs_no_name(folder):
    assert load_model("mine.py").model.__name__ == "Mine"


def test_an_edit_is_seen_at_once(folder):
    assert load_model("mine.py:Mine").problem().price == 20
    edit(folder, "20.0", "30.0")
    assert load_model("mine.py:Mine").problem().price == 30


def test_prints_stay_out_of_the_results(fdsolve, folder):
    edit(folder, "import fdsolve as fd", "import fdsolve as fd\nprint('loading')")
    edit(folder, "return 6", "print('paying'); return 6")
    run = fdsolve("solve", "mine.py:Mine", "--json")
    assert run.json["problem"] == "Mine"
    assert "loading" in run.err and "paying" in run.err


def test_a_file_named_like_a_library_does_not_replace_it(fdsolve, folder):
    (folder / "mine.py").rename(folder / "json.py")
    assert fdsolve("solve", "json.py:Mine", "--json").json["problem"] == "Mine"
    assert hasattr(sys.modules["json"], "dumps")


@pytest.mark.parametrize(
    ("top", "inside"),
    [
        ("import ore_grades", "pass"),
        ("from . import ore_grades", "pass"),
        ("", "import ore_grades"),
        ("", "from . import ore_grades"),
        ("", "from ores import grades as ore_grades"),
        ("", "import ores.grades; ore_grades = ores.grades"),
    ],
)
def test_a_model_and_its_neighbours_travel_by_value(folder, top, inside):
    grades = (
        "import functools\n@functools.cache\ndef tonnes():\n    from assay import SEVEN\n    return SEVEN\n"
    )
    (folder / "ores").mkdir()
    files = {
        "ore_grades.py": grades,
        "ores/grades.py": grades,
        "ores/__init__.py": "",
        "assay.py": "SEVEN = 7",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    edit(folder, "import fdsolve as fd", f"import fdsolve as fd\n{top}")
    edit(folder, "return 6", f"{inside}; return ore_grades.tonnes()")
    payoff = load_model("mine.py:Mine").model(cost=4).payoff
    serialised = pickle.dumps(Call(Serialised(payoff), fd.State({"price": 2})))
    for name in ("mine.py", *files):
        (folder / name).unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)()); assert 'assay' not in sys.modules"
    worker = subprocess.run([sys.executable, "-c", code], input=serialised, capture_output=True, timeout=300)
    assert (worker.stdout.strip(), worker.returncode) == (b"10", 0), worker.stderr.decode()
