import math
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fdsolve as fd
from fdsolve.cli.scenario import Scenario, load_model
from problems import CATALOGUE

CLEAN = '# café\nmodel = "american-option"\n[params]\nr = 0.05\nhorizon = inf\n[settings]\nrtol = 1e-3\n'
EXPECTED = Scenario(CATALOGUE["american-option"], {"r": 0.05, "horizon": math.inf}, {"rtol": 1e-3})


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("[params]", "[parameters]").replace("[settings]", "[Solver]"),
        'model = "american-option"\nrtol = 1e-3\n[params]\nr = "5%"\nhorizon = "inf"',
        'title = "x"\nProblem = "American_Option"\nRTOL = "0.1%"\nparams = { R = 0.05, horizon = inf }',
        'model = "american-option"\nr = 0.05\nhorizon = inf\nrtol = 1e-3',
        CLEAN.replace("[settings]\n", ""),
        CLEAN.replace("model =", "[model]\nname =").replace("[params]", "[model.params]"),
    ],
)
def test_natural_layouts_mean_the_same(folder, text):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    assert load_model("s.toml") == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_editors_save_them(folder, encoding, line_end):
    (folder / "S.TOML").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert load_model("S.TOML") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[params]", "[parms]", "Did you mean 'params'"),
        ("model =", "modle =", "Did you mean 'model'"),
        ("rtol", "rtoll", "Did you mean 'rtol'"),
        ("horizon", "horizn", "Did you mean 'horizon'"),
        ("american-option", "american-opton", "Did you mean 'american-option'"),
        ("rtol = 1e-3", "sigma = 1", "under [params]"),
        ("[params]", "r = 1\n[params]", "r is given twice"),
        ("0.05", "5%", 'in quotes: "5%"'),
        ("0.05", "0,05", "line 4"),
        ("0.05", "2020-01-01", "r must be a number"),
        ("1e-3", "true", "rtol must be a number"),
        ("rtol = 1e-3", "limits = { node = 1 }", "Did you mean 'nodes'"),
        ('"american-option"', '"m\\mine.py:Mine"', "forward slashes"),
        ('"american-option"', '"s.toml"', "cannot name another"),
        ("0.05", "[" * 2000, "nested too deeply"),
        (CLEAN, "", "Name one model"),
    ],
    ids=lambda case: case[:20],
)
def test_mistakes_name_the_file_and_the_cure(fdsolve, folder, old, new, message):
    (folder / "s.toml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    fdsolve("solve", "s.toml").refused("s.toml", message)


def test_a_file_that_is_missing_or_not_text(fdsolve, folder):
    fdsolve("solve", "s.toml").refused("Cannot read s.toml")
    (folder / "s.toml").write_bytes(b"\x89HDF\0\0\0\1")
    fdsolve("solve", "s.toml").refused("not text")


def test_the_command_line_overrides_name_by_name(folder):
    extra = "atol = { value = 1, threshold = 2 }\nlimits = { nodes = 1e5 }\nquantities = 'value, threshold'\n"
    (folder / "s.toml").write_text(CLEAN + extra, encoding="utf-8")
    scenario = load_model("s.toml")
    problem = scenario.problem(["r=1%"])
    assert (problem.r, problem.horizon) == (0.01, math.inf)
    assert scenario.keywords(rtol="1e-5", atol=["value=3"], limits=["work=1e6"], quantities=None) == {
        "rtol": 1e-5,
        "atol": {"value": 3.0, "threshold": 2.0},
        "limits": fd.Limits(nodes=1e5, work=1e6),
        "quantities": ["value", "threshold"],
    }


def test_a_model_file_is_found_from_the_scenario(fdsolve, folder):
    (folder / "cases").mkdir()
    (folder / "cases/s.toml").write_text("model = '..\\mine.py:Mine'\n[params]\ncost = 80\nprice = 9")
    params = fdsolve("solve", "cases/s.toml", "price=10", "--json").json["params"]
    assert (params["cost"], params["price"]) == (80, 10)


def test_the_example_scenario_is_valid():
    scenario = load_model(str(Path(__file__).parents[2] / "examples/scenario.toml"))
    assert scenario.problem().sigma_price == 0.1


KEYS = "model params settings rtol atol method quantities points grid steps limits threads r kind price work"
SCALARS = st.sampled_from(
    ["1", "-1", "0.5", "inf", "nan", "true", '""', '"5%"', '"put"', "07:32:00", "9" * 400]
)
KEY = st.sampled_from(KEYS.split())
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{','.join(items)}]")
        | st.builds("{{ {} = {} }}".format, KEY, inner)
    ),
    max_leaves=3,
)
LINES = st.builds("{} = {}".format, KEY, VALUES) | KEY.map("[{}]".format)
DOCUMENTS = st.lists(LINES, max_size=3).map(lambda lines: "\n".join(['model = "american-option"', *lines]))


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=400,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(
    st.binary(max_size=30) | st.builds(str.encode, DOCUMENTS | st.builds(str.__add__, DOCUMENTS, st.text()))
)
def test_any_file_gives_a_scenario_or_an_input_error(folder, content):
    (folder / "s.toml").write_bytes(content)
    try:
        scenario = load_model("s.toml")
    except fd.InputError as error:
        assert "s.toml" in str(error)
    else:
        assert scenario.model is EXPECTED.model
