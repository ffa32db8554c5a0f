import gzip
import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from flows.system import grid
from tests.flows.sources.files.sheets import workbook
from tests.projects import nowcast

TODAY = date.today().isoformat()


def parquet(frame):
    return frame.to_parquet()


PLAIN = "date,kö\n2021-06-01,1234.5\n2021-07-01,-2\n"
DAYS = pd.to_datetime(["2021-06-30", "2021-07-31"])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace("ö", "o\u0308"),
        "sep=;\nDatum;kö\n01.06.2021;1.234,5\n01.07.2021;\u22122\n",
        "tid;kö\n2021M06;1\u00a0234,5\n2021M07;-2,0\n2021M08;..\n",
        'when,kö\n6/30/21,"1,234.5"\n7/31/21,-2\n',
        "when,kö\n31/7/2021,-2\n30/6/2021,1234.5\n",
        "Queues, by month\nSource: us\n\n,kö\nunit,cars\n"
        "2021 JUN,1234.5 p\n2021 JUL,-2*\n\nTotal,1232.5\n* provisional",
        "date,kö,kö_FLAGS,\n2021-06,1234.5,e,\n\n2021-07,-2,,\n,,,\n",
        ",date,kö\n0,202106,1234.5\n1,202107,-2\n",
        "date,kö\n44348,1234.5\n44378,-2\n",
        "year,month,kö\n2021,6,1234.5\n,July,-2\n",
        "Title\nitem\t2021-06 \t2021-07 \t2021-08\nkö\t1234.5 b\t-2 \t: \nA note\n",
        "Value,Series ID,Period,Unit\n1234.5,kö,2021m6,cars\n-2,kö,2021Jul,cars\n",
        "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE\n"
        "X,1/2/22,kö,2021-06,1234.5\nX,1/2/22,kö,2021-07,-2\n",
        workbook(
            about=[["Queues"]],
            data=[[], ["Date", "kö"], [datetime(2021, 6, 1), 1234.5], ["Jul-21", "-2"]],
        ),
        parquet(pd.DataFrame({"kö": [1234.5, -2]}, DAYS)),
        parquet(pd.DataFrame({"series": "kö", "date": DAYS, "value": [1234.5, -2]})),
    ],
    ids=lambda content: "",
)
def test_however_it_is_saved_it_reads_the_same(read, content):
    assert read(content) == [
        ("kö", "M", "2021-06-01", TODAY, 1234.5),
        ("kö", "M", "2021-07-01", TODAY, -2),
    ]


@pytest.mark.parametrize(
    ("labels", "frequency", "first"),
    [
        *(
            (f"{form}2 {form}3", "Q", "2021-04-01")
            for form in ("2021Q", "2021:Q", "2021K", "2021-q")
        ),
        ("Q2-2021 Q3-2021", "Q", "2021-04-01"),
        ("2021-04-01 2021-07-01", "Q", "2021-04-01"),
        ("2021-06-30 2021-09-30", "Q", "2021-04-01"),
        ("2021-06 2021-09", "Q", "2021-04-01"),
        ("2020 2021", "A", "2020-01-01"),
        ("2020-12-31 2021-12-31", "A", "2020-01-01"),
        ("2021-W01 2021-W02", "W", "2021-01-04"),
        ("2021-01-08 2021-01-15", "W", "2021-01-08"),
        ("2021-01-07T00:00:00 2021-01-08T00:00:00", "D", "2021-01-07"),
        ("12/1/59 1/1/60", "M", "1959-12-01"),
        ("1/12/1999 1/1/2000", "M", "1999-12-01"),
        ("maj-21 juni-21", "M", "2021-05-01"),
    ],
)
def test_periods(read, labels, frequency, first):
    rows = read("t,x\n" + "".join(f"{label},5\n" for label in labels.split()))
    assert rows[0][1:3] == (frequency, first)


