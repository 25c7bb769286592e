import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdsolve as fd

COSTS = {"cost": [90.0, 95.0, -1.0, 100.0, 110.0]}
all_formats = pytest.mark.parametrize("out", ["s.csv", "s.h5", "s.xlsx"])


def interrupt(model, out, after, ranges=COSTS, **options):
    def stop(done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fd.sweep(model, ranges, out=out, progress=stop, **options)


def files():
    return {path.name: path.read_bytes() for path in Path().glob("*s.*") if path.suffix != ".log"}


@all_formats
def test_a_saved_sweep_loads_as_it_was(mine, out):
    cases = [{"my/label": 'é "a",\nb', "case": "x", "cost": -1}, {"case": "y", "taxed": True}]
    result = fd.sweep(mine, {"grades": [[1], [1, 2]], "kind": ["open", "deep"]}, cases=cases, rtol=1e-3)
    result.save(out)
    loaded = fd.load_sweep(out)
    pd.testing.assert_frame_equal(loaded.to_pandas(), result.to_pandas())
    assert (loaded.problem, loaded.settings["rtol"], loaded.failed) == ("Mine", 1e-3, 4)


def test_a_changed_number_is_noticed(mine):
    number = fd.sweep(mine, {"cost": [90, 110]}, out="s.h5").quantities["threshold"].value[0]
    data = Path("s.h5").read_bytes()
    Path("s.h5").write_bytes(data.replace(number.tobytes(), (2 * number).tobytes()))
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load_sweep("s.h5")


@all_formats
def test_a_sweep_of_one_case_has_no_axes(mine, out):
    fd.sweep(mine, out=out)
    assert fd.load_sweep(out).quantities["value"] == fd.solve(mine()).quantities["value"]


def test_cases_beyond_the_usual_size_of_an_attribute_are_saved(mine):
    cases = [{"label": f"plant number {number}", "cost": 90} for number in range(5000)]
    interrupt(mine, "s.h5", after=0, ranges={}, cases=cases)
    assert fd.load_sweep("s.h5").to_pandas().label[4999] == "plant number 4999"


def test_xarray_opens_the_file_with_the_parameters_as_axes(mine, threshold):
    cases = [{"site name": "north", "price": 10}, {"site name": "south", "price": 12}]
    result = fd.sweep(mine, {"cost": [90, 110], "sigma": [0.2, 0.3]}, cases=cases, out="s.h5")
    with xr.open_dataset("s.h5", engine="h5netcdf") as data:
        assert data.threshold.dims == data.status.dims == ("case", "cost", "sigma")
        assert data.threshold.sel(case=1, cost=110, sigma=0.2) == pytest.approx(threshold(110, 0.2), rel=1e-4)
        assert list(data.coords["site_name"]) == ["north", "south"] and list(data.coords["price"]) == [10, 12]
        xr.testing.assert_equal(data.rename(site_name="site name"), result.to_xarray())


def test_labels_cannot_become_formulas_and_numbers_stay_numbers(mine):
    labels = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "a;=1", "-2.5", "well-known"]
    cases = [{"=label": label, "price": -1.5} for label in labels] + [{"=label": "fine"}]
    fd.sweep(mine, cases=cases, out="s.csv")
    with open("s.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    written = ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1", "a;'=1", "-2.5", "well-known", "fine"]
    assert [row["'=label"] for row in rows] == written
    assert rows[0]["price"] == "-1.5"
    assert list(fd.load_sweep("s.csv").to_pandas()["=label"][:-1]) == labels


@all_formats
def test_resuming_solves_only_what_is_left(mine, load_mine, calls, out):
    interrupt(mine, out, after=3)
    assert list(fd.load_sweep(out).status == "pending") == [False, False, False, True, True]
    calls()
    Path("mine.py").write_text("# A comment changes nothing.\n" + Path("mine.py").read_text())
    resumed = fd.sweep(load_mine(), COSTS, out=out, resume=True)
    assert {cost for _, cost in calls()} == {90, 100, 110}  # the first is the witness
    pd.testing.assert_frame_equal(resumed.to_pandas(), fd.sweep(mine, COSTS).to_pandas())
    assert set(files()) == ({"s.csv", "s.csv.json"} if out == "s.csv" else {out})


