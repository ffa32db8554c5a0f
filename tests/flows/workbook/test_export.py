from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from tests.projects import DATES, Folder

NAMES = {"Real GDP": "=1+1", "Production": "<r>&</r>", "Sales": "{=A1}", "Jobs": "0012"}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("export"), dates=DATES[:4])
    for old, new in NAMES.items():
        project.edit("series.csv", f",{old},", f",{new},")
    project.do("backfill")
    project.do("export", "--output", project.root / "out.xlsx")
    return project


@pytest.mark.parametrize(
    ("sheet", "columns", "query"),
    [
        (
            "Outlook",
            ["Measure", "Period start", "Value", "Lower 68%", "Upper 90%", "Chance below zero"],
            "SELECT measure, period, forecast, lower_68, upper_90, prob_below_zero FROM outlook "
            f"WHERE as_of = '{DATES[3]}'",
        ),
        (
            "Path",
            ["Period", "As of", "Value"],
            "SELECT period_label, as_of, forecast FROM forecasts "
            "WHERE series = 'gdp' AND period_label IN ('2019Q4', '2020Q1')",
        ),
        (
            "News",
            ["Target period", "As of", "Component", "Series", "Period start", "Actual", "Impact"],
            "SELECT year(target_period) || 'Q' || quarter(target_period), as_of, component, "
            "series, period, actual, impact FROM news "
            "WHERE target_period IN ('2019-10-01', '2020-01-01')",
        ),
        (
            "Calendar",
            ["Series", "Target period", "Period start", "Expected on", "Expected", "Impact per sd"],
            "SELECT series, target_period_label, period, expected_on, expected, impact_per_sd "
            f"FROM calendar WHERE as_of = '{DATES[3]}' "
            "AND (target_period_label <> '2019Q4' OR expected_on <= '2020-01-30')",
        ),
        (
            "Monthly path",
            ["Month", "Level", "Growth"],
            f"SELECT period, level, growth FROM monthly_path WHERE as_of = '{DATES[3]}'",
        ),
    ],
)
def test_a_sheet_holds_its_view_with_dates_as_dates(exported, sheet, columns, query):
    found = pd.read_excel(exported.root / "out.xlsx", sheet, engine="openpyxl")[columns]
    stored = exported.query(query).set_axis(columns, axis=1)
    assert len(stored) > 3
    # pandas 2 reads dates in nanoseconds.
    found = found.astype(dict.fromkeys(found.select_dtypes("datetime"), "datetime64[us]"))
    found, stored = (rows.sort_values(columns, ignore_index=True) for rows in (found, stored))
    pd.testing.assert_frame_equal(found, stored, rtol=1e-14, atol=0)


def test_text_stays_text(exported):
    book = openpyxl.load_workbook(exported.root / "out.xlsx")
    filled = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert {cell.data_type for cell in filled} == {"s", "n", "d", "b"}
    assert set(NAMES.values()) <= {cell.value for cell in filled}
    assert dict(book["About"].values)["As of"] == datetime.fromisoformat(DATES[3])


def test_it_replaces_an_earlier_export_and_no_other_workbook(exported, tmp_path):
    for day in DATES[:2]:
        exported.do("export", "--output", tmp_path / "again.xlsx", "--as-of", day)
    about = dict(openpyxl.load_workbook(tmp_path / "again.xlsx")["About"].values)
    assert about["As of"] == datetime.fromisoformat(DATES[1])
    openpyxl.Workbook().save(own := tmp_path / "own.xlsx")
    before = own.read_bytes()
    assert "left as it is" in exported.do("export", "--output", own, expect=2).err
    assert own.read_bytes() == before
    for path, said in ((tmp_path / "a.csv", "ends in .xlsx"), (tmp_path / "no/a.xlsx", "a folder")):
        assert said in exported.do("export", "--output", path, expect=2).err