def test_several_frequencies_in_one_file(read):
    rows = read("t,x\n2020,1\n2020 Q1,2\n2020 Q2,3\n2020 JAN,4\n2020 FEB,5\n")
    assert [(row[1], row[4]) for row in rows] == [("A", 1), ("M", 4), ("M", 5), ("Q", 2), ("Q", 3)]


@pytest.mark.parametrize(
    ("name", "content", "series", "vintages"),
    [
        ("cpi_2021-08-15.csv", "date,value\n2021-06,1\n", "cpi", ["2021-08-15"]),
        ("cpi 20210815.csv.gz", "2021-06,1\n", "cpi", ["2021-08-15"]),
        ("2021-08.csv", "date,x\n2021-06,1\n", "x", ["2021-08-31"]),
        ("2021-06-15.csv", "date,x\n2021-06-30,1\n", "x", ["2021-06-15"]),
        ("since_1999-01.csv", "date,x\n2021-06,1\n", "x", [TODAY]),
        (
            "2022-01-01.csv",
            "date,x_20210802,x_20210701\n2021-06,2,1\n",
            "x",
            ["2021-07-01", "2021-08-02"],
        ),
        ("a.csv", "date,GDP99Q4,GDP00M2\n1999:Q2,1,2\n", "GDP", ["1999-12-31", "2000-02-29"]),
        ("gdp.csv", "date,2021-07-01,2021-08\n2021-06,1,2\n", "gdp", ["2021-07-01", "2021-08-31"]),
        ("a.csv", "id,time,edition,value\nx,2021-06,202107,1\n", "x", ["2021-07-31"]),
        ("a.csv", "date,vintage,x\n2021-06,2021-07-09,1\n", "x", ["2021-07-09"]),
    ],
)
def test_vintages_and_names(read, name, content, series, vintages):
    assert [(row[0], row[3]) for row in read(content, name=name)] == [
        (series, day) for day in vintages
    ]


def test_a_value_whose_validity_ends_without_a_successor_is_withdrawn(read):
    rows = read(
        "realtime_start,realtime_end,date,value\n2021-07-01,2021-07-31,2021-05-01,1\n"
        "2021-07-01,2021-07-31,2021-06-01,2\n2021-08-01,9999-12-31,2021-06-01,3\n"
    )
    assert [(row[2][:7], row[3], str(row[4])) for row in rows] == [
        ("2021-05", "2021-07-01", "1.0"),
        ("2021-05", "2021-08-01", "nan"),
        ("2021-06", "2021-07-01", "2.0"),
        ("2021-06", "2021-08-01", "3.0"),
    ]


LONG = "amount,t,branch\n" + "".join(f"{k},2021-0{k % 2 + 1},{k // 2}\n" for k in range(10))