def test_a_csv_cut_anywhere_resumes_to_the_same_file(mine):
    arguments = {
        "cases": [{"label": 'é\n"x', "cost": cost} for cost in (90, 90, -1)],
        "out": "s.csv",
        "rtol": 0.1,
    }
    fd.sweep(mine, **arguments, resume=True)
    whole = Path("s.csv").read_bytes()
    for length in range(0, len(whole), 13):
        Path("s.csv").write_bytes(whole[:length])
        fd.sweep(mine, **arguments, resume=True)
        assert Path("s.csv").read_bytes() == whole


@all_formats
@pytest.mark.parametrize(
    ("ranges", "options", "edit", "message"),
    [
        (COSTS, {"rtol": 1e-3}, None, "rtol was not given, and is now 0.001"),
        (COSTS, {"quantities": ["value"]}, None, "quantities"),
        (COSTS | {"price": 21}, {}, None, "price was 20, and is now 21"),
        ({"cost": [90, 95]}, {}, None, "values of cost"),
        ({"price": [90]}, {}, None, "were of cost, and are now of price"),
        (COSTS, {}, ("- self.cost", "- 2 * self.cost"), "code has changed"),
        (COSTS, {}, ("RESERVES = 6", "RESERVES = 7"), r"code has changed.*\(see RESERVES, mine.py\)"),
    ],
)
def test_resuming_another_sweep_is_refused(mine, load_mine, out, ranges, options, edit, message):
    interrupt(mine, out, after=1)
    before = files()
    Path("mine.py").write_text(Path("mine.py").read_text().replace(*edit or ("", "")))
    with pytest.raises(fd.InputError, match=message):
        fd.sweep(load_mine(), ranges, out=out, resume=True, **options)
    assert files() == before


@all_formats
def test_an_earlier_file_stays_until_the_new_sweep_is_complete(mine, calls, out):
    fd.sweep(mine, {"price": [10]}, out=out)
    before = files()
    interrupt(mine, out, after=4)
    assert files().items() > before.items()
    calls()
    fd.sweep(mine, COSTS, out=out, resume=True)
    assert {cost for _, cost in calls()} == {90, 110}
    assert files().keys() == before.keys() and len(fd.load_sweep(out)) == 5


@all_formats
def test_a_full_disk_is_named_and_keeps_the_results_so_far(mine, monkeypatch, out):
    real, room = os.write, [7]

    def write(descriptor, data):
        if not room[0]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(descriptor, data[: room.pop(0)])

    def fill(done, total):
        if done == 2:
            room.append(0)
            patch.setattr(os, "write", write)

    with monkeypatch.context() as patch, pytest.raises(fd.InputError, match="No space left.*resume"):
        fd.sweep(mine, COSTS, out=out, progress=fill)
    assert list(fd.load_sweep(out).status) == ["ok", "ok", "pending", "pending", "pending"]
    assert fd.sweep(mine, COSTS, out=out, resume=True).failed == 1


def test_damaged_foreign_and_oversized_files_are_refused(mine):
    result = fd.sweep(mine, {"cost": [90]}, out="s.csv")
    result.save("s.h5")
    document = json.loads(Path("s.csv.json").read_text())
    for change, message in [
        ({"format_version": 2}, "newer format"),
        ({"ranges": {"cost": [91]}}, "row 2 is not one of its cases"),
        ({"ranges": 5}, "damaged"),
        ({"ranges": dict.fromkeys("abcd", [0] * 1000)}, "limit"),
    ]:
        Path("s.csv.json").write_text(json.dumps(document | change))
        with pytest.raises(fd.InputError, match=message):
            fd.load_sweep("s.csv")
    with pytest.raises(fd.InputError, match="limit"):
        fd.load_sweep("s.h5", limits=fd.Limits(memory=100))
    os.truncate("s.h5", 2000)
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load_sweep("s.h5")


