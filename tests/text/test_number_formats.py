"""The digits are those that LibreOffice Calc shows."""

import pytest

from fdsolve.text.workbooks.number_formats import shown, stored

ACCOUNTING = '_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_);_(@_)'


@pytest.mark.parametrize(
    ("number", "number_format", "digits"),
    [
        (0.1 + 0.2, "General", "0.3"),
        (7.2, "0.00", "7.20"),
        (2.675, "0.00", "2.68"),
        (0.125, "0.00", "0.13"),
        (7.2, "000", "007"),
        (7.2, "0.0#", "7.2"),
        (1234567.891, "[$€-407] #,##0.00", "1234567.89"),
        (7.2, '0.00 "EUR/MWh"', "7.20"),
        (0.29, "0.0%", "29.0%"),
        (29, '0.0"%"', "29.0%"),
        (1234567.891, "0.00E+00", "1.23e6"),
        (9.9996, "0.00E+00", "1.00e1"),
        (0.00004567, "##0.0E+0", "45.7e-6"),
        (1234567.891, '0.0,,"M"', "1.2e6"),
        (-3.456, ACCOUNTING, "-3.46"),
        (0, ACCOUNTING, "-"),
        (-3.456, "0.0;[Red]-0.00", "-3.46"),
        (0.125, "[<1]0.000;0.0", "0.125"),
        (2.675, "[<1]0.000;0.0", "2.7"),
        (80, '">"0', ">80"),
        (850, '"≤ "0.0', "<=850.0"),
        (0.125, "# ?/8", "0.125"),
    ],
)
def test_the_digits_that_a_cell_shows(number, number_format, digits):
    assert shown(number, number_format) == digits


def test_a_percent_sign_counts_only_once():
    assert [stored(0.0725, "0%"), stored(7.25, '0"%"'), stored(7.25, r"0\%")] == ["0.0725", "7.25%", "7.25%"]
