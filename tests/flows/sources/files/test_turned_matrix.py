"""Which of a matrix's dates are its vintages, and which days those stand for."""

import pytest

from tests.flows.sources.files.test_layouts import batch_of, lines
from tests.projects import nowcast

UPRIGHT = ",2019-05-15,2019-08-15|2019Q1,1.5,1.6|2019Q2,,2.5"
TURNED = "vintage,2019Q1,2019Q2|2019-05-15,1.5,|2019-08-15,1.6,2.5"


def test_vintages_down_the_side_are_refused_until_their_column_is_named(read):
    assert 'set `vintage_column = "vintage"`' in read(lines(TURNED), expect=2)
    assert read(lines(TURNED), "vintage_column=vintage") == read(lines(UPRIGHT))


def test_vintages_down_the_side_may_stand_beside_names():
    text = "series,made,2018,2019|a,2019-05-15,1,|,2020-05-15,2,3|b,2020-05-15,4,"
    rows = batch_of(lines(text), vintage_column="made").rows
    assert [(r.series, r.period.year, f"{r.vintage:%F}", r.value) for r in rows.itertuples()] == [
        ("a", 2018, "2019-05-15", 1),
        ("a", 2018, "2020-05-15", 2),
        ("a", 2019, "2020-05-15", 3),
        ("b", 2018, "2020-05-15", 4),
    ]


def test_a_list_that_is_dated_after_its_vintages_gets_a_warning(tmp_path):
    (tmp_path / "gdp.csv").write_text("series,period,vintage,value\ngdp,2019-05-15,2019Q1,1.5\n")
    assert "changed places" in nowcast("read", tmp_path / "gdp.csv").err


def test_forecasts_are_meant_to_be_dated_after_their_vintages():
    assert not batch_of(lines(",2019-05-15,2019-08-15|2020Q1,1.5,1.6|2020Q2,2.4,2.5")).notes


@pytest.mark.parametrize(
    ("header", "months"),
    [
        ("2021:2,2021:3,2021:4,2022:1", ["2021-06", "2021-09", "2021-12", "2022-03"]),
        ("2021:1,2021:2,2021:3,2021:4", ["2021-01", "2021-02", "2021-03", "2021-04"]),
    ],
)
def test_vintages_that_count_to_four_each_year_are_quarters(header, months):
    rows = batch_of(lines(f"date,{header}|2020Q1,1.5,1.6,1.7,1.8")).rows
    assert [f"{day:%Y-%m}" for day in rows["vintage"]] == months
