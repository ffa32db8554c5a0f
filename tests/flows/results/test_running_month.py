import numpy as np
import pandas as pd
import pytest

from tests.projects import HEAD, Folder, economy

SERIES = """series,name,frequency,transform,release_lag_days,running_month
prices,Prices,M,log_diff,12,
mood,Mood,M,none,0,
oil,Oil,D,log_diff,1,
"""
DAYS = ["2020-05-07", "2020-05-14", "2020-05-28", "2020-06-03"]


def data():
    """Oil is most of what moves prices."""
    random, days = np.random.default_rng(0), pd.bdate_range("2010-01-01", "2020-06-30")
    oil = pd.Series(50 * np.exp(random.normal(0, 0.015, len(days)).cumsum()), days)
    means = oil.resample("MS").mean()
    prices = 100 * means**0.05 * np.exp(random.normal(0.002, 0.0004, len(means)).cumsum())
    columns = {"oil": oil, "prices": prices, "mood": economy()["mood"].to_timestamp()}
    return pd.concat(columns, names=["series", "period"]).rename("value")


def project_with(root, values, targets='["prices", "oil"]', series=SERIES):
    project = Folder(root, "", [], HEAD.replace('["gdp"]', targets))
    project.write("series.csv", series)
    lags = values.index.get_level_values("series").map({"oil": 1, "prices": 42, "mood": 30})
    known = values.index.get_level_values("period") + pd.to_timedelta(lags, "D")
    rows = values.reset_index().assign(vintage=known.where(known > "2020-04-30", "2020-04-30"))
    project.write("data/all.csv", rows.to_csv(index=False))
    project.do("backfill", "--dates", ",".join(DAYS))
    return project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return project_with(tmp_path_factory.mktemp("running"), data())


def may(project, series):
    where = f"series = '{series}' AND period = '2020-05-01' AND NOT is_pseudo"
    return project.forecasts(where).sort_values("as_of")


def test_the_interval_narrows_as_the_month_comes_in(project, tmp_path):
    whole_months = project_with(tmp_path, data(), series=SERIES.replace("1,\n", "1,false\n"))
    ours, without = (may(one, "prices")["sd"].to_numpy() for one in (project, whole_months))
    assert ours[0] > ours[1] > ours[2]
    assert ours[2] < 0.5 * without[2]


def test_a_part_of_a_month_is_a_forecast_and_never_an_outcome(project):
    oil = data()["oil"]
    truth = 100 * (oil["2020-05"].mean() / oil["2020-04"].mean() - 1)
    forecasts = may(project, "oil")
    assert forecasts["as_of"].astype(str).tolist() == DAYS[:3]
    assert forecasts["forecast"].iloc[-1] == pytest.approx(truth, abs=0.5)
    last = project.query("FROM availability JOIN runs USING (run_id) WHERE series = 'oil'")
    assert sorted(last["last_period"].astype(str)) == ["2020-04-01"] * 3 + ["2020-05-01"]
    scored = project.query("FROM forecast_errors WHERE series = 'oil' AND period = '2020-05-01'")
    assert scored["first_release"].tolist() == pytest.approx([truth] * 3)


def test_new_days_are_releases_that_carry_on_from_each_other(project):
    news = project.query(
        "FROM news WHERE target = 'prices' AND target_period = '2020-05-01' AND series = 'oil' "
        "AND (period = '2020-05-01' OR period IS NULL) ORDER BY as_of"
    )
    assert news["component"].tolist() == ["release"] * 3
    assert news["share_in"].fillna(1).tolist() == pytest.approx([9 / 21, 19 / 21, 1])
    assert news["expected"].tolist() == pytest.approx(may(project, "oil")["forecast"])
    assert news["actual"][:2].tolist() == pytest.approx(news["expected"][1:])


def test_no_run_sees_a_later_day(project, tmp_path):
    changed = data()
    changed[changed.index.get_level_values("period") >= DAYS[1]] *= 1.03
    other = project_with(tmp_path, changed)
    other.do("backfill", "--pseudo", "--dates", ",".join(DAYS[1:3]))
    ours, theirs = (may(one, "prices")["forecast"].tolist() for one in (project, other))
    pseudo = other.forecasts("is_pseudo AND series = 'prices' AND period = '2020-05-01'")
    assert theirs[:2] == ours[:2]
    assert theirs[2] > ours[2] + 0.02
    assert pseudo.sort_values("as_of")["forecast"].tolist() == pytest.approx(theirs[1:3])


def test_the_briefing_says_how_much_of_the_month_is_in(project, tmp_path):
    project.do("report", "--as-of", DAYS[1], "--output", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Of May 2020, 43% is in for Oil." in page
    assert "Oil<small>May 2020, 43% in" in page


def test_the_calendar_awaits_the_rest_of_the_month_and_a_scenario_may_give_it(project):
    awaited = project.query(
        f"FROM calendar WHERE series = 'oil' AND as_of = '{DAYS[1]}' AND target = 'prices' "
        "AND target_period = '2020-05-01'"
    )
    assert awaited["period"].astype(str).tolist() == ["2020-05-01"]
    assert awaited["sd"][0] == pytest.approx(may(project, "oil")["sd"].iloc[1])
    higher = f"oil@2020-05={awaited['expected'][0] + awaited['sd'][0]}"
    table = project.do(
        "scenario", "--as-of", DAYS[1], "--assume", higher, "--format", "csv"
    ).table()
    change = table.query("series == 'prices' and period_label == '2020-05'")["change"].item()
    assert change == pytest.approx(awaited["impact_per_sd"][0], rel=0.05)
