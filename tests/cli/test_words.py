import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdsolve as fd
from fdsolve.cli.scenario import load_model
from fdsolve.cli.words import assignments


def test_words_that_the_shell_split_are_joined_again():
    words = ["prices=[100,", "110]", "cost", "=", "-3", "drift-price=", "1%", "label=a=b"]
    assert assignments(words) == {"prices": "[100, 110]", "cost": "-3", "drift_price": "1%", "label": "a=b"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cost=1", "cost=2"], "cost is given twice"),
        (["a_b=1", "a-b=1"], "a_b is given twice"),
        (["cost"], "write name=value"),
        (["cost=1", "000"], "write name=value"),
        (["=3"], "write name=value"),
        (["cost=", "r=1"], "cost has no value"),
    ],
)
def test_malformed_words_are_refused(words, message):
    with pytest.raises(fd.InputError, match=message):
        assignments(words)


NAMES = st.sampled_from(["prices", "sigmas", "correlation", "kind", "strike", "horizon", "exercise"])
VALUES = st.text(max_size=8) | st.text("[],.-e%0129 ", max_size=12) | st.floats().map(repr)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.builds("{}={}".format, NAMES, VALUES) | st.text(max_size=8), max_size=2))
def test_any_words_give_a_problem_or_an_input_error(words):
    try:
        problem = load_model("american-basket").problem(words)
    except fd.InputError as error:
        assert str(error)
    else:
        assert isinstance(problem.operator(), fd.Operator)
