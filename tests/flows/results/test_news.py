import re

import duckdb
import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from flows import load_fit
from tests.flows.results.news_by_hand import assert_each_part_of_the_news, transformed
from tests.projects import DATES, HEAD, Folder, vintage

MODELS = '[models.best]\npreset = "recommended"\n[models.paper]\n'
TWO_TARGETS = HEAD.replace('["gdp"]', '["gdp", "sales"]')
NEWS = "SELECT * EXCLUDE (run_id, previous_run_id) FROM news ORDER BY ALL"


def assert_every_change_has_news(project):
    """Against the date before it, of the same model and of the same kind: real or pseudo."""
    forecasts = project.query("FROM forecasts WHERE series IN ('gdp', 'sales') ORDER BY as_of")
    chains = forecasts.groupby(["model", "is_pseudo", "series", "period"])
    changes = forecasts.assign(previous=chains["run_id"].shift()).dropna(subset="previous")
    changes = changes[["run_id", "previous", "series", "period"]]
    news = project.query("SELECT run_id, previous_run_id, target, target_period FROM news")
    assert len(changes)
    assert set(news.itertuples(False, None)) == set(changes.itertuples(False, None))


def test_releases_revisions_and_reestimation_each_equal_their_definition(tmp_path):
    project, old, new = Folder(tmp_path, dates=[], head=TWO_TARGETS), *map(vintage, DATES[:2])
    new.loc["2019-09", "jobs"] -= 12
    new.loc["2019-08", "mood"] = None
    project.add(DATES[0], old)
    project.add(DATES[1], new)
    project.do("backfill")
    assert_each_part_of_the_news(project, "small", DATES[1], old, new)
    sizes = project.query("SELECT max(abs(impact)) FROM news GROUP BY component, series")
    assert len(sizes) == 5 + 3 + 1
    assert sizes.iloc[:, 0].min() > 1e-3  # So that no part could be wrong unseen.


def test_the_presets_stored_parts_are_the_engines(tmp_path):
    project = Folder(tmp_path, '[models.best]\npreset = "recommended"\n', DATES[:2])
    project.edit("nowcast.toml", '["gdp"]', '["jobs"]')  # It is published on the model's scale.
    project.do("backfill")
    model = DFM.recommended(aggregation={"gdp": "quarterly_growth"}, targets=["jobs"])
    old, new = (model.fit(transformed(vintage(day))) for day in DATES[:2])
    expected = new.news(old, until="2020-04").assign(
        target_period=lambda news: news["target_period"].dt.start_time
    )
    keys = ["target_period", "component", "series"]
    ours, theirs = (
        news.fillna({"series": ""}).groupby(keys)["impact"].sum().to_dict()
        for news in (project.query("FROM news"), expected)
    )
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_forecast_that_did_not_move_has_its_parts_in_published_units_too(tmp_path):
    project = Folder(tmp_path, dates=DATES[:2])
    project.do("backfill")
    # No data gives an exact tie, so the earlier forecasts are made the same as the later.
    with duckdb.connect(project.root / "store/working.duckdb") as working:
        working.execute(
            "UPDATE run_news_levels AS old SET level = new.level, forecast = new.forecast "
            "FROM run_news_levels AS new "
            "WHERE old.run_id = 1 AND new.run_id = 2 AND old.target_period = new.target_period"
        )
        stored = working.sql(
            "SELECT impact FROM news WHERE component = 'revision' AND target_period = '2019-10-01'"
        ).fetchone()[0]
    fit, frames = load_fit(project.root), [transformed(vintage(day)) for day in DATES[:2]]
    [impact] = fit.news(*frames).query("component == 'revision'")["impact"][:1]
    level = fit.predict().query("series == 'gdp'")["forecast"].iloc[0]
    assert stored == pytest.approx(4 * np.exp(4 * level / 100) * impact)


def test_news_is_the_same_in_whatever_order_the_dates_are_run(tmp_path):
    backfilled, shuffled = (Folder(tmp_path / name, MODELS, head=TWO_TARGETS) for name in "ab")
    backfilled.do("backfill")
    for at in (4, 0, 2, 1, 3):
        said = shuffled.run(DATES[at]).out
    for project in (backfilled, shuffled):
        assert_every_change_has_news(project)
    assert_each_part_of_the_news(shuffled, "paper", DATES[4], *map(vintage, DATES[3:]))
    pd.testing.assert_frame_equal(shuffled.query(NEWS), backfilled.query(NEWS), atol=1e-10)
    assert "since 20 December 2019. Largest movers:" in said
    for way, total, movers in re.findall(r"is (up|down) ([\d.]+) since.*movers: (.*)\.", said):
        parts = [float(mover.split()[-1]) for mover in movers.split("; ")]
        assert sum(parts) == pytest.approx(float(total) * (1 if way == "up" else -1), abs=0.025)
    assert "; all others " in said
    releases = backfilled.query("FROM news WHERE component = 'release'")
    surprise = releases["weight"] * (releases["actual"] - releases["expected"])
    assert surprise.corr(releases["impact"] - releases["reweighting"]) > 0.99
    # What the members learn at a new edge is no doing of a target's release on the same day.
    assert releases.query("series == target")["reweighting"].abs().max() < 0.2
    row = releases[(releases["series"] == "jobs") & (releases["as_of"] == DATES[1])].iloc[0]
    assert (row["period"], row["actual"]) == (
        pd.Timestamp("2019-10-01"),
        pytest.approx(vintage(DATES[1])["jobs"].diff()["2019-10"]),
    )
    assert set(backfilled.query("FROM news WHERE component = 'revision'")["series"]) == {"output"}
    shares = backfilled.query("SELECT component, avg(abs(impact)) FROM news GROUP BY 1 ORDER BY 1")
    assert shares.iloc[0, 1] < shares.iloc[1, 1]


