import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.projects import DATES, HEAD, Folder, economy, us_weekly, vintage

LAST, NEXT = DATES[-1], "2020-03-20"
FEED = """series,date,vintage,value
x,2019Q1,2019-04-25,100
x,2019Q2,2019-07-25,101
x,2019Q2,2019-08-25,102
x,2019Q2,2019-09-25,103
x,2019Q1,2019-09-25,100
x,2019Q3,2019-10-25,104
x,2019Q1,2019-11-01,
"""


def known(project, day, series):
    query = "SELECT value FROM observations_as_of(?) WHERE series = ? ORDER BY period"
    return list(project.query(query, day, series)["value"])


def test_a_feed_of_changes_carries_values_forward_and_withdrawn_ones_stay_gone(project):
    project.write("data/feed.csv", FEED)
    project.do("ingest")
    assert known(project, "2019-04-24", "x") == []
    assert known(project, "2019-09-01", "x") == [100, 102]
    assert known(project, "2019-10-25", "x") == [100, 103, 104]
    assert known(project, "2021-01-01", "x") == [103, 104]
    assert project.value("SELECT count(*) FROM observations WHERE series = 'x'") == 6


def test_quarters_stamped_at_either_end_are_the_same_periods(project):
    project.write("data/a_2019-08-01.csv", "date,x\n2019-01-01,1\n2019-04-01,2\n")
    project.write("data/a_2019-11-01.csv", "date,x\n2019-03-31,1\n2019-06-30,2\n2019-09-30,3\n")
    project.do("ingest")
    assert project.value("SELECT count(*) FROM observations WHERE series = 'x'") == 3


def test_the_order_of_ingesting_vintages_does_not_matter(tmp_path):
    frames = {day: vintage(day) for day in DATES[:3]}
    frames[DATES[1]].loc["2015-01", "jobs"] += 5  # A revision that the next vintage takes back.
    stores = []
    for number, order in enumerate(itertools.permutations(frames)):
        project = Folder(tmp_path / str(number), dates=[])
        for day in order:
            project.add(day, frames[day])
            project.do("ingest")
            (project.root / "data" / f"{day}.csv").unlink()
        stores.append(project.query("FROM observations ORDER BY ALL"))
    for store in stores[1:]:
        pd.testing.assert_frame_equal(store, stores[0])


def test_an_undated_file_is_known_from_today_unless_told_otherwise(tmp_path):
    project = Folder(tmp_path, dates=[])
    project.add("latest", vintage(LAST))
    assert "ingest --vintage" in project.run(LAST, expect=2).err
    project.do("ingest", "--vintage", LAST)
    project.run(LAST)
    assert project.value("SELECT count(DISTINCT vintage) FROM observations") == 1
    assert "Ingested 0" in project.do("ingest").err


def test_a_short_file_adds_to_history_in_update_mode(tmp_path):
    project = Folder(tmp_path, dates=[DATES[0]], head=HEAD + 'mode = "update"\n')
    project.do("ingest")
    project.add(DATES[1], vintage(DATES[1]).tail(4))
    project.do("ingest")
    for name in ("gdp", "output"):
        assert known(project, DATES[1], name) == list(vintage(DATES[1])[name].dropna())


def test_rebased_levels_are_accepted_and_growth_is_not_taken_across_vintages(tmp_path):
    plain, rebased = Folder(tmp_path / "a"), Folder(tmp_path / "b")
    rebased.add(LAST, vintage(LAST).assign(gdp=lambda frame: 1.3 * frame["gdp"]))
    for project in (plain, rebased):
        project.do("backfill")
    query = "SELECT forecast, first_release FROM forecast_errors WHERE series = 'gdp' ORDER BY ALL"
    pd.testing.assert_frame_equal(rebased.query(query), plain.query(query), atol=1e-8)
    pd.testing.assert_frame_equal(rebased.forecasts(), plain.forecasts(), atol=1e-8)


