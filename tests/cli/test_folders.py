"""Users' files whose names are taken by the catalogue, or by the files of another folder."""

import json
import subprocess
import sys

import pytest

MINE = 47.3135  # (6 × 45.5375 − 100) × (20 / 45.5375)^1.5773
BIG = "from problems import Mine\n\nclass Big(Mine):\n    pass\n"
LATE = """
import mine

class Late(mine.Mine):
    def payoff(self, x):
        from {} import SIZE
        return SIZE * super().payoff(x)
"""


def python(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "slower" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture
def clash(folder):
    (folder / "problems.py").write_text((folder / "mine.py").read_text() + "SIZE = 2\n")
    (folder / "big.py").write_text(BIG)
    (folder / "late.py").write_text(LATE.format("problems"))


def test_the_catalogue_is_found_and_reaches_the_workers(clash):
    assert ",ok\n" in python("-m", "fdsolve", "sweep", "american-option", "--rtol", "1e-2", "--workers", "1")


@pytest.mark.parametrize("workers", [[], ["--workers", "1"]])
def test_one_audit_has_both(clash, folder, workers):
    rows = ["big.py:Big,value,", "late.py:Late,value,", "collar,value,"]
    (folder / "paper.csv").write_text("\n".join(["problem,quantity,printed", *rows]))
    big, late, collar = json.loads(python("-m", "fdsolve", "audit", "paper.csv", "--json", *workers))
    assert [big["pde"], late["pde"]] == pytest.approx([MINE, 2 * MINE], rel=2e-4)
    assert collar["pde"] == pytest.approx(collar["exact"], rel=1e-4)


def test_a_page_on_such_a_model_is_written(clash, folder):
    python("-m", "fdsolve", "solve", "big.py:Big", "--out", "page.html")
    assert "47.31" in (folder / "page.html").read_text("utf-8")


def test_a_scripts_own_problems_are_sent_with_their_code(clash):
    script = """
import os, shutil, fdsolve as fd
from problems import Mine
os.remove("problems.py"), shutil.rmtree("__pycache__", ignore_errors=True)
print(fd.sweep(Mine(), workers=1).quantities["value"].value)
"""
    assert float(python("-c", script)) == pytest.approx(MINE, rel=2e-4)


@pytest.mark.parametrize("workers", [[], ["--workers", "1"]])
def test_each_folder_gets_its_own_neighbours(fdsolve, folder, workers):
    for name, size in (("north", 2), ("south", 3)):
        (folder / name).mkdir()
        (folder / name / "mine.py").write_text((folder / "mine.py").read_text())
        (folder / name / "sizes.py").write_text(f"SIZE = {size}\n")
        (folder / name / "late.py").write_text(LATE.format("sizes"))
    (folder / "paper.csv").write_text(
        "problem,quantity,printed\nnorth/late.py,value,\nsouth/late.py,value,\n"
    )
    rows = fdsolve("audit", "paper.csv", "--json", *workers).json
    assert [row["pde"] for row in rows] == pytest.approx([2 * MINE, 3 * MINE], rel=2e-4)
