"""A fault in the cache of kernels costs a compile, and stale machine code never runs."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

HEAD = "from fdsolve.compiling import kernel\n"
FILES = {
    "numbers_used.py": "OFFSET = 1\n",
    "inner.py": HEAD + "@kernel\ndef doubled(x):\n    return 2 * x\n",
    "middle.py": HEAD + "import inner\n@kernel\ndef passed(x):\n    return inner.doubled(x)\n",
    "outer.py": HEAD + "from middle import passed\nfrom numbers_used import OFFSET\n"
    "@kernel\ndef total(x):\n    return passed(x) + OFFSET\n",
}
CALL = "from outer import total; print(total(10), sum(total.stats.cache_hits.values()))"


@pytest.fixture
def call(tmp_path, monkeypatch):
    """The result of a chain of three kernels in a new process, and whether it came from the cache."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(**options):
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        done = subprocess.run([sys.executable, "-c", CALL], env=environment, capture_output=True, **options)
        assert done.returncode == 0, done.stderr.decode()
        run.errors = done.stderr.decode()
        return tuple(map(int, done.stdout.split()))

    return run


def test_a_change_to_a_kernel_or_a_constant_in_another_file_is_compiled(call):
    assert [call(), call()] == [(21, 0), (21, 1)]
    Path("inner.py").write_text(FILES["inner.py"].replace("2 *", "3 *"))
    assert call() == (31, 0)
    Path("numbers_used.py").write_text("OFFSET = 2\n")
    assert [call(), call()] == [(32, 0), (32, 1)]


def zeroed(data):
    start = data.index(b"\x7fELF") if b"\x7fELF" in data else len(data) // 4
    return data[:start] + bytes(256) + data[start + 256 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbc", zeroed),
        pytest.param("*.nbi", lambda data: data[:-20], marks=pytest.mark.slow),
        pytest.param("*.nbc", lambda data: b"", marks=pytest.mark.slow),
    ],
)
def test_damaged_files_are_written_anew(call, pattern, damage):
    call()
    files = list(Path("cache").rglob(pattern))
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert len(files) == 3 and [call(), call()] == [(21, 0), (21, 1)]


def test_a_full_disk_costs_a_compile_and_revives_no_old_code(call):
    def room_for_an_index():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    call()
    Path("outer.py").write_text(FILES["outer.py"].replace("+ OFFSET", "- OFFSET"))
    assert call(preexec_fn=room_for_an_index) == (19, 0)
    assert call.errors.count("NUMBA_CACHE_DIR") == 1
    assert call() == (19, 0)
