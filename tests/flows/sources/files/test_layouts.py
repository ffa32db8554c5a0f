"""A known panel, written in many layouts and spellings, comes back whole or is refused."""

import csv
import io
import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest
from babel import Locale
from hypothesis import given, settings
from hypothesis import strategies as st

from flows.errors import InputError
from flows.sources.batch import Context
from flows.sources.files.reader import read_table, to_batch
from flows.system.grid import ReadOptions
from tests.flows.sources.files.sheets import workbook

ROMAN = ["I", "II", "III", "IV"]
LANGUAGES = [
    "en",
    "de",
    "fr",
    "es",
    "pt",
    "it",
    "nl",
    "sv",
    "fi",
    "pl",
    "cs",
    "hr",
    "ru",
    "tr",
    "el",
    "zh",
    "ja",
    "ko",
    "id",
]


def named(language, unit, width):
    names = getattr(Locale(language), unit)["stand-alone"][width]
    return lambda p: names[p.month if unit == "months" else p.quarter]


# Spellings of a period's place in its year, and of a whole period.
PARTS = {
    "M": [lambda p: str(p.month), lambda p: f"M{p.month:02}"]
    + [named(x, "months", width) for x in LANGUAGES for width in ("wide", "abbreviated")],
    "Q": [
        lambda p: ROMAN[p.quarter - 1],
        lambda p: str(p.quarter),
        lambda p: f"{p.month - 2}-{p.month}",
    ]
    + [named(x, "quarters", width) for x in LANGUAGES for width in ("wide", "abbreviated")],
}
WHOLE = {
    "M": [
        "%Y-%m",
        "%Y%m",
        "%Y:%m",
        "%Y.%m",
        "%YMM%m",
        "%b-%y",
        "01.%m.%Y",
        "%m.01.%Y",
        "%y/%m/01",
        "%B 1st, %Y",
        "%Y年%m月",
    ],
    "Q": [
        "%YQ%q",
        "%Y/0%q",
        "%YKW0%q",
        "%Y-%q",
        "%Y.%q",
        "%qº trimestre %Y",
        "%qQ%y",
        "%Y年第%q季度",
    ],
}


def down(panel, whole, part):
    return [["when", *panel], *([whole(p), *row] for p, row in panel.iterrows())]


def year_column(panel, whole, part, once=False):
    years = [p.year for p in panel.index]
    shown = ["" if once and at and year == years[at - 1] else year for at, year in enumerate(years)]
    rows = zip(shown, panel.iterrows(), strict=True)
    return [["A", "B", *panel], *([year, part(p), *row] for year, (p, row) in rows)]


def year_once(panel, whole, part):
    return year_column(panel, whole, part, once=True)


def year_lines(panel, whole, part):
    rows = [["", *panel]]
    for year, block in panel.groupby(panel.index.year):
        rows += [[year], *([part(p), *row] for p, row in block.iterrows())]
    return rows


def calendar(panel, whole, part):
    one_year = pd.period_range("2000-01", "2000-12", freq=panel.index.freq)
    rows = [["country", "year", *map(part, one_year)]]
    for name, year in itertools.product(panel, panel.index.year.unique()):
        cells = [panel[name].get(p + (year - 2000) * len(one_year), "") for p in one_year]
        rows.append([name, year, *cells])
    return rows


def long(panel, whole, part):
    rows = [[name, "index", whole(p), panel.at[p, name]] for name in panel for p in panel.index]
    return [["place", "indicator", "time", "value"], *rows]


def long_in_two(panel, whole, part):
    rows = [[name, p.year, part(p), panel.at[p, name]] for name in panel for p in panel.index]
    return [["series", "year", "period", "value"], *rows]


def stacked(panel, whole, part):
    return [
        row
        for name in panel
        for row in [[], [f"Table of {name}"], *down(panel[[name]], whole, part)]
    ]


def beside(panel, whole, part):
    tables = [down(panel[[name]], whole, part) for name in panel]
    return [[cell for row in rows for cell in [*row, ""]] for rows in zip(*tables, strict=True)]


def two_header_rows(panel, whole, part):
    rows = down(panel, whole, part)
    return [["", *panel], ["date", *["level"] * panel.shape[1]], *rows[1:]]