@pytest.mark.parametrize("name", ["sweep.h5", "sweep.csv", "sweep.xlsx"])
def test_files_of_format_1_still_load(threshold, name):
    loaded = fd.load_sweep(Path(__file__).parent / "format_1" / name)
    assert loaded.axes == {"case": (0, 1), "sigma": (0.2, 0.3, -1)}
    assert [row["label"] for row in loaded.to_rows()] == ["cheap"] * 3 + ["=dear"] * 3
    found = loaded.quantities["threshold"]
    assert (
        abs(found.value[:, :2] - threshold(np.c_[[80, 120]], np.array([0.2, 0.3]))) <= found.error[:, :2]
    ).all()
    assert loaded.status[1, 2] == "sigma is -1: it must be > 0."


@pytest.mark.parametrize("name", ["unfinished.h5", "unfinished.csv"])
def test_a_sweep_killed_in_version_1_0_0_still_loads_and_is_never_overwritten(mine, threshold, name):
    shutil.copytree(Path(__file__).parent / "format_1", ".", dirs_exist_ok=True)
    with pytest.raises(fd.InputError, match="version of fdsolve"):
        fd.sweep(mine, COSTS, out=name, resume=True)
    fd.sweep(mine, COSTS, out=name)
    for path in (Path(__file__).parent / "format_1" / name, name.replace(".", ".partial-1.")):
        loaded = fd.load_sweep(path)
        assert list(loaded.status) == ["ok", "ok", "cost is -1: it must be > 0.", "pending", "pending"]
        assert loaded.quantities["threshold"].value[:2] == pytest.approx(threshold(np.r_[90, 95]), rel=1e-4)


@all_formats
@pytest.mark.parametrize("finished_before", [False, True])
def test_forgetting_to_resume_keeps_the_unfinished_sweep(mine, calls, caplog, out, finished_before):
    first, second = (out.replace(".", f".partial-{number}.") for number in (1, 2))
    if finished_before:
        fd.sweep(mine, {"price": [10]}, out=out)
    interrupt(mine, out, after=4)
    interrupt(mine, out, after=1, ranges={"price": [11, 12]})
    assert f"is kept as {first}" in caplog.text
    with pytest.raises(fd.InputError, match=f"This sweep is in {first}"):
        fd.sweep(mine, COSTS, out=out, resume=True)
    interrupt(mine, out, after=1)
    assert [sum(fd.load_sweep(name).status != "pending") for name in (first, second)] == [4, 1]
    calls()
    fd.sweep(mine, COSTS, out=out, resume=True)
    assert {cost for _, cost in calls()} == {90, 110}
    assert not Path(first).exists() and list(fd.load_sweep(second).status) == ["ok", "pending"]


def test_a_partial_file_that_cannot_be_read_is_kept_too(mine):
    Path("s.partial.csv").write_text("cost,value\n90,51\n")
    fd.sweep(mine, {"cost": [90]}, out="s.csv")
    assert Path("s.partial-1.csv").read_text() == "cost,value\n90,51\n"


@pytest.mark.parametrize("other", ["s.csv", "./link.csv", "s.partial.csv"])
def test_a_second_sweep_in_the_same_process_is_refused(mine, other):
    def intrude(done, total):
        with pytest.raises(fd.InputError, match="Another sweep is writing"):
            fd.sweep(mine, {"price": [10]}, out=other)

    Path("link.csv").symlink_to("s.csv")
    fd.sweep(mine, {"cost": [90]}, out="s.csv", progress=intrude)
    assert fd.load_sweep("s.csv").axes == {"cost": (90,)} and not list(Path().glob(".*"))


def test_a_disk_without_locks_gets_a_warning(mine, monkeypatch, caplog):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", unsupported)
    assert fd.sweep(mine, {"cost": [90]}, out="s.csv").failed == 0
    assert "s.csv cannot be locked" in caplog.text
