import contextlib
import math
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fdsolve as fd
from fdsolve.sweeps.cases import read_rows
from fdsolve.text.family import Family
from fdsolve.text.ranges import parse_range
from fdsolve.text.table import read_table

CLEAN = "label,cost,sigma,taxed\nCôte,4000,0.2,true\nb,1250.5,0.05,false\nc,,inf,\n"
EUROPEAN = "label;cost;sigma;taxed\r\nCôte;4.000;0,2;WAHR\r\nb;1.250,50;5 %;FALSCH\r\nc;;inf;\r\n"
FUZZ = settings(
    max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def rows_of(mine, content, **fixed):
    Path("cases.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_rows("cases.csv", Family.of(mine, fixed), 1000)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        EUROPEAN.encode("cp1252"),
        "sep=;\n" + EUROPEAN,
        "Cost, by scenario;;;\nsigma\n;;;\n" + EUROPEAN + ";;;\n;;;\n",
        EUROPEAN.replace(";", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN + "Total,5250.5,,\n",
        CLEAN.replace("\n", ",,\n\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("cost,sigma", " COST ,Sigma\xa0").replace("true", "TRUE").replace("false", "FALSE"),
        CLEAN.replace("4000", '"4,000"').replace("1250.5", '"$1,250.50"').replace("0.05", "5%"),
        CLEAN.replace("4000", "4E+03").replace("inf,", "∞"),
        CLEAN.replace("b,", "label,cost,sigma,taxed\n# a comment\nb,"),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_file_as_a_spreadsheet_saves_it_reads_as_the_clean_one(mine, content):
    rows = rows_of(mine, content)
    assert rows.labels == {"label": ["Côte", "b", "c"]}
    assert rows.params == {
        "cost": [4000, 1250.5, 100],
        "sigma": [0.2, 0.05, math.inf],
        "taxed": [True, False, False],
    }


def test_a_single_column_keeps_its_decimal_commas(mine):
    assert rows_of(mine, "sigma\n0,2\n1,125\n").params == {"sigma": [0.2, 1.125]}
    assert rows_of(mine, "sigma\n1.125\n").params == {"sigma": [1.125]}


def test_an_empty_cell_takes_the_problems_own_value(mine):
    assert rows_of(mine, "cost,sigma\n,0.2\n", cost=90).params["cost"] == [90]


def test_lists_text_and_labels(mine):
    rows = rows_of(mine, ',Site,Case,grades,kind\n0,"a\nb",007,"[1,2]",DEEP\n1,c,8,"[0,5; 2]",\n')
    assert rows.params == {"grades": [(1, 2), (0.5, 2)], "kind": ["deep", "open"]}
    assert rows.labels == {"index": ["0", "1"], "Site": ["a\nb", "c"], "Case": ["007", "8"]}


def test_a_cell_keeps_its_printed_digits_and_its_row():
    Path("t.csv").write_text("Title\n\nprinted;note\n1.234,50;x\n")
    ((cell, _),) = (row.cells.values() for row in read_table("t.csv", ["printed"]))
    assert (cell.text, cell.numeral(), cell.number(), cell.row) == ("1.234,50", "1234.50", 1234.5, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cost;taxed\n4.000;true\n", r"row 2, column 'cost'.*ambiguous"),
        ('Title\ncost,taxed\n90,true\n"4,000",true\n', r"row 4, column 'cost'.*ambiguous"),
        ("cost;sigma\n1,5;0,2\n2.5;0,2\n4,000;0,2\n", r"row 4, column 'cost'.*ambiguous"),
        ("cost,sigma\n90,0,2\n", r"row 2, column 3.*comma"),
        ("cost,sigma\n90,#DIV/0!\n", r"row 2, column 'sigma'.*number"),
        ("cost,sigma\n90,nan\n", r"row 2, column 'sigma'.*empty"),
        ("cost,sigam\n90,0.2\n", "Did you mean 'sigma'"),
        ("cost,sigma (%)\n90,20\n", "no such parameter"),
        ("cost,volatility\n90,0.2\n", "'label volatility'"),
        ("cost,type\n90,deep\n", "no such parameter"),
        ("cost,knid\n90,\n", "Did you mean 'kind'"),
        ("cost,90\nlabel,sigma\na,0.2\n", "row 1.*above the header"),
        ("cost,sigma\n9\0,1\n", "not text"),
        ("cost,Cost\n1,2\n", "twice"),
        ('label,cost\n"a,90\nb,100\n', "row 2.*quotation mark"),
        ("label\na\n", "no parameter"),
        ("90,0.2\n100,0.3\n", "no parameter"),
        ("cost\n", "no cases"),
        ("\n", "empty"),
        (b"PK\3\4\x14\0\6\0", "damaged, or is not an .xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1", "an .xls workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(mine, content, message):
    with pytest.raises(fd.InputError, match=message):
        rows_of(mine, content)


def test_a_file_beyond_the_limit_is_refused_unread():
    Path("t.csv").write_bytes(b"cost\n" + b"1\n" * 1_100_000)
    with pytest.raises(fd.InputError, match="max_cases"):
        read_table("t.csv", ["cost"])


PIECES = [
    *',,;;\t\n\n\r"% .-e[]#\0é',
    "cost",
    "sigma",
    "label",
    "grades",
    "taxed",
    "1",
    "0",
    "234",
    "inf",
    "999",
]


@FUZZ
@given(
    head=st.sampled_from(["", "cost,sigma\n", "label;cost;grades\n", "sigma\n"]),
    body=st.lists(st.sampled_from(PIECES), max_size=12).map(lambda p: "".join(p).encode()) | st.binary(),
)
def test_any_file_gives_rows_or_our_error(mine, head, body):
    with contextlib.suppress(fd.InputError):
        rows = rows_of(mine, head.encode() + body)
        assert {len(column) for column in (rows.params | rows.labels).values()} == {len(rows)}
        assert all(isinstance(cost, float) and cost == cost for cost in rows.params.get("cost", ()))


@FUZZ
@given(st.lists(st.floats(-1e9, 1e9).map(lambda x: round(x, 2)), min_size=1, max_size=4), st.booleans())
def test_formatted_numbers_are_read_back(mine, costs, european):
    text = "cost;taxed\n" + "".join(f"{cost:,.2f};\n" for cost in costs)
    text = text.translate(str.maketrans(",.", ".,")) if european else text
    assert rows_of(mine, text).params["cost"] == costs


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("sigma", "0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("price", "0.2:-0.1:4", [0.2, 0.1, 0, -0.1]),
        ("sigma", "5%:7%:3", [0.05, 0.06, 0.07]),
        ("cost", "90, 1e2,inf", [90, 100, math.inf]),
        ("grades", "[1,2],[3]", [(1, 2), (3,)]),
        ("kind", "open,deep", ["open", "deep"]),
        ("taxed", "true,false", [True, False]),
    ],
)
def test_ranges(mine, name, text, values):
    assert list(parse_range(mine, name, text)) == values


@pytest.mark.parametrize(
    "text", ["1:2", "1:2:0.1", "1:2:1", "1:2:-3", "1:inf:3", "1,,2", "0,05", "a,b", "1:2:3,4"]
)
def test_bad_ranges_name_the_parameter(mine, text):
    with pytest.raises(fd.InputError, match="cost"):
        parse_range(mine, "cost", text)


@FUZZ
@given(
    st.sampled_from(["cost", "kind", "grades"]),
    st.lists(st.sampled_from([*"::::,[]-.%e 0123", "inf", "nan", "1e308", "9" * 30]), max_size=8).map(
        "".join
    ),
)
def test_any_range_gives_values_or_our_error(mine, name, text):
    with contextlib.suppress(fd.InputError):
        values = parse_range(mine, name, text)
        assert len(values) > 1000 or len(list(values)) == len(values) > 0
