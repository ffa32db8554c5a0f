"""Several projects' databases in one connection."""

import shutil

import duckdb
import pandas as pd
import pytest

from tests.projects import DATES, Folder, vintage


@pytest.fixture
def both(project, tmp_path):
    """The other project began as a copy of the first, and has other values of mood."""
    project.do("ingest")
    other = Folder(tmp_path / "other")
    shutil.copytree(project.root, other.root, dirs_exist_ok=True)
    frame = vintage("2020-03-20")
    frame.loc["2019-12", "mood"], frame.loc["2019-11", "mood"] = 55.5, None
    other.add("2020-03-20", frame)
    other.do("ingest")
    with duckdb.connect(project.root / "nowcast.duckdb", read_only=True) as connection:
        connection.execute(f"ATTACH '{other.root / 'nowcast.duckdb'}' AS other (READ_ONLY)")
        yield connection


def test_another_databases_as_of_is_refused_until_that_is_in_use(both):
    query = "SELECT value FROM {}observations_as_of('2020-04-01') WHERE {}"
    december = "series = 'mood' AND period = '2019-12-01'"
    for condition in (december, "series = 'in neither'"):
        with pytest.raises(duckdb.Error, match="USE_this_database_or_read_observation_history"):
            both.sql(query.format("other.", condition)).fetchall()
    own = vintage(DATES[-1]).loc["2019-12", "mood"]
    assert both.sql(query.format("", december)).fetchall() == [(own,)]
    both.execute("USE other")
    assert both.sql(query.format("", december)).fetchall() == [(55.5,)]


def test_the_history_of_an_attached_database_gives_what_it_knew_on_each_day(both):
    days = ["2019-10-19", DATES[0], "2019-11-19", DATES[1], "2020-03-19", "2020-03-20"]
    history = (
        "SELECT series, frequency, period, valid_from AS vintage, value "
        "FROM other.observation_history WHERE valid_from <= $1 AND $1 < valid_to ORDER BY ALL"
    )
    found = [both.execute(history, [day]).df() for day in days]
    both.execute("USE other")
    for day, rows in zip(days, found, strict=True):
        known = both.sql(f"FROM observations_as_of('{day}') ORDER BY ALL").df()
        pd.testing.assert_frame_equal(rows, known)
    assert found[-1].query("series == 'mood' and period == '2019-11-01'").empty
