"""The pool's members, from a fit to the view and the news."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from flows import load_fit
from flows.panel.unit import Unit
from flows.project.series import Series
from flows.results.members import published_weights
from tests.flows.results.news_by_hand import transformed
from tests.projects import DATES, HEAD, Folder, vintage

MODELS = '[models.best]\npreset = "recommended"\n[models.paper]\n'
POOL = {"factor", "equation", "ridge", "bridges", "edge", "level", "crash"}
POOLED = """
SELECT sum(weight) AS weights, sum(weight * m.forecast) AS pooled, max(f.forecast) AS published
FROM (SELECT *, series AS target FROM forecasts WHERE series IN ('gdp', 'jobs')) AS f
FULL JOIN members AS m
    USING (run_id, model, as_of, is_pseudo, is_headline, target, period, period_label)
GROUP BY run_id, target, period
"""


def crashed(day):
    """Every indicator falls by many times its usual step in October 2019."""
    frame = vintage(day)
    frame.loc["2019-10":, ["output", "sales", "jobs"]] *= [0.94, 0.94, 0.985]
    frame.loc["2019-10":, "mood"] -= 30
    return frame


def crashing(root):
    project = Folder(root, MODELS, DATES[:1], HEAD.replace('["gdp"]', '["gdp", "jobs"]'))
    project.add(DATES[1], crashed(DATES[1]))
    return project


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    project = crashing(tmp_path_factory.mktemp("crash"))
    project.do("backfill")
    return project


def test_weighted_members_are_the_published_forecast_of_each_target_and_period(crash):
    found = crash.query(POOLED)
    assert len(found) > 20
    assert list(found["weights"]) == pytest.approx([1] * len(found), abs=1e-12)
    assert list(found["pooled"]) == pytest.approx(list(found["published"]), abs=1e-9)
    names = crash.query("FROM members").groupby("model")["member"].agg(set)
    assert dict(names) == {"best": POOL, "paper": {"factor"}}
    assert crash.value("SELECT count(DISTINCT run_id) FROM target_equations") == 2


def test_each_member_keeps_its_own_forecast_and_a_straight_unit_keeps_the_weights(crash):
    engine = load_fit(crash.root).predict_members(until="2020-05")
    stored = crash.query("FROM members WHERE is_headline AND as_of = ?", DATES[1])
    order = ["target", "period", "member"]
    engine, stored = (table.sort_values(order, ignore_index=True) for table in (engine, stored))
    gdp = engine["target"] == "gdp"
    annualised = engine["forecast"].where(~gdp, 100 * (np.exp(4 * engine["forecast"] / 100) - 1))
    assert list(stored["forecast"]) == pytest.approx(list(annualised))
    assert list(stored["weight"][~gdp]) == pytest.approx(list(engine["weight"][~gdp]))
    assert 1e-4 < (stored["weight"] - engine["weight"]).abs().max() < 0.03
    weight = "SELECT weight FROM members WHERE member = 'crash' AND period_label = '2019Q4'"
    calm, wild = crash.query(f"{weight} ORDER BY as_of")["weight"]
    assert calm == 0 < wild


@pytest.mark.parametrize("forecasts", [[-20, 0, 5], [1, 1, 7], [-150, -120, 3], [-150, 20, 3]])
@pytest.mark.parametrize("transform", ["none", "log", "log_diff", "pct_change"])
def test_published_weights_in_each_kind_of_unit(transform, forecasts):
    growth = transform in ("log_diff", "pct_change")
    unit = Unit(Series(series="x", transform=transform, annualize=growth), "Q")
    weights, forecasts = np.array([0.25, 0.75, 0]), np.array(forecasts, dtype=float)
    found = published_weights(weights, forecasts, unit)
    assert (found.sum(), found[2]) == (pytest.approx(1), 0)
    assert found.min() >= 0
    if transform == "pct_change" and forecasts[0] < -100 < weights @ forecasts:
        assert found[0] > 0.25  # Its forecast is held at the floor, so it needs more weight.
    assert found @ unit.publish(forecasts) == pytest.approx(unit.publish(weights @ forecasts))


def test_reweighting_is_the_engines_and_scaled_like_the_impact(crash):
    model = DFM.recommended(aggregation={"gdp": "quarterly_growth"}, targets=["gdp", "jobs"])
    old, new = model.fit(transformed(vintage(DATES[0]))), model.fit(transformed(crashed(DATES[1])))
    engine = new.news(old, series=["gdp"], until="2019-12")
    engine = engine[engine["target_period"] == pd.Period("2019-12")]
    stored = crash.query(
        "FROM news WHERE is_headline AND target = 'gdp' AND target_period = '2019-10-01'"
    )
    ours, theirs = (
        news.fillna({"series": ""})
        .groupby(["component", "series"])[["impact", "reweighting"]]
        .sum()
        for news in (stored, engine)
    )
    ratio = ours["impact"].sum() / theirs["impact"].sum()
    assert 3 < ratio < 4
    assert ours["reweighting"].abs().max() > 0.01
    pd.testing.assert_frame_equal(ours, ratio * theirs, atol=1e-5)
    assert crash.value("SELECT max(abs(reweighting)) FROM news WHERE model = 'paper'") == 0


def test_the_days_runs_of_a_pool_equal_its_backfill(crash, tmp_path):
    daily = crashing(tmp_path)
    later = (daily.root / "data" / f"{DATES[1]}.csv").rename(tmp_path / f"{DATES[1]}.csv")
    daily.run(DATES[0])
    later.rename(daily.root / "data" / later.name)
    daily.run(DATES[1])
    for view in ("forecasts", "members", "target_equations", "news"):
        rows = f"SELECT COLUMNS(c -> c NOT LIKE '%run_id') FROM {view} ORDER BY ALL"
        found, expected = daily.query(rows), crash.query(rows)
        assert len(found)
        pd.testing.assert_frame_equal(found, expected, check_exact=True, obj=view)


def test_a_scenario_starts_from_the_pools_forecast_and_moves_it(crash):
    table = crash.do("scenario", "--assume", "output@2019-11=-3", "--format", "csv").table()
    table = table.query("series == 'gdp'")
    stored = crash.query(
        "FROM latest_forecasts WHERE is_headline AND series = 'gdp' ORDER BY period"
    )
    assert list(table["baseline"]) == pytest.approx(list(stored["forecast"]))
    better = crash.do("scenario", "--assume", "output@2019-11=3", "--format", "csv").table()
    assert better.query("series == 'gdp'")["scenario"].iloc[0] > table["scenario"].iloc[0] + 1


def test_only_current_runs_have_members_and_runs_from_before_the_view_have_none(tmp_path):
    project = Folder(tmp_path, dates=DATES[:3])
    project.do("backfill", "--to", DATES[1])
    project.downgrade(6)
    project.do("ingest")
    assert project.query("FROM members").empty
    assert set(project.query("FROM news")["reweighting"]) == {0}
    project.run(DATES[2])
    project.run(DATES[2], "--force")
    assert set(project.query("FROM members")["run_id"]) == {4}