def set_value(month, value):
    def spoil(series):
        series = series.reindex(pd.period_range("2010-01", "2020-09", freq="M", name="date"))
        series.loc[month] = value(series.dropna().iloc[-1])
        return series

    return spoil


FAULTS = {
    "emptied": lambda series: series * np.nan,
    "lost_history": lambda series: series.tail(12),
    "shifted": lambda series: series.shift(-1),
    "units in the newest value": set_value("2020-02", lambda last: last * 1000),
    "units spliced": lambda series: series.where(series.index < "2018-01", series * 1.5),
    "extreme": set_value("2020-02", lambda last: last / 60),
    "future": set_value("2020-09", lambda last: last),
    "not_positive": set_value("2020-02", lambda last: 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_suspect_series_keeps_its_last_good_vintage_until_it_is_accepted(project, fault):
    frame = vintage(NEXT)
    frame = pd.concat([frame.drop(columns="output"), FAULTS[fault](frame["output"])], axis=1)
    project.add(NEXT, frame.assign(vintage=NEXT))
    assert "output" in project.do("check", expect=2).err
    said = project.run(NEXT).out
    assert 'Held back: data/2020-03-20.csv: in the vintage of 2020-03-20, "output"' in said
    issues = project.query("SELECT series, kind FROM data_issues WHERE severity = 'error'")
    assert issues.to_numpy().tolist() == [["output", fault.split()[0]]]
    assert "Error" not in said
    assert known(project, NEXT, "output") == known(project, LAST, "output")
    assert known(project, NEXT, "jobs") != known(project, LAST, "jobs")
    assert "last good vintage is kept" in project.run("2020-03-21").out
    project.do("ingest", "--accept", "output")
    accepted = known(project, NEXT, "output") != known(project, LAST, "output")
    assert accepted == (fault != "not_positive")
    assert project.value("SELECT count(*) FROM data_issues WHERE severity = 'error'") == (
        not accepted
    )


def test_duplicates_that_disagree_are_held_and_a_mended_file_clears_them(project):
    frame = vintage(NEXT)
    project.add(NEXT, pd.concat([frame, frame.loc[["2015-05"]].assign(jobs=1.0)]))
    assert "duplicate values that disagree for 2015-05" in project.run(NEXT).out
    assert known(project, NEXT, "jobs") == known(project, LAST, "jobs")
    project.add(NEXT)
    assert "Held back" not in project.run(NEXT).out
    assert known(project, NEXT, "jobs") == list(frame["jobs"].dropna())


def test_a_real_crash_is_not_a_change_of_units(project):
    frame = vintage(NEXT)
    frame.loc["2020-02", "output"] = frame.loc["2020-01", "output"] / 3
    project.add(NEXT, frame)
    assert "times its largest step so far. It is used as it is." in project.do("check").err


def test_a_history_that_is_replaced_by_another_gets_a_warning(project):
    project.add(NEXT, vintage(NEXT).assign(mood=lambda frame: 100 - frame["mood"]))
    assert '"mood" no longer resembles its history' in project.do("check").err


def test_a_series_that_vanishes_is_flagged_and_the_run_finishes(project):
    project.run()
    project.add(NEXT, vintage(NEXT).drop(columns="sales"))
    assert '"sales" has vanished' in project.run(NEXT).out
    project.add("2020-06-20", vintage("2020-06-20").drop(columns="sales"))
    assert '"sales" is stale: its last value is for 2019-12' in project.run("2020-06-20").out
    assert set(project.query("FROM data_issues")["series"]) == {"sales"}


def test_one_bad_file_does_not_stop_the_days_nowcast_but_stops_an_ingest(project):
    project.run()
    project.add(NEXT)
    project.write("data/other.csv", "<html>Service unavailable</html>")
    project.do("ingest", expect=2)
    assert known(project, NEXT, "jobs") == known(project, LAST, "jobs")
    assert "Source failed: data/other.csv: this is a web page" in project.run(NEXT).out
    assert known(project, NEXT, "jobs") != known(project, LAST, "jobs")


def test_the_listed_frequency_is_taken_else_the_highest(project):
    quarters = economy()["gdp"].dropna().loc[:"2019-09"]
    lines = [f"{period.asfreq('Q')},{value}" for period, value in quarters.items()]
    lines += [f"{year},{year}.5" for year in range(2010, 2019)]
    project.write(f"data/both_{DATES[0]}.csv", "\n".join(["period,both", *lines]))
    for listed, expected in (("", "Q"), ("A", "A")):
        project.write(
            "series.csv", f"series,frequency,transform\ngdp,,log_diff\nmood\nboth,{listed}\n"
        )
        project.run()
        assert project.value("SELECT frequency FROM forecasts WHERE series = 'both'") == expected
    project.edit("series.csv", "both,A", "both,M")
    assert "is listed as monthly, but its data is" in project.run(expect=2).err


def test_weekly_data_enters_as_whole_months(project):
    weeks = pd.date_range("2015-01-02", "2020-02-14", freq="7D", name="date")
    values = np.random.default_rng(0).normal(size=len(weeks))
    project.add(f"weekly_{LAST}", pd.DataFrame({"claims": values}, weeks))
    project.edit("series.csv", "mood,", "claims,,,W,none,,\nmood,")
    project.run()
    assert (
        project.value("SELECT min(period_label) FROM forecasts WHERE series = 'claims'")
        == "2020-02"
    )


@pytest.mark.parametrize(
    ("good", "bad", "kind", "series"),
    [
        ("2017-01-27", "2017-02-03", "shifted", {"GDPC1", "ULCNFB", "A261RX1Q020SBEA"}),
        ("2018-02-23", "2018-03-02", "emptied", {"PAYEMS", "JTSJOL", "CPIAUCSL", "DGORDER"}),
    ],
)
def test_real_faulty_downloads_are_caught(tmp_path, shared, good, bad, kind, series):
    project = us_weekly(tmp_path, shared)
    project.edit("nowcast.toml", f"{shared}/data/us_weekly/vintages.csv.gz", "data/*")
    for day in (good, bad):
        shutil.copy(shared / "data/us_weekly/faulty" / f"{day}.xlsx", tmp_path / "data")
    again = str(pd.Timestamp(bad).date() + pd.Timedelta(days=7))
    shutil.copy(tmp_path / "data" / f"{bad}.xlsx", tmp_path / "data" / f"{again}.xlsx")
    project.run(again, "--strict", expect=1)
    for name in series:
        assert known(project, again, name) == known(project, good, name)
    issues = project.query("FROM data_issues WHERE severity = 'error'")
    assert (set(issues["series"]), set(issues["kind"])) == (series, {kind})
    assert len(issues) == len(series)


def test_a_policy_rate_may_fall_to_a_tenth(project):
    rates = "date,rate\n" + "".join(
        f"{month},{0.75 if month.year < 2018 else 0.5}\n"
        for month in pd.period_range("2016-01", "2019-10", freq="M")
    )
    project.write("data/rate 2019-11-01.csv", rates)
    project.write("data/rate 2019-12-01.csv", rates + "2019-11,0.05\n")
    project.do("ingest")
    assert project.value("SELECT min(value) FROM observations WHERE series = 'rate'") == 0.05


def test_a_stale_warning_goes_when_the_date_is_run_again_with_the_late_data(project):
    late = vintage(DATES[-1])
    late.loc["2019-10":, "mood"] = np.nan
    for day in DATES:
        project.add(day, late.loc[: day[:7]].where(vintage(day).notna()))
    assert '"mood" is stale' in project.run().out
    project.add(DATES[-1])
    assert '"mood" is stale' not in project.run().out


def test_undated_files_that_disagree_are_told_how_to_be_vintages(project):
    for day in DATES[-2:]:
        (project.root / f"data/{day}.csv").rename(project.root / f"data/{day[6]}.csv")
    for day in DATES[:-2]:
        (project.root / f"data/{day}.csv").unlink()
    assert "put each one's date in its name" in project.do("ingest", expect=None).err
