"""Bad files are refused, and failed saves lose nothing."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import fdsolve as fd
from fdsolve.storage.files import writing

SAMPLE = Path(__file__).parent / "samples" / "1d.h5"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copyfile(SAMPLE, tmp_path / "solution.h5"))


def virtual(file):
    layout = h5py.VirtualLayout((3,), float)
    layout[:] = h5py.VirtualSource("other.h5", "data", (3,))
    file.create_virtual_dataset("extra", layout)


def reshaped(file):
    del file["value"]
    file["value"] = np.zeros(3)


def looped(file):
    file.attrs["index"] = json.dumps({**json.loads(file.attrs["index"]), "upstream": "/"})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda f: f.attrs.pop("fdsolve_kind"), "not one of fdsolve's"),
        (lambda f: f.attrs.update(format_version="one"), "not one of fdsolve's"),
        (lambda f: f.attrs.update(format_version=2), "newer format .* Upgrade"),
        (lambda f: f.update(extra=h5py.SoftLink("/value")), "is a link"),
        (lambda f: f["grids"].update(extra=h5py.ExternalLink("other.h5", "/")), "is a link"),
        (lambda f: f["grids"].update(extra=f["/"]), "second name"),
        (lambda f: f.create_dataset("extra", (3,), float, external="other.bin"), "another file"),
        (virtual, "another file"),
        (lambda f: f.create_dataset("extra", (3,), float, compression="lzf"), "filter"),
        (lambda f: f.create_dataset("extra", (3,), "i4,f8"), "neither numbers nor text"),
        (lambda f: f.create_dataset("extra", (10**7, 10**7), float, chunks=(9, 9)), r"Limits\(memory"),
        (lambda f: f.pop("grids"), "damaged"),
        (lambda f: f.attrs.update(index="[1]"), "damaged"),
        (lambda f: f.attrs.update(settings="{}"), "damaged"),
        (reshaped, "wrong shape"),
        (looped, "damaged"),
    ],
)
def test_an_altered_file_is_refused(path, edit, message):
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(fd.InputError, match=message):
        fd.load(path)


@pytest.mark.parametrize("share", [0.0, 0.0001, 0.01, 0.5, 0.9999])
def test_a_truncated_file_is_refused(path, share):
    path.write_bytes(SAMPLE.read_bytes()[: int(share * SAMPLE.stat().st_size)])
    with pytest.raises(fd.InputError, match="solution.h5 is (empty|not an HDF5 file|damaged)"):
        fd.load(path)


def test_a_changed_number_is_noticed(path):
    data = bytearray(path.read_bytes())
    data[data.index(fd.load(path).value[:4].tobytes())] ^= 1
    path.write_bytes(data)
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load(path)


def test_zeroed_text_is_refused_and_does_not_hang(path):
    data = bytearray(path.read_bytes())
    start = data.index(b"GCOL") + 16
    data[start : start + 64] = bytes(64)
    path.write_bytes(data)
    for arguments in (
        ["-c", f"import fdsolve; fdsolve.load({str(path)!r})"],
        ["-m", "fdsolve", "plot", path],
    ):
        # apart, because Ctrl-C cannot end that loop
        run = subprocess.run([sys.executable, *arguments], capture_output=True, timeout=120)
        assert b"is damaged" in run.stderr


def test_loading_needs_no_lock(path):
    fcntl = pytest.importorskip("fcntl")
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert fd.load(path).problem == "american-option"


def test_a_sweep_a_folder_and_a_missing_file_are_told_apart(path):
    with writing(path, "sweep"):
        pass
    for wrong, message in (
        (path, "fd.load_sweep"),
        (path.parent, "not a file"),
        (path / "a", "no such file"),
    ):
        with pytest.raises(fd.InputError, match=message):
            fd.load(wrong)


def test_the_limit_on_memory_is_adjustable():
    with pytest.raises(fd.InputError, match="above the limit of 1e"):
        fd.load(SAMPLE, limits=fd.Limits(memory=1e4))
    with pytest.raises(fd.InputError, match="limits is"):
        fd.load(SAMPLE, limits=1e9)
    assert fd.load(SAMPLE, limits=fd.Limits(memory=1e7)).problem == "american-option"


def save_over(path, fault):
    script = f"""
import os, resource, signal, sys, fdsolve as fd
solution = fd.load({str(SAMPLE.with_name("modes.h5"))!r})
solution.save("first.h5")  # so that all is imported before the fault
os.remove("first.h5")
{fault}
try:
    solution.save("solution.h5")
except fd.InputError as error:
    sys.exit(str(error))
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=path.parent)


def test_a_kill_while_saving_leaves_the_old_file_whole(path):
    run = save_over(path, "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)")
    assert run.returncode == -signal.SIGKILL and path.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", "larger than this system allows"),
        ("os.chmod('.', 0o555); os.getuid() or os.setuid(65534)", "not writable|denied"),
    ],
)
def test_a_full_or_unwritable_disk_is_reported_and_loses_nothing(path, fault, message):
    run = save_over(path, fault)
    path.parent.chmod(0o755)
    assert run.stderr.startswith("Cannot write solution.h5") and any(
        m in run.stderr for m in message.split("|")
    )
    assert path.read_bytes() == SAMPLE.read_bytes() and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["x.xlsx", "x.CSV", "x.html", "x.npz", "x.h5.gz", "x.png", "x.json"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(fd.InputError, match=rf"cannot be {name}: end the name with \.h5"):
        fd.load(SAMPLE).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["x", "x.nc", "x.hdf5", "x.dat", "sigma=0.25"])
def test_any_other_name_gets_hdf5(tmp_path, name):
    fd.load(SAMPLE).save(tmp_path / name)
    assert fd.load(tmp_path / name).quantities == fd.load(SAMPLE).quantities
