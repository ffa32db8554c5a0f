"""Files as forecasters keep them for themselves."""

import bz2
import gzip
import io
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from flows.errors import InputError
from flows.sources.batch import Context
from flows.sources.files.reader import read_file
from flows.system.grid import ReadOptions
from tests.flows.sources.files.sheets import workbook
from tests.flows.sources.files.test_layouts import batch_of, lines, values_of

MONTHS = pd.date_range("2019-08-01", periods=6, freq="MS")


def facts(batch):
    rows = batch.rows.dropna()
    return {(r.series, r.frequency, str(r.period)[:10]): r.value for r in rows.itertuples()}


@pytest.mark.parametrize(
    ("frequency", "code", "with_dates"),
    [("Q", "%Y%q", True), ("Q", "%Y%q", False), ("M", "%Y%m", True), ("W", "%y%m%d", True)],
)
def test_a_vendors_codes_of_periods_are_no_series(frequency, code, with_dates):
    periods = pd.period_range("2019-11", periods=5, freq=frequency)
    rows = [["span", ".last", "JOBS@X"], [".DESC", None, "Jobs (SA)"]]
    rows += [[p.strftime(code), p.end_time.date(), 7.5 + at] for at, p in enumerate(periods)]
    batch = batch_of(workbook(data=[row[:: 1 if with_dates else 2] for row in rows]))
    assert {key[:2] for key in facts(batch)} == {("JOBS@X", frequency)}
    assert (batch.rows["period"].min() - periods[0].start_time).days in range(7)
    assert (batch.described, batch.notes) == ({"JOBS@X": {"name": "Jobs (SA)"}}, ())


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Produkcja przemysłowa,Sprzedaż", "cp1250"),
        ("Průmysl,Tržby", "cp1250"),
        ("Termelői árak,Bérek", "cp1250"),
        ("Producţia industrială,Vânzări", "cp1250"),
        ("Sanayi üretimi,Sat\u0131ş", "cp1254"),
        ("Pramonės gamyba,Mažmeninė prekyba", "cp1257"),
        ("Gaz en m³,Prix à la pièce¹", "cp1252"),
        ("Aufträge,Genève", "cp1252"),
        ("Côte d'Ivoire,São Tomé,Åland,Curaçao", "cp1252"),
        ("Exportações,Año,Nº de obras", "cp1252"),
        ("Þjóðarframleiðsla,Verðlag", "cp1252"),
    ],
)
def test_a_latin_code_page_is_known_by_its_letters(names, encoding):
    batch = batch_of(f"t,{names}\n2021Q1{',1' * len(names.split(','))}\n".encode(encoding))
    assert set(batch.rows["series"]) == set(names.split(","))
    assert bool(batch.notes) == (encoding != "cp1252")


@pytest.mark.parametrize(
    "span", ["2017 - 2018", "2017 / 18", "FY 2017 \u2013 2018", "2017 to 2018"]
)
def test_a_fiscal_year_may_be_written_out(span):
    later = span.replace("18", "19").replace("17", "18")
    assert facts(batch_of(lines(f"year,a|{span},1|{later},2"))) == {
        ("a", "A", "2017-01-01"): 1,
        ("a", "A", "2018-01-01"): 2,
    }


@pytest.mark.parametrize(
    "tail",
    [[time(0), 0], [0, 0], [None, 0], ["00/01/1900", -100], [datetime(1900, 3, 31), 0]],
    ids=str,
)
def test_formulas_filled_past_the_end_are_reported_and_not_read(tail):
    rows = [["date", "a"], *([day, 1.5] for day in MONTHS)]
    batch = batch_of(workbook(data=[*rows, tail, tail]))
    assert values_of(batch) == {("a", f"{day:%Y-%m}"): 1.5 for day in MONTHS}
    assert "were not read" in batch.notes[0]


def test_a_history_that_really_starts_in_1900_is_whole():
    assert len(values_of(batch_of(lines("year,a|1899,0|1900,0|1901,3")))) == 3


