import pytest

THRESHOLD = 45.53754008  # of the closed form, in proportion to the cost


def test_it_prints_a_table_and_draws_a_chart(fdsolve, folder):
    run = fdsolve("sensitivities", "mine.py:Mine", "--quantities", "threshold", "--plot", "tornado.png")
    assert run.status == 0 and (folder / "tornado.png").stat().st_size
    assert [line.split()[0] for line in run.out.splitlines()[-3:]] == ["cost", "drift", "price"]
    assert "+4.55" in run.out


def test_json_has_each_derivative(fdsolve):
    run = fdsolve(
        "sensitivities", "mine.py:Mine", "cost=50", "--parameters", "cost", "--rtol", "1e-4", "--json"
    )
    found = run.json["quantities"]["threshold"]
    assert found["value"] == pytest.approx(THRESHOLD / 2, abs=found["error"] + 1e-8)
    ((name, slope),) = found["derivatives"].items()
    assert name == "cost" and abs(slope["value"] - THRESHOLD / 100) <= slope["error"] + 1e-10 <= 5e-5


@pytest.mark.parametrize(
    ("flag", "given"), [("--parameters", "cots"), ("--rtol", "tight"), ("--plot", "a.doc")]
)
def test_bad_options_are_refused(fdsolve, flag, given):
    fdsolve("sensitivities", "mine.py:Mine", flag, given).refused(given)
