import math

import pytest

from prevmeta.tables.layout import Page, Table
from prevmeta.tables.numbers import NumberFormat, format_pvalue, format_share, format_statistic
from prevmeta.tables.text import render_text


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0.5, -12.25], ["0.5000", "-12.2500"]),
        ([0.0003, 0.25], ["0.000300", "0.250000"]),
        ([3e-12, 0.25], ["3.00e-12", "0.2500"]),
        ([123456.7, 2e12], ["123457", "2.00e+12"]),
        ([-0.0, math.inf, math.nan], ["0.0000", "inf", "undefined"]),
    ],
)
def test_a_column_shares_its_decimals_and_shows_no_false_zero(values, shown):
    assert list(map(NumberFormat.fitting(values), values)) == shown


def test_a_proportion_is_not_rounded_to_a_false_one():
    assert NumberFormat.fitting([0.99997], ceiling=1)(0.99997) == "0.9999700"
    assert list(map(NumberFormat(4, ceiling=1), [1 - 1e-12, 1])) == [">0.9999", "1.0000"]


def test_p_values_shares_and_statistics():
    assert list(map(format_pvalue, [3e-9, 0.04321])) == ["<0.0001", "0.0432"]
    assert list(map(format_share, [0, 1e-5, 0.5, 0.99999])) == ["0.0%", "<0.1%", "50.0%", ">99.9%"]
    assert format_statistic(-1e-9) == "0.00"


def test_wide_characters_and_line_breaks_leave_columns_straight():
    table = Table("", [], [["北京", "1"], ["a\nb", "22"]], "lr")
    assert render_text(Page("", [table], [])).splitlines()[1:3] == ["北京    1", "a b    22"]