@pytest.mark.parametrize("header", ["t,a,b,,t,a,b", "t,a,b,,,a,b"])
def test_growth_beside_levels_under_the_same_names_is_numbered(header):
    own = header.count("t") - 1
    rows = [f"{day:%Y-%m},10,20,,{f'{day:%Y-%m}' * own},0.1,0.2" for day in MONTHS]
    batch = batch_of(lines("|".join([header, *rows])))
    assert {(name, value) for (name, _), value in values_of(batch).items()} == {
        ("a", 10),
        ("b", 20),
        ("a (2)", 0.1),
        ("b (2)", 0.2),
    }
    assert '"a (2)"' in batch.notes[0]


@pytest.mark.parametrize("spelling", ["%b %Y", "%Y-%m-01", "%Y-%m-15"])
def test_namesakes_on_two_sheets_are_told_apart_however_their_dates_are_spelt(spelling):
    ends = [["date", "mood"], *([day + pd.offsets.MonthEnd(), 1] for day in MONTHS)]
    other = [["date", "mood"], *([f"{day:{spelling}}", 2] for day in MONTHS)]
    found = facts(batch_of(workbook(north=ends, south=other)))
    assert {(*key[:2], value) for key, value in found.items()} == {
        ("north.mood", "M", 1),
        ("south.mood", "M", 2),
    }


@pytest.mark.parametrize("numbers", [",1,2,3,4", "1,2,3,4,5", ",(1),(2),(3),(4) = (1)+(2)"])
def test_a_row_that_numbers_the_columns_is_neither_data_nor_quarters(numbers):
    batch = batch_of(lines(f"Year,A,,B,|,x,y,x,y|{numbers}|2020,5,6,7,8|2021,9,10,11,12"))
    assert (facts(batch)["B.y", "A", "2021-01-01"], len(facts(batch))) == (12, 8)


def test_but_under_one_heading_such_numbers_are_quarters():
    batch = batch_of(lines("Year,Quarter,,,|,1,2,3,4|2020,5.5,6,7,8|2021,9.5,10,11,12"))
    assert facts(batch)["", "Q", "2021-10-01"] == 12


@pytest.mark.parametrize("order", [["month", "week"], ["week", "month"]])
def test_each_series_goes_by_the_column_of_dates_that_fits_it(order):
    weeks = pd.date_range("2021-11-05", "2022-04-01", freq="W-FRI")
    frame = pd.DataFrame({"week": weeks, "month": weeks - pd.Timedelta(days=3)})
    frame["month"] += pd.offsets.MonthEnd(0)
    jobs = frame["month"].dt.month.where(~frame.duplicated("month", keep="last"))
    frame = frame[order].assign(oil=np.arange(len(weeks)) / 4, jobs=jobs)
    batch = batch_of(frame.to_csv(index=False).encode())
    months = pd.date_range("2021-11", "2022-03", freq="MS")
    assert facts(batch) == {("jobs", "M", f"{day:%F}"): day.month for day in months} | {
        ("oil", "W", f"{day:%F}"): at / 4 for at, day in enumerate(weeks)
    }
    assert not batch.notes


def test_days_of_publication_beside_periods_are_not_taken_for_finer_periods():
    rows = [f"2021Q{q},2021-{3 * q + k:02}-28,{q}.{k}" for q in (1, 2, 3) for k in (1, 2, 3)]
    with pytest.raises(InputError, match="vintage_column"):
        batch_of(lines("|".join(["period,out,a", *rows])))


PASTED = [["jobs", "gdp"], ["2021-01", "2021Q1"], [1.5, 7], ["2021-02", "2021Q2"], [2.5, 8]]
PASTED += [[None, None], ["2021-03", None], [3.5, None]]


@pytest.mark.parametrize("rows", [PASTED, list(zip(*PASTED, strict=True))])
def test_each_value_may_follow_its_own_date(rows):
    batch = batch_of(workbook(data=rows))
    assert list(facts(batch).values()) == [7, 8, 1.5, 2.5, 3.5]
    assert (facts(batch)["gdp", "Q", "2021-04-01"], batch.notes) == (8, ())