def turned(layout):
    def across(*arguments):
        return [list(row) for row in itertools.zip_longest(*layout(*arguments), fillvalue="")]

    across.__name__ = f"turned_{layout.__name__}"
    return across


LAYOUTS = [
    down,
    year_column,
    year_once,
    year_lines,
    calendar,
    long,
    long_in_two,
    stacked,
    beside,
    two_header_rows,
]
LAYOUTS += [turned(layout) for layout in (down, year_column, year_once, beside)]


def saved(rows, form):
    if form == "xlsx":
        return workbook(data=rows)
    text = io.StringIO()
    commas = [
        [str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row]
        for row in rows
    ]
    csv.writer(text, delimiter=form).writerows(commas if form == ";" else rows)
    return text.getvalue().encode()


def batch_of(content, **options):
    table = read_table(content, "file", ReadOptions(**options))
    return to_batch(table, "file", ReadOptions(**options), Context(date.today()))


@st.composite
def files(draw, layout):
    frequency = draw(st.sampled_from("MQ"))
    start = pd.Period(f"{draw(st.integers(1995, 2019))}-{draw(st.integers(1, 12))}", frequency)
    index = pd.period_range(start, periods=draw(st.integers(26, 40)))
    values = np.random.default_rng(draw(st.integers(0, 99))).normal(0, 50, (len(index), 2))
    panel = pd.DataFrame(values.round(1) + 0.01, index, ["north", "south"]).round(2)
    part, pattern = draw(st.sampled_from(PARTS[frequency])), draw(st.sampled_from(WHOLE[frequency]))
    in_words = [lambda p: f"{part(p)} {p.year}"] * (
        not part(start)[0].isdigit() or not part(start).isascii()
    )
    whole = draw(st.sampled_from([lambda p: p.strftime(pattern), *in_words]))
    is_newest_first = layout is not year_lines and layout is not calendar and draw(st.booleans())
    rows = layout(panel[::-1] if is_newest_first else panel, whole, part)
    rows = draw(st.sampled_from([[], [["Made-up statistics"], []]])) + rows
    rows += draw(st.sampled_from([[], [[], ["Source: nobody"]]]))
    return panel, frequency, rows, draw(st.sampled_from([",", ";", "\t", "xlsx"]))


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
@pytest.mark.slow
def test_the_panel_comes_back_or_the_file_is_refused(layout):
    outcomes = []

    @settings(max_examples=25, deadline=None, derandomize=True, database=None)
    @given(files(layout))
    def check(file):
        panel, frequency, rows, form = file
        try:
            found = batch_of(saved(rows, form)).rows.dropna()
        except InputError as error:
            outcomes.append(f"{error} {rows[:5]}")
            return
        outcomes.append(None)
        assert set(found["frequency"]) == {frequency}
        assert found["series"].nunique() == 2
        for name in panel:
            series = found[found["series"].str.contains(name)]
            assert list(series["period"]) == list(panel.index.to_timestamp())
            assert list(series["value"]) == list(panel[name])

    check()
    refusals = list(filter(None, outcomes))
    # Refusing everything would be safe too, and useless.
    assert len(refusals) <= 0.2 * len(outcomes), refusals[:2]


def lines(text):
    return text.replace("|", "\n").encode()


def values_of(batch):
    rows = batch.rows.dropna()
    return {(row.series, str(row.period)[:7]): row.value for row in rows.itertuples()}


@pytest.mark.parametrize(
    ("content", "read", "told"),
    [
        (
            "item,2021-01,2021-02,Sum|a,1,2,3|b,4,5,9",
            4,
            '2 number(s) were not read: column 4 ("Sum")',
        ),
        ("item,a,b|Share in 1000,5,6|2021-01,1,2|2021-02,3,4", 4, 'row 2 ("Share in 1000")'),
        (
            "t,a|2021-01,1|2021-02,2|First half,7|2021-03,3",
            3,
            '7 in row 4, column 2 ("First half")',
        ),
        ("t,a|2021-01,1|2021-02,2|2021-H1,7", 2, "7 in row 4, column 2"),
        ("Year,Q1,Q2,Q3,Q4,Mean|2020,1,2,3,4,9|2021,5,6,7,8,9", 8, 'column 6 ("Mean")'),
        ("t,a,b|2021-01,1,5K|2021-02,2,6K", 2, '"b" was left out. file, row 2, column 3: "5K"'),
        ("t,a,,c|2021-01,1,5,7|2021-02,2,6,8", 4, "2 number(s) were not read: column 3"),
        ("series,date,value,low|a,2021-01,1,0.5|a,2021-02,2,1.5", 2, 'column 4 ("low")'),
        ("Base 2015,100|,|t,a|2021-01,1|2021-02,2", 2, "100 in row 1, column 2"),
        ("item,2021-01,2021-02|a,1,2|b,about 100,|c,4,5", 4, 'Row "b" holds no numbers'),
    ],
)
def test_every_number_is_read_or_reported_with_its_place(content, read, told):
    batch = batch_of(lines(content))
    assert len(values_of(batch)) == read
    assert told in " ".join(batch.notes)


