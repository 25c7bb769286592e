import errno
import os
import stat

import pytest

import fdsolve as fd
from fdsolve.output import check_writable, replacing


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "result.csv").write_text("old")
    return path


def test_the_new_file_appears_only_when_complete_and_keeps_the_permissions(old):
    old.chmod(0o640)
    with replacing(old) as temporary:
        temporary.write_text("new")
        assert (old.read_text(), temporary.suffix) == ("old", ".csv")
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("fault", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, ""), fd.InputError, "disk is full"),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(old, fault, raised, message):
    with pytest.raises(raised, match=message), replacing(old) as temporary:
        temporary.write_text("half")
        raise fault
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_link_stays_a_link(old):
    (link := old.with_name("latest.csv")).symlink_to(old)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and old.read_text() == "new"


def test_the_longest_name_can_be_written(tmp_path):
    with replacing(path := tmp_path / ("é" * 125 + ".h5")) as temporary:
        temporary.write_text("new")
    assert path.read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("missing/a.h5", "no folder"),
        ("pipe", "not an ordinary file"),
        ("a" * 300, "too long"),
        ("a" * 300 + "/b.h5", "too long"),
        ("pipe/a.h5", "no folder"),
        ("loop", "loop"),
    ],
)
def test_unusable_paths_are_named(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    with pytest.raises(fd.InputError, match=message):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("path", [None, 3, "", "a\0b"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(fd.InputError, match="name of a file"):
        check_writable(path)


def test_an_unwritable_folder_is_named(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions would not bind a superuser
    with pytest.raises(fd.InputError, match=f"{old.parent} is not writable"):
        check_writable(old)
