import pytest

PNG = b"\x89PNG"


def test_a_saved_solution_is_drawn_without_its_model(fdsolve, folder):
    assert fdsolve("solve", "mine.py:Mine", "--out", "m.h5", "--plot", "first.png").status == 0
    (folder / "mine.py").unlink()
    assert fdsolve("plot", "m.h5").out == "m.png\n"
    assert (folder / "m.png").read_bytes()[:4] == (folder / "first.png").read_bytes()[:4] == PNG
    assert fdsolve("plot", "m.h5", "--kind", "convergence", "--out", "c.svg").status == 0
    assert "<svg" in (folder / "c.svg").read_text(encoding="utf-8")
    fdsolve("plot", "m.h5", "--kind", "convergance").refused("Did you mean 'convergence'")
    fdsolve("plot", "m.h5", "prize=[10,30]").refused("Did you mean 'price'")


@pytest.mark.parametrize("name", ["s.h5", "s.csv"])
def test_a_saved_sweep_is_drawn(fdsolve, folder, name):
    assert fdsolve("sweep", "mine.py:Mine", "cost=90,100,110", "--workers", "1", "--out", name).status == 0
    assert fdsolve("plot", name, "--quantity", "threshold").status == 0
    assert (folder / "s.png").read_bytes()[:4] == PNG


@pytest.mark.parametrize("content", [None, b"", b"text", b"\x89HDF\r\n\x1a\n cut short"])
def test_a_file_that_is_not_ours_is_refused(fdsolve, folder, content):
    if content is not None:
        (folder / "m.h5").write_bytes(content)
    fdsolve("plot", "m.h5").refused("m.h5")
    assert not (folder / "m.png").exists()


def test_a_file_beyond_the_limit_names_the_option(fdsolve):
    assert fdsolve("solve", "mine.py:Mine", "--out", "m.h5").status == 0
    fdsolve("plot", "m.h5", "--limit", "memory=1000").refused("pass --limit memory=NUMBER")