@pytest.mark.parametrize(
    "content",
    [
        ",date,a|0,2021-01,1|1,2021-02,2",
        "Year,Month,Date,a|2020,12,2020-12-05,1|2020,12,2020-12-12,2|2021,1,2021-01-02,3",
        "sasdate,a|Transform:,5|1/1/2020,1|1/1/2021,2",
        "item,2021-01,2021-02|a,1,2|Source:,The office in 2021.,",
    ],
)
def test_row_numbers_codes_and_repeats_of_the_date_are_neither_series_nor_news(content):
    batch = batch_of(lines(content))
    assert (set(batch.rows["series"]), batch.notes) == ({"a"}, ())


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            ",GDP,,Jobs,|,level,growth,level,growth|2021Q1,1,2,3,4|2021Q2,5,6,7,8",
            {("GDP.growth", "2021-01"): 2, ("Jobs.level", "2021-04"): 7},
        ),
        (
            "t,2021Q1,2021Q2|Exports,1,2|Goods,3,4|Imports,5,6|Goods,7,8",
            {
                ("Exports.Goods", "2021-01"): 3,
                ("Imports.Goods", "2021-04"): 8,
                ("Imports", "2021-01"): 5,
            },
        ),
        (
            "place,item,2020,2021|North,jobs,1,2|,pay,3,4|South,jobs,5,6|,pay,7,8",
            {("North.pay", "2020-01"): 3, ("South.pay", "2021-01"): 8},
        ),
        (
            ",Levels,,Growth,|,2021Q1,2021Q2,2021Q1,2021Q2|gdp,1,2,3,4",
            {("Levels.gdp", "2021-04"): 2, ("Growth.gdp", "2021-01"): 3},
        ),
        (
            ",2020,2021,2021,,,|,,,Q1,Q2,Q3,Q4|gdp,1,2,3,4,5,6",
            {("gdp", "2020-01"): 1, ("gdp", "2021-10"): 6},
        ),
        (
            "t,a|Raw,|2021-01,1|2021-02,2|Smoothed,|2021-01,3|2021-02,4",
            {("Raw.a", "2021-02"): 2, ("Smoothed.a", "2021-01"): 3},
        ),
        (
            "Old|t,a|2021-01,1|2021-02,2||New|t,a|2021-03,3|2021-04,4",
            {("Old.a", "2021-02"): 2, ("New.a", "2021-03"): 3},
        ),
        (
            "Sales|t,a|2021-01,1|2021-02,2||Sales (continued)|t,a|2021-03,3|2021-04,4",
            {("a", "2021-02"): 2, ("a", "2021-03"): 3},
        ),
        (
            "country,date,value|North,2021-01,1|North,2021-02,2|South,2021-03,3|South,2021-04,4",
            {("North", "2021-02"): 2, ("South", "2021-03"): 3},
        ),
        (
            "date,zone,a,b|2021-01,N,1,2|2021-01,S,3,4|2021-02,N,5,6|2021-02,S,7,8",
            {("N.b", "2021-01"): 2, ("S.a", "2021-02"): 7},
        ),
        (
            "FY,Apr-Jun,Jul-Sep,Oct-Dec,Jan-Mar|2020-21,1,2,3,4|2021-22,5,6,7,8",
            {("", "2020-04"): 1, ("", "2021-01"): 4, ("", "2022-01"): 8},
        ),
        (",2020,2021|Jan,1,4|Feb,2,5|Mar*,3,6", {("", "2020-03"): 3, ("", "2021-01"): 4}),
        ("Year,Month,Day,a|2021,1,30,1|2021,1,31,2|2021,2,1,3", {("a", "2021-02"): 3}),
        ("t,a|Nov-27,1|Dec-27,2|Jan-28,3|Dec-28,4|Jan-29,5", {("a", "2029-01"): 5}),
        ("t,a|1999.75,1|2000,2|2000.25,3|2000.5,4", {("a", "1999-10"): 1, ("a", "2000-04"): 3}),
        ("t,a|2021-01,\uff11\uff0e\uff15|2021-02,2", {("a", "2021-01"): 1.5}),
        ("date,a|1609459200,1|1612137600,2", {("a", "2021-02"): 2}),
        ('"CDID","Q222"|2021 JAN,1|2021 FEB,2', {("Q222", "2021-02"): 2}),
        (
            "t,a|2021-01,\u25b21.5|2021-02,p 2.5|2021-03,(NA)",
            {("a", "2021-01"): -1.5, ("a", "2021-02"): 2.5},
        ),
    ],
)
def test_tables_as_offices_lay_them_out(content, expected):
    found = values_of(batch_of(lines(content)))
    assert {key: found.get(key) for key in expected} == expected, found


