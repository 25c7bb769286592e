import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ["fdsolve", "problems", "benchmarks", "docs", "examples", "tests", ".ci"]
FILES = ["README.md", "Makefile", "MANIFEST.in", "pyproject.toml", "setup.cfg", "outputs/readme-finding.png"]


def test_the_source_distribution_has_all_that_the_manual_and_the_tests_need(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    (tmp_path / "outputs").mkdir()
    for name in FILES:
        shutil.copy(ROOT / name, tmp_path / name)
    wanted = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    build = "from setuptools.build_meta import build_sdist; build_sdist('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("dist/*.tar.gz"))) as archive:
        assert wanted - {name.partition("/")[2] for name in archive.getnames()} == set()
