import runpy
from pathlib import Path

from matplotlib import pyplot

import fdsolve as fd

# The true value and threshold of Adkins and Paxson's Model I, and what their formula gives.
EXPECTED = {"value": (0.540327, "0.3336"), "threshold": (0.234439, "0.2243")}


def test_the_demo_brackets_the_truth_beside_the_published_formula(folder, capsys):
    ax = runpy.run_path(str(Path(__file__).parents[2] / "examples/demo.py"))["ax"]
    pyplot.close(ax.figure)
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if "±" in line}
    for name, (truth, formula) in EXPECTED.items():
        _, value, _, error, published, _ = rows[name]
        assert abs(float(value) - truth) <= float(error) <= 1e-3 * truth
        assert published == formula
    assert {"boundary", "published boundary"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert fd.load(folder / "outputs/subsidy-pqs.h5").problem == "subsidy-pqs"
    assert (folder / "outputs/subsidy-pqs.png").read_bytes()[:4] == b"\x89PNG"