@pytest.mark.parametrize(
    ("content", "message", "settings", "expected"),
    [
        ("t;x\n2021-06;1.234\n", "may be 1.234 or 1234", ["decimal=,"], 1234),
        ('t,x\n2021-06,"1,234"\n', "may be 1234 or 1.234", ["decimal=,"], 1.234),
        (
            "t,x\n01/02/2021,1\n01/03/2021,2\n",
            "2021-02-01 or 2021-01-02",
            ["date_order=dmy"],
            "2021-02-01",
        ),
        ("t,x\n2021-05,-999\n2021-06,4\n", "code for a missing value", ["missing=-999"], 4),
        ("t,x\n2021-05,soon\n2021-06,4\n", 'row 2, column 2: "soon"', ["missing=soon"], 4),
        ("t,x\n2020/01,1\n2020/02,2\n2021/01,3\n", "a month or a quarter", ["frequency=Q"], "Q"),
        ("t,x\n22/03/01,1\n22/04/01,2\n", "or 2022-03-01", ["date_order=ymd"], "2022-03-01"),
        ("date,x\n19000,1\n19001,2\n", "counts days", ["day_zero=1970-01-01"], "2022-01-08"),
        (
            "t,x\n2021-01-31T15:00Z,1\n2021-02-28T15:00Z,2\n",
            "or local midnight on 2021-02-01",
            ["timezone=Asia/Tokyo"],
            "2021-02-01",
        ),
        (
            "t,x\n2021-22 Q1,1\n2021-22 Q2,2\n",
            "not begin in January",
            ["year_starts=4"],
            "2021-04-01",
        ),
        (
            "FY,Oct,Nov,Dec,Jan\n2021,1,2,3,4\n2022,5,6,7,8\n",
            "not begin in January",
            ["year_starts=-10"],
            "2020-10-01",
        ),
        ("t,Выпуск\n2021-05,1\n".encode("cp1251"), "line 1", ["encoding=cp1251"], "Выпуск"),
        ("t,kö\n2021-05,1\n".encode() + b"\xe9", "line 1", ["encoding=latin-1"], 1),
        (LONG, "several values", ["value_column=amount", "series_column=branch"], 0),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting_that_settles_it(
    read, content, message, settings, expected
):
    said = read(content, expect=2)
    assert message in said
    assert settings[0].partition("=")[0] in said
    assert expected in read(content, *settings)[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,x\n", "no column or row holds dates"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04broken", "not a workbook"),
        (gzip.compress(PLAIN.encode())[:30], "cannot be read"),
        ("t,x\n2021-05,1,5\n2021-06,2,5\n", "under no header"),
        ("t,x\n2021-05,1.5\n2021-06,2\n2012-077,3\n", 'row 4, column 1: "2012-077" is not a date'),
        ("t,x\n2O21-04,1.5\n2021-05,1.5\n2021-06,2\n", '"2O21-04" is not a date'),
        ("t,x\n2021-05,1.5\n,7\n2021-06,2\n", "the date is missing"),
        ("t,x\n2021-04,1\n2021-05;1.5\n2021-06,2\n", "is not a date"),
        ('t,x\n2021-05,"1.5\n2021-06,2\n', "row 2: a quotation mark is not closed"),
        ("t;x\n2021-04;1,5\n2021-05;1,25\n2021-06;2.5\n", '"2.5" does not fit'),
        ("t,x\n13/1/2021,1\n1/14/2021,2\n", "is no date in the order"),
        ("t,x\n2021-05,1.5 bn\n2021-06,2 bn\n", '"1.5 bn" is not a number'),
        ("t,x,x\n2021-05,1,2\n", '"x" heads two columns'),
        ("Year,Jan,Fxb,Mar,Apr\n2021,1,2,3,4\n", '"Fxb" is no known month'),
        ("t,x\n2021-05,1e999\n", "is not a number"),
        ("series,date,vintage,value\nx,2021-05,,1\n", "row 2, column 3"),
    ],
    ids=lambda value: "",
)
def test_a_spoilt_file_is_refused(read, content, message):
    assert message in read(content, expect=2)


def test_limits_on_size(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "date", 1
    book.save(content := io.BytesIO())
    assert "30,000,000 cells" in read(content.getvalue(), expect=2)
    monkeypatch.setattr(grid, "MOST_BYTES", 2**20)
    assert "over 1 MB" in read(gzip.compress(b"0" * 2**21), expect=2)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"0" * 2**21)
    assert "over 1 MB" in read(packed.getvalue(), expect=2)


def test_what_read_prints_reads_back_and_holds_no_formula(read, tmp_path):
    rows = read("t,=cmd(),@x\n2021-06,1,2\n2021-07,3,4\n")
    assert {row[0] for row in rows} == {"'=cmd()", "'@x"}
    assert read(nowcast("read", tmp_path / "sample.csv").out) == rows


ONS_COLUMNS = ["value_column=v4_0", "series_column=UnofficialStandardIndustrialClassification"]


