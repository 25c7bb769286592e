"""Any table of printed numbers gives claims, or an error of ours that names the file."""

import csv
import math

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fdsolve as fd
from fdsolve.validation.printed import COLUMNS, claim_of, read_printed
from problems import CATALOGUE
from problems.papers import paper_from


def spelt(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=7).map("".join) | st.text(max_size=6)


NUMBERS = ["0", "1", "25", "000", "9" * 400, "e", "e999", "inf", "nan", *".,-% "]
PARAMS = spelt(*"{}[]():=;\"'", '{"cost": ', "cost=", "r=", "1j", "None", "b'", "...", *NUMBERS)
ROW = st.tuples(
    st.text(max_size=4),
    st.sampled_from(["no-subsidy", "lcoe", "two-period", "nothing"]),
    st.just("") | PARAMS | st.builds('{{"cost": {}}}'.format, PARAMS),
    st.sampled_from(["value", "lcoe", "value_change_percent"]),
    st.just("1.0") | spelt(*NUMBERS),
)


@settings(
    max_examples=400, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.lists(ROW, min_size=1, max_size=2), st.sampled_from(",;\t"), st.just(b"") | st.binary(max_size=6))
def test_any_table_gives_claims_or_our_error(tmp_path, rows, delimiter, tail):
    path = tmp_path / "table.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([COLUMNS, *rows])
    path.write_bytes(path.read_bytes() + tail)
    try:
        checks = read_printed(path)
    except fd.InputError as error:
        assert "table.csv" in str(error)
        return
    for check in checks:
        claim = claim_of(check, paper_from(path, CATALOGUE))
        assert (claim.target is None) == bool(claim.check.reason)
        assert check.claim is None or not math.isnan(check.claim)
