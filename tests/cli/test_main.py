import os
import subprocess
import sys

import pytest

import fdsolve as fd

COMMAND = [sys.executable, "-m", "fdsolve"]


def test_version_and_help(fdsolve):
    assert fdsolve("--version").out == f"fdsolve {fd.__version__}\n"
    commands = [line.split()[0] for line in fdsolve("--help").out.split("Commands:\n")[1].splitlines()]
    assert commands == ["list", "show", "solve", "plot", "validate", "audit", "sweep", "sensitivities"]
    for command in commands:
        assert fdsolve(command, "--help").out.startswith(f"Usage: fdsolve {command}")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numba", "matplotlib", "h5py", "scipy", "problems"}),
        (["list"], {"numba", "matplotlib", "h5py", "scipy", "mpmath"}),
        (["show", "subsidy-pqs"], {"numba", "matplotlib", "h5py"}),
        (
            ["solve", "proportional-subsidy"],
            {"matplotlib", "h5py", "mpmath", "scipy.optimize", "scipy.sparse"},
        ),
    ],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    code = (
        "import sys; from fdsolve.cli import main; assert main() == 0; print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, timeout=600, check=True
    )
    imported = set(run.stderr.decode().split())
    assert "typer" in imported
    if "numba" not in unwanted:  # it imports scipy.linalg, which in older versions brings scipy.sparse
        code = "import sys, scipy.linalg; print(*sys.modules)"
        imported -= set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not imported & unwanted


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_quietly(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        run = subprocess.run(
            [*COMMAND, "show", "collar"], stdout=pipe, stderr=subprocess.PIPE, env=environment, timeout=300
        )
    assert (run.returncode, run.stderr) == (141, b"")


def test_a_console_without_greek_letters():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = subprocess.run([*COMMAND, "show", "collar"], capture_output=True, env=environment, timeout=300)
    assert (run.returncode, run.stderr) == (0, b"")
    assert b"Quantities" in run.stdout


def test_a_fault_of_our_own_is_not_blamed_on_the_user(fdsolve, monkeypatch):
    monkeypatch.setattr("fdsolve.cli.show.print_table", None)
    with pytest.raises(TypeError):
        fdsolve("list")