@pytest.mark.parametrize(
    ("file", "series", "period", "vintage", "value"),
    [
        ("formats/fred_old_PAYEMS.csv", "PAYEMS", "2017-05", TODAY, 146135),
        ("formats/fred_new_GDPNOW.csv", "GDPNOW", "2025-01", TODAY, 2.9416),
        ("formats/fred_DGS10.xls", "DGS10", "1962-04", TODAY, 3.875714),
        ("formats/alfred_wide_PAYEMS_CHG.csv", "PAYEMS_CHG", "2021-11", "2022-01-07", 249),
        ("formats/ROUTPUTQvQd.xlsx", "ROUTPUT", "2023-07", "2023-12-31", 22491.6),
        ("formats/ROUTPUTQvQd.xlsx", "ROUTPUT", "2023-07", "2024-03-31", 22490.7),
        ("formats/bundesbank_WU5500.csv", "BBEX3.M.XAU.USD.EA.AC.C06", "2018-09", TODAY, 1199.198),
        (
            "formats/ecb_sdw_gdp_deflator.csv",
            "MNA.Q.Y.I8.W2.S1.S1.B.B1GQ._Z._Z._Z.IX.D.N",
            "2021-10",
            TODAY,
            110.62,
        ),
        ("formats/ons_IHYQ.csv", "IHYQ", "2026-01", TODAY, 0.6),
        ("formats/ons_v4_monthly_gdp.csv", "C : Manufacturing", "1997-01", TODAY, 58.0068),
        ("formats/pxweb_style_norway_cpi.csv", "kpi", "2025-02", TODAY, 137),
        (
            "formats/destatis_hospitality_nsa_and_sa.csv",
            "reale Originalwerte",
            "2019-02",
            TODAY,
            87.7,
        ),
        ("formats/sdmx_csv_SPEC_EXAMPLE_01.csv", "A.B", "2014-02", TODAY, 10.8),
        ("formats/sdmx_csv_SPEC_EXAMPLE_04.csv", "A.B", "2014-01", TODAY, 12.4),
        (
            "formats/fred_api_GDP_observations.json",
            "fred_api_GDP_observations",
            "1947-01",
            "2024-12-19",
            243.164,
        ),
        (
            "formats/fred_api_GDP_observations_all_releases.json",
            None,
            "1946-01",
            "1997-05-07",
            210.4,
        ),
        (
            "formats/fred_api_GDP_observations_initial_release.json",
            None,
            "1991-10",
            "1992-01-29",
            5736.6,
        ),
        ("formats/scb_jsonstat2_TAB6471.json", None, None, TODAY, 247245),
        ("frbny_2016/2016-12-16.xls", "A261RX1Q020SBEA", "2016-07", "2016-12-16", 17006.1),
        ("fred_md/2023-11.csv.gz", "RPI", "1959-01", "2023-11-30", 2583.56),
    ],
)
def test_real_downloads(shared, file, series, period, vintage, value):
    flags = [part for setting in ONS_COLUMNS for part in ("--set", setting)] if "v4" in file else []
    rows = nowcast("read", shared / "data" / file, *flags).table()
    rows = rows[rows["vintage"] == vintage]
    rows = rows[rows["series"] == series] if series else rows
    rows = rows[rows["period"] == f"{period}-01"] if period else rows[rows["value"] == value]
    assert list(rows["value"]) == pytest.approx([value], abs=1e-6)


def test_a_frequency_that_one_date_cannot_tell_is_not_guessed_silently(tmp_path):
    (tmp_path / "a.csv").write_text("date,x\n2021-04-01,1\n")
    assert "taken as monthly" in nowcast("read", tmp_path / "a.csv").err


@pytest.mark.parametrize(
    "content",
    [
        "date,ip,date,gdp\n2021-01-01,1,2020-01-01,7\n2021-02-01,2,2020-04-01,8\n2021-03-01,3,,\n",
        "Month,ip,,When,gdp\n2021M01,1,,2020Q1,7\n2021M02,2,,2020Q2,8\n2021M03,3,,,\n",
    ],
)
def test_tables_side_by_side_each_keep_their_own_dates(read, content):
    rows = read(content)
    assert [row[:3] for row in rows[:2]] == [("gdp", "Q", "2020-01-01"), ("gdp", "Q", "2020-04-01")]
    assert [row[4] for row in rows] == [7, 8, 1, 2, 3]