def test_tables_with_and_without_vintages_are_both_placed():
    plain = [["t", "a"], ["2021-01", 1], ["2021-02", 2]]
    matrix = [["t", "b_20210301", "b_20210401"], ["2021-01", 1, 2], ["2021-02", 3, 4]]
    with pytest.raises(InputError, match=r'"one", row 2.*no vintages.*"two", row 2.*Choose with'):
        batch_of(workbook(one=plain, two=matrix))


RELEASES = [None, date(2021, 5, 14), None, date(2021, 11, 12)]
MATRIX = [["2020Q4", 1, 1.5, 1.5], ["2021Q1", 2, 2.5, 2.5], ["2021Q2", None, 3, 3.5]]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("stem", ["2021", "GDP21"])
def test_days_of_release_date_the_vintages_beside_them(tmp_path, step, stem):
    header = [RELEASES, ["time", f"{stem}Q2", f"{stem}Q3", f"{stem}Q4"]][::step]
    (file := tmp_path / "book.xlsx").write_bytes(workbook(GDP=[*header, *MATRIX]))
    batch = read_file(file, "book", ReadOptions(), Context(date.today()))
    assert set(batch.rows["vintage"].astype(str)) == {"2021-05-14", "2021-09-30", "2021-11-12"}
    assert (set(batch.rows["series"]), batch.notes) == ({"GDP"}, ())
    if stem == "2021":
        known = Context(date.today(), frequencies={"book": "Q"})
        assert set(read_file(file, "book", ReadOptions(), known).rows["series"]) == {"book"}


def test_days_above_other_names_are_reported_with_a_setting_that_reads_them():
    days = [None, date(2021, 5, 14), date(2021, 8, 13), date(2021, 11, 12)]
    book = workbook(data=[days, ["time", "first", "second", "third"], *MATRIX])
    assert "set `header_row = 1`" in batch_of(book).notes[0]
    assert set(batch_of(book, header_row=1).rows["vintage"].dt.date) == set(days[1:])


@pytest.mark.parametrize("version", [114, 118])
def test_stata_gives_its_quarters_its_labels_and_the_digits_that_were_typed(version):
    quarters = pd.date_range("2020-01-01", periods=3, freq="QS")
    frame = pd.DataFrame({"qdate": quarters, "y": np.float32([100.1, np.nan, 100.7])})
    file, labels = io.BytesIO(), {"y": "Real output"}
    frame.to_stata(file, convert_dates={"qdate": "tq"}, variable_labels=labels, version=version)
    batch = batch_of(file.getvalue())
    assert facts(batch) == {("y", "Q", "2020-01-01"): 100.1, ("y", "Q", "2020-07-01"): 100.7}
    assert batch.described == {"y": {"name": "Real output"}}
    for size in (20, 200, len(file.getvalue()) - 150):
        with pytest.raises(InputError, match="export delimited"):
            batch_of(file.getvalue()[:size])


def test_other_programs_formats_are_named_with_the_way_out(read):
    savemat(matlab := io.BytesIO(), {"x": np.eye(2)})
    serialised = b"X\n\0\0\0\3\0\4\3\1"
    for name, content, remedy in [
        ("a.bin", matlab.getvalue(), "in MATLAB, load it, and run writetable"),
        ("a.bin", gzip.compress(serialised), "in R, load it, and run write.csv"),
        ("a.bin", gzip.compress(b"RDX3\n" + serialised), "in R,"),
        ("a.RData", bz2.compress(b"RDX3\n" + serialised), "in R,"),
        ("a.bin", b"New MicroTSP Workfile\0\0", "in EViews, open it, and run wfsave"),
        ("a.wf2", gzip.compress(b'{"_pages": []}'), "in EViews,"),
    ]:
        assert remedy in read(content, name=name, expect=2)
    assert read("t,x\n2021Q1,1\n", name="plain.mat")[0][-1] == 1