def test_sheets_that_describe_the_series_are_no_data_and_several_may_be_chosen():
    data = [["date", "coal", "ships"], *([f"2021-0{k}", k, 2 * k] for k in range(1, 7))]
    about = [["name", "base", "lag"], ["coal", "2010-01", 2], ["ships", "2015-01", 1]]
    spans = [["title", "Series Start", "count"], ["Coal", "2021-01", 6], ["Ships", "2020-01", 6]]
    other = [["date", "rain"], ["2021-01", 1], ["2021-02", 2]]
    book = workbook(about=about, index=spans, data=data, other=other)
    assert set(batch_of(book).rows["series"]) == {"coal", "ships", "rain"}
    assert set(batch_of(book, sheet=["other"]).rows["series"]) == {"rain"}
    assert len(batch_of(book, sheet=["other", "data"]).rows) == 14


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Промышленное производство,Оборот розничной торговли", "cp1251"),
        ("国内総生産の支出側,民間最終消費支出,家計の消費について", "cp932"),
        ("国内生产总值,社会消费品零售总额,工业增加值", "gb18030"),
    ],
)
def test_a_legacy_encoding_of_another_script_is_detected_and_told(names, encoding):
    batch = batch_of(f"t,{names}\n2021-01{',1' * len(names.split(','))}\n".encode(encoding))
    assert set(batch.rows["series"]) == set(names.split(","))
    assert "set `encoding`" in batch.notes[0]


def test_a_refusal_shows_the_cells_and_offers_only_a_setting_that_would_help():
    with pytest.raises(InputError) as refusal:
        batch_of(workbook(data=[["t", "a"], ["spring 21", 1], ["summer 21", 2]]))
    assert 'row 2, column 1 on it has "spring 21", "summer 21"' in str(refusal.value)
    assert "separator" not in str(refusal.value)
    with pytest.raises(InputError, match="set `separator`"):
        batch_of(b"t!a\n2021-01!1\n2021-02!2\n")


@pytest.mark.parametrize("header", ["t,b,a", "date,series,value"])
@pytest.mark.parametrize(
    ("cell", "is_flag"),
    [("6.5 q", True), ("6.5 (break)", True), ("withheld", True), ("6.S", False), ("x6", False)],
)
def test_an_unknown_flag_costs_its_cell_but_a_mistyped_number_is_refused(header, cell, is_flag):
    content = lines(header + "".join(f"|2021-0{k},1,{cell if k == 6 else k}" for k in range(1, 10)))
    if not is_flag:
        with pytest.raises(InputError, match=f'row 7, column 3: "{cell}" is not a number'):
            batch_of(content)
        return
    batch = batch_of(content)
    assert [value for value in values_of(batch).values() if value > 1] == [2, 3, 4, 5, 7, 8, 9]
    assert f'row 7, column 3: "{cell}" is not understood, and is left out' in batch.notes[0]


def test_even_a_small_sheet_whose_numbers_are_lost_is_named():
    data, small = [["date", "a"], ["2021Q1", 1]], [["when", "gdp"], ["spring", 1], ["summer", 2]]
    [note] = batch_of(workbook(data=data, small=small)).notes
    assert 'sheet "small": no column or row holds dates' in note