def test_a_column_of_years_starts_a_table_only_if_it_has_years_of_its_own(read):
    assert read("Month,ip,Year,gdp\n2021-01,1,2019,7\n2021-02,2,2020,8\n")[0][:3] == (
        "gdp",
        "A",
        "2019-01-01",
    )
    assert ("gdp", "M", "2021-02-01", TODAY, 8) in read(
        "Month,ip,Year,gdp\n2021-01,1,2021,7\n2021-02,2,2021,8\n"
    )


@pytest.mark.parametrize(("header", "second"), [("Jan,Feb,Mar,Apr", "02"), ("Q1,Q2,Q3,Q4", "04")])
def test_a_row_for_each_year_and_a_column_for_each_part_of_it_is_one_series(read, header, second):
    rows = read(f"Year,{header},Annual\n2020,1,2,3,4,2.5\n2021,5,6,,,\n", name="cpi.csv")
    assert [row[4] for row in rows] == [1, 2, 3, 4, 5, 6]
    assert (rows[-1][0], rows[-1][2]) == ("cpi", f"2021-{second}-01")


def test_sheets_that_share_a_name_give_it_their_own_unless_they_continue_each_other(read):
    sheets = {
        name: [["date", "gdp"], *([f"202{k}Q1", k + len(name)] for k in range(5))]
        for name in ("a", "bb")
    }
    assert {row[0] for row in read(workbook(**sheets))} == {"a.gdp", "bb.gdp"}
    assert read(workbook(**sheets), "sheet=bb")[0][::4] == ("gdp", 2)
    by_year = {
        f"y{year}": [["date", "gdp"], [f"{year}Q1", 1], [f"{year}Q2", 2]] for year in (2020, 2021)
    }
    assert [row[0] for row in read(workbook(**by_year))] == ["gdp"] * 4
    by_year["y2021"].append(["2020Q2", 2.5])
    assert {row[0] for row in read(workbook(**by_year))} == {"gdp"}


def test_a_sheet_of_numbers_without_dates_is_named_but_a_cover_is_not(tmp_path):
    unknown = [["when", "gdp"], *([f"season {k % 4 + 1} of {2018 + k // 4}", k] for k in range(9))]
    months = [["date", "x"], ["2020-01", 1], ["2020-02", 2]]
    file = tmp_path / "book.xlsx"
    file.write_bytes(workbook(cover=[["Edition", 3]], monthly=months, quarterly=unknown))
    for said in (
        nowcast("read", file).err,
        nowcast("init", tmp_path / "new", "--from", file, "--target", "gdp", expect=2).err,
    ):
        assert 'sheet "quarterly": no column or row holds dates' in said
        assert "cover" not in said.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("stem", "date_in_it"),
    [
        ("spain 31.10.2025", "31.10.2025"),
        ("es_03-11-25_final", "03-11-25"),
        ("03_11_2025", "03_11_2025"),
        ("es31102025", "31102025"),
        ("data_31Oct2025", "31Oct2025"),
        ("data October 31, 2025", "October 31, 2025"),
        ("datos noviembre 2025", "noviembre 2025"),
        ("es 10-2025", "10-2025"),
        ("2025 Nov", "2025 Nov"),
        ("es Q3 2025", "Q3 2025"),
        ("spain 2025-10-31", None),
        ("table 3 2025", None),
        ("base 2015", None),
        ("v1.2.10", None),
        ("36100434", None),
        ("mar 12", None),
    ],
)
def test_a_date_in_a_name_that_is_not_taken_for_the_vintage_is_told(tmp_path, stem, date_in_it):
    path = tmp_path / f"{stem}.csv"
    path.write_text(PLAIN, encoding="utf-8")
    said = nowcast("read", path).err
    assert (f'"{date_in_it}" in the name' in said) if date_in_it else ("in the name" not in said)
    path.write_text("series,date,vintage,value\nx,2021-06,2021-07-15,1\n")
    assert "in the name" not in nowcast("read", path).err