DATA = [["date", "ip", "cpi"], *([day, 1.5, 2.5] for day in MONTHS)]
ABOUT = [
    ["Code", "Full name", "Unit", "Category", "Publication lag (days)"],
    ["IP", "Industrial production", "2015=100", "Output", 40],
    ["CPI", "Consumer prices", "%", "Prices", "2 weeks"],
]
TURNED = [list(row) for row in zip(*ABOUT, strict=True)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"about": [["Our series"], [], *ABOUT], "data": DATA},
        {"data": DATA, "about": TURNED},
        {"data": [*TURNED[1:], *DATA]},
        {"data": list(zip(DATA[0], *TURNED[1:], *DATA[1:], strict=True))},
        {
            "data": [["series", "date", "value", *ABOUT[0][1:]]]
            + [[row[0].lower(), day, 1.5, *row[1:]] for row in ABOUT[1:] for day in MONTHS]
        },
    ],
    ids=["sheet", "turned sheet", "rows", "columns", "long"],
)
def test_descriptions_are_found_wherever_they_stand(sheets):
    data = sheets["data"]
    if data[0][1] == "Full name":
        sheets = {"data": [("code", *data[0][1:]), *data[1:]]}
    keys = ("name", "unit", "group", "release_lag_days")
    assert batch_of(workbook(**sheets)).described == {
        "ip": dict(zip(keys, ABOUT[1][1:], strict=True)),
        "cpi": dict(zip(keys, [*ABOUT[2][1:4], 14], strict=True)),
    }


def test_a_lag_without_a_unit_is_in_months_if_it_is_small_and_says_so():
    def lag(*cells):
        return batch_of(workbook(data=[["lag", *cells], *DATA])).described["ip"]

    assert lag(45, 2) == {"release_lag_days": 45}
    assert lag(2, 0)["release_lag_days"] == 60
    assert "taken as months" in lag(2, 0)["warning"]


def test_dates_that_have_lost_their_format_are_still_dates():
    beside = lines("t,end,a|2021Q1,44286,1|2021Q2,44377,2|2021Q3,44469,3")
    assert set(batch_of(beside).rows["series"]) == {"a"}
    above = batch_of(lines(",44330,44421|time,2021Q2,2021Q3|2020Q4,1.5,2.5|2021Q1,3.5,4.5"))
    assert set(above.rows["vintage"].astype(str)) == {"2021-05-14", "2021-08-13"}


@pytest.mark.parametrize(("frequency", "last"), [("M", "2020-02-01"), ("Q", "2020-04-01")])
def test_a_known_frequency_tells_months_from_quarters(tmp_path, frequency, last):
    (file := tmp_path / "a.csv").write_bytes(lines("series,date,value|x,2019-03,1|x,2020-02,2"))
    batch = read_file(file, "a", ReadOptions(), Context(date.today(), None, {"x": frequency}))
    assert facts(batch)["x", frequency, last] == 2
    with pytest.raises(InputError, match="a month or a quarter"):
        read_file(file, "a", ReadOptions(), Context(date.today()))


def test_a_table_that_ends_in_empty_formulas_keeps_its_own_dates():
    rows = [[day, 1.5, None, time(0), 0] for day in MONTHS]
    rows[0][3:], rows[1][3:] = [date(2010, 1, 1), 7], [date(2010, 4, 1), 8]
    found = facts(batch_of(workbook(data=[["date", "a", None, "date", "b"], *rows])))
    assert {key: value for key, value in found.items() if key[0] == "b"} == {
        ("b", "Q", "2010-01-01"): 7,
        ("b", "Q", "2010-04-01"): 8,
    }


def test_a_row_that_numbers_periods_across_is_no_series():
    batch = batch_of(lines("Item,2020Q1,2020Q2|1,2,3|a,5.5,6.5|b,7.5,8.5"))
    assert set(batch.rows["series"]) == {"a", "b"}
    assert batch.notes == ("file, row 2 only numbers the columns, so it is not read.",)
