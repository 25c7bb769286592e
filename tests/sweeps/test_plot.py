import numpy as np
import pytest
from matplotlib.figure import Figure

import fdsolve as fd


def drawn(result, *arguments, **options):
    ax = Figure().add_subplot()
    assert result.plot(*arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_lines_have_error_bands_and_follow_the_longer_range(mine):
    result = fd.sweep(mine, {"sigma": [0.2, 0.3], "cost": [120, 80, 100]}, rtol=1e-2)
    found, ax = result.quantities["threshold"], drawn(result, "threshold")
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("cost", "threshold", 2)
    assert ax.lines[1].get_xydata().tolist() == np.c_[[80, 100, 120], found.value[1, [1, 2, 0]]].tolist()
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == found.value[1, 0] + found.error[1, 0]
    assert len(drawn(result, along="sigma").lines) == 3


def test_a_heat_map_holds_further_axes_and_says_what_is_missing(mine):
    result = fd.sweep(mine, {"price": [10, 20], "cost": [-1, 80, 100], "sigma": [0.2, 0.3]}, rtol=1e-2)
    ax = drawn(result, kind="heatmap", at={"price": 20})
    np.testing.assert_equal(
        ax.collections[0].get_array().filled(np.nan), result.quantities["value"].value[1].T
    )
    assert ax.get_title("left") == "Mine, price = 20, not drawn: 2 missing"


def test_rows_are_named_by_their_labels_as_plain_text(mine):
    result = fd.sweep(mine, cases=[{"label": r"$\bad$", "cost": 90}, {"label": "b", "cost": 110}])
    assert [tick.get_text() for tick in drawn(result).get_xticklabels()] == [r"\$\bad\$", "b"]
    assert list(drawn(result, along="cost").lines[0].get_xdata()) == [90, 110]


@pytest.mark.parametrize(
    "options",
    [{"quantity": "valu"}, {"along": "sigma"}, {"kind": "heatmap"}, {"kind": "pie"}, {"at": {"cost": 1}}],
)
def test_bad_choices_are_refused(mine, options):
    with pytest.raises(fd.InputError):
        drawn(fd.sweep(mine, {"cost": [90]}), **options)