def test_news_stays_right_when_an_earlier_date_is_run_again(tmp_path):
    project = Folder(tmp_path, head=TWO_TARGETS)
    project.do("backfill")
    corrected = vintage(DATES[1]).assign(mood=lambda frame: frame["mood"] + 0.5)
    project.add(DATES[1], corrected)
    project.run(DATES[1])
    assert_each_part_of_the_news(project, "small", DATES[1], vintage(DATES[0]), corrected)
    assert_each_part_of_the_news(project, "small", DATES[2], corrected, vintage(DATES[2]))
    revised = project.query(
        "SELECT DISTINCT as_of::TEXT AS day FROM news WHERE series = 'mood' AND period IS NULL"
    )
    assert sorted(revised["day"]) == DATES[1:3]
    project.edit("series.csv", "M,diff", "M,log_diff")
    project.run(DATES[3])
    project.do("backfill", "--pseudo", "--dates", "2015-01-10,2015-02-10,2019-12-01")
    assert_every_change_has_news(project)
    project.edit("series.csv", "log_diff,true", "diff,")
    project.run("2020-02-21")
    assert set(project.query("FROM news WHERE as_of = '2020-02-21'")["target"]) == {"sales"}


def test_a_release_that_came_after_the_days_run_is_the_next_days_news(tmp_path):
    project = Folder(tmp_path, dates=[])
    morning = vintage(DATES[0])
    morning.loc["2019-09", "jobs"] = None
    project.add(DATES[0], morning)
    project.run(DATES[0])
    project.add(DATES[0])
    project.run("2019-10-21")
    assert set(project.query("FROM news WHERE component <> 'reestimation'")["series"]) == {"jobs"}


def test_outliers_volatility_and_the_equation_are_there_for_analysts(tmp_path):
    project, frame = Folder(tmp_path, "", dates=[]), vintage(DATES[0])
    frame.loc["2015-06", "mood"] += 60
    project.add(DATES[0], frame)
    project.run(DATES[0])
    assert project.value("SELECT model FROM runs") == "default"
    worst = project.query("FROM outliers ORDER BY weight").iloc[0]
    assert (worst["series"], worst["period"]) == ("mood", pd.Timestamp("2015-06-01"))
    assert project.value("SELECT count(*) FROM volatility") == project.value(
        "SELECT n_periods FROM runs"
    )
    assert set(project.query("FROM target_equations")["series"]) == {
        "output",
        "sales",
        "jobs",
        "mood",
    }


@pytest.mark.parametrize("model", ["best", "paper"])
def test_a_scenario_of_the_models_own_forecasts_only_narrows_the_interval(tmp_path, model):
    project = Folder(tmp_path, MODELS)
    project.run()
    before = (project.root / "nowcast.duckdb").read_bytes()
    own = "SELECT series, period, forecast AS value FROM forecasts"
    own += f" WHERE model = '{model}' AND series <> 'gdp'"
    project.query(own).to_csv(tmp_path / "assumed.csv", index=False)
    arguments = ["--model", model, "--file", tmp_path / "assumed.csv", "--format", "csv"]
    table = project.do("scenario", *arguments).table()
    stored = project.forecasts(f"model = '{model}' AND series = 'gdp'")
    assert list(table["baseline"]) == pytest.approx(list(stored["forecast"]))
    assert (table["change"].abs() < 0.02 * table["baseline_sd"]).all()
    assert (table["scenario_sd"] < 0.9 * table["baseline_sd"]).all()
    assert (project.root / "nowcast.duckdb").read_bytes() == before


def test_scenario_flags_are_in_published_units_and_mistakes_are_named(project):
    project.run()
    assumed = ["--assume", "gdp@2020Q2=-8.5", "--assume", "output@2020-02=-3"]
    table = project.do("scenario", *assumed, "--format", "csv").table()
    assert table["change"][0] < -0.5
    assert list(table.loc[1, ["scenario", "scenario_sd"]]) == pytest.approx([-8.5, 0])
    for text, message in (
        ("outptu@2020-03=1", 'Did you mean "output"'),
        ("output@2019-03=1", "Assume a later period"),
        ("output@2020Q2=1", "is monthly"),
        ("output@2020-03=-150", "cannot be -150"),
        ("output=1", "write it like"),
        ("output@2020-03=0,5", "with a decimal point"),
    ):
        assert message in project.do("scenario", "--assume", text, expect=2).err


def test_a_level_that_is_assumed_for_a_growth_rate_gets_a_warning(project):
    project.run()
    assert "Its unit is: percent" in project.do("scenario", "--assume", "output@2020-03=135").err
    assert "Warning" not in project.do("scenario", "--assume", "output@2020-03=-1").err


def test_a_scenario_on_a_pseudo_run_says_so(project):
    project.do("backfill", "--pseudo", "--dates", "2019-06-30")
    said = project.do("scenario", "--assume", "output@2019-07=1").err
    assert "as of 2019-06-30 in pseudo real time, assuming" in said
