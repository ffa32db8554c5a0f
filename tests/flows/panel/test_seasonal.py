from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from flows.errors import PipelineError
from flows.panel import seasonal, x13, x13_program
from flows.panel.column import build_column
from flows.panel.history import History
from flows.panel.known import Observed
from flows.project.series import Series
from flows.scoring.outcomes import outcomes
from tests.projects import DATES, Folder, nowcast, vintage

PATTERN = 0.1 * np.sin(np.arange(12) * np.pi / 6) + 0.1 * (np.arange(12) == 11)


def with_season(months, seed=0):
    smooth = 100 * np.exp(np.random.default_rng(seed).normal(0.002, 0.005, months).cumsum())
    return smooth, smooth * np.exp(np.resize(PATTERN, months))


def error(adjusted, smooth):
    return np.nanstd(np.log(adjusted / smooth))


def stand_in(tmp_path, monkeypatch, script):
    program = tmp_path / "x13"
    program.write_text(f"#!/bin/sh\n{script.format(real=x13_program._program())}\n")
    program.chmod(0o755)
    monkeypatch.setattr(x13_program, "_program", lambda: str(program))


@pytest.fixture
def specs(monkeypatch):
    """What the program itself is run on, from an empty memory."""
    seen, execute = [], x13_program._execute

    def noting(program, spec, endings):
        seen.append(spec)
        return execute(program, spec, endings)

    x13_program._remembered.cache_clear()
    monkeypatch.setattr(x13_program, "_execute", noting)
    return seen


def test_x13_removes_the_season_and_keeps_a_gap():
    smooth, values = with_season(120)
    values[50] = np.nan
    adjusted, method, *_ = seasonal.adjust(values, 2010 * 12, 12, None)
    assert method == "x13"
    assert list(np.flatnonzero(np.isnan(adjusted))) == [50]
    assert error(adjusted, smooth) < 0.005


def test_a_series_too_long_for_x13_falls_back_to_stl_and_keeps_its_gaps():
    smooth, values = with_season(1340)
    values[[7, 700, 701]] = np.nan
    adjusted, method, reason, _ = seasonal.adjust(values, 1910 * 12, 12, None)
    assert (method, np.isnan(adjusted).sum()) == ("stl", 3)
    assert "exceeds 1020" in reason
    assert error(adjusted, smooth) < 0.005


@pytest.mark.parametrize(("months", "shift"), [(125, 0), (125, -200), (29, 0)])
def test_the_season_is_put_back_years_ahead(months, shift):
    smooth, values = (part + shift for part in with_season(months + 60))
    season = seasonal.adjust(values[:months], 2010 * 12, 12, None).season
    ahead = season.put_back(smooth[months:], 40 * 12 + months + np.arange(60))
    assert np.std(ahead - values[months:]) < 0.25 * np.std((smooth - values)[months:])


@pytest.mark.parametrize(
    ("quarters", "methods"), [(12, {"x13", "x13_airline", "stl"}), (6, {"unadjusted"})]
)
def test_a_short_series_gets_a_recorded_method(quarters, methods):
    values = with_season(3 * quarters)[1][::3].copy()
    adjusted, method, *_ = seasonal.adjust(values, 2010 * 4, 4, None)
    assert method in methods
    assert np.isfinite(adjusted).all()


@pytest.mark.parametrize(
    ("script", "method"),
    [
        ("exit 0", "stl"),
        (": > s.d16", "stl"),
        ("kill -SEGV $$", "stl"),
        ('grep -q automdl s.spc || exec "{real}" "$@"', "x13_airline"),
        ('grep -q aictest s.spc || exec "{real}" "$@"', "x13_airline"),
    ],
)
def test_an_empty_answer_falls_back(tmp_path, monkeypatch, script, method):
    stand_in(tmp_path, monkeypatch, script)
    found = seasonal.adjust(with_season(60)[1], 2010 * 12, 12, tmp_path)
    assert found.method == method
    assert found.reason
    x13_program._remembered.cache_clear()
    assert seasonal.adjust(with_season(60)[1], 2010 * 12, 12, tmp_path)[1:3] == found[1:3]


@pytest.mark.parametrize("script", ["exec sleep 5", "kill -KILL $$"])
def test_a_run_that_is_cut_short_fails_and_changes_no_method(tmp_path, monkeypatch, script):
    stand_in(tmp_path, monkeypatch, f'test -e {tmp_path}/calm && exec "{{real}}" "$@"; {script}')
    values = with_season(60)[1]
    with monkeypatch.context() as patch, pytest.raises(PipelineError, match="Run again"):
        patch.setattr(x13_program, "_TIMEOUT", 0.3)
        seasonal.adjust(values, 2010 * 12, 12, tmp_path)
    (tmp_path / "calm").touch()
    assert seasonal.adjust(values, 2010 * 12, 12, tmp_path).method == "x13"


def test_the_same_content_is_adjusted_once(tmp_path, specs):
    values = with_season(72, seed=5)[1]
    first = seasonal.adjust(values, 2010 * 12, 12, tmp_path).values
    x13_program._remembered.cache_clear()
    again, method, *_ = seasonal.adjust(values.copy(), 2010 * 12, 12, tmp_path)
    assert (method, list(again), len(specs)) == ("x13", list(first), 2)


def test_the_model_is_chosen_once_a_year_whatever_came_before(specs):
    values = with_season(168, seed=6)[1]

    def adjusted(months):
        return list(seasonal.adjust(values[:months], 2005 * 12, 12, None, needed=140).values[-100:])

    in_turn = {months: adjusted(months) for months in (156, 157, 162, 167, 168)}
    assert sum("automdl" in spec for spec in specs) == 2
    x13_program._remembered.cache_clear()
    assert adjusted(162) == in_turn[162]


def test_a_crash_after_the_choice_stays_out_of_the_seasonal():
    smooth, values = with_season(126, seed=2)
    crash = np.where(np.arange(126) >= 123, 0.7, 1)
    adjusted = seasonal.adjust(values * crash, 2010 * 12, 12, None).values
    assert error(adjusted[-30:], (smooth * crash)[-30:]) < 0.004


def test_a_first_negative_value_ends_a_model_in_logs():
    values = with_season(126, seed=2)[1]
    values[-1] = -1
    assert seasonal.adjust(values, 2010 * 12, 12, None).method == "x13"


def test_past_vintages_of_an_indicator_borrow_the_last_ones_seasonal(specs):
    values = with_season(126, seed=3)[1]
    periods = (np.datetime64("2010-01") + np.arange(126)).astype("datetime64[D]")
    changes = {date(2020, k - 119, 20): (periods[:k], values[:k].copy()) for k in range(121, 127)}
    changes[date(2020, 4, 20)][1][-1] *= 1.02  # March is revised down a month later.
    item = Series(series="x", transform="log_diff", seasonal="adjust")
    rows = sorted(
        (p, day, v) for day, cells in changes.items() for p, v in zip(*cells, strict=True)
    )
    months, vintages, levels = zip(*rows, strict=True)
    columns = np.array(months), np.array(vintages, "datetime64[D]"), np.array(levels)
    history = History([("x", "M")], [0, len(rows)], *columns)
    scored = (item, history, date(2019, 12, 1), None, None)
    borrowed = pd.DataFrame(outcomes(*scored, adjust_once=True))
    assert len(specs) == 2
    exact = pd.DataFrame(outcomes(*scored))
    same = exact.columns.drop("first_release")
    pd.testing.assert_frame_equal(borrowed[same], exact[same])
    revisions = (100 + borrowed["first_release"]) / (100 + borrowed["latest_release"])
    assert list(revisions) == pytest.approx([1, 1, 1.02, 1, 1, 1], abs=1e-9)


def column(values, first, start, transform="log_diff"):
    periods = (np.datetime64(first) + np.arange(len(values))).astype("datetime64[D]")
    item = Series(series="x", transform=transform, seasonal="adjust")
    return build_column(item, Observed("M", periods, values).keep(~np.isnan(values)), start, None)


@pytest.mark.parametrize(("per_weekday", "before_easter"), [(0.01, 0), (0, 0.08), (0.01, 0.08)])
def test_working_days_and_easter_are_removed(per_weekday, before_easter):
    days = pd.date_range("2003-05-01", "2020-04-30")
    holidays = [easter(year) - timedelta(k) for year in range(2003, 2021) for k in range(1, 9)]
    daily = per_weekday * np.where(days.day_of_week < 5, 1, -2.5)
    daily += before_easter / 8 * days.isin(pd.to_datetime(holidays))
    effect = pd.Series(daily).groupby(days.to_period("M")).sum().to_numpy()
    smooth, values = with_season(len(effect))
    # Working days come with a longer February in leap years.
    values *= np.exp(effect) * (
        1 + bool(per_weekday) / 28 * (days[days.day == 1].days_in_month == 29)
    )
    # The start cuts the history, so the calendar has to follow the cut.
    growth = column(values, "2003-05", date(2006, 9, 1)).values
    assert np.diff(100 * effect).std() > 2
    assert (growth - np.diff(100 * np.log(smooth))[-len(growth) :]).std() < 0.3


def test_a_series_without_calendar_effects_gets_none():
    values = with_season(150, seed=1)[1]
    span = x13.Span(values, 2005 * 12, 12)
    plain = values / x13.factors(span, x13.choose(span, x13.AUTOMATIC, True, None), None)[:150]
    assert seasonal.adjust(values, 2005 * 12, 12, None).values == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("transform", ["yoy", "log_diff2"])
def test_x13_gets_only_the_history_that_the_model_needs(transform):
    values, start = with_season(1320)[1], date(2008, 1, 1)
    values[:900] = -1
    whole = column(values, "1910-01", start, transform)
    assert (whole.seasonal_method, whole.periods[0], len(whole.values)) == ("x13", start, 144)
    assert list(whole.values) == list(column(values[-156:], "2007-01", start, transform).values)


def test_a_late_start_still_leaves_x13_ten_years_even_if_they_begin_with_a_gap():
    values, start = with_season(200)[1], date(2016, 1, 1)
    values[72] = np.nan
    late = column(values, "2000-01", start)
    assert (late.seasonal_method, len(late.values)) == ("x13", 8)
    assert list(late.values) == list(column(values[73:], "2006-02", start).values)


def seasonal_project(root, flag, dates):
    project = Folder(root, dates=[])
    name = "sa\"les} & 'é"
    for day in dates:
        frame = vintage(day)
        frame["sales"] *= np.exp(np.resize(PATTERN, len(frame)))
        project.add(day, frame.rename(columns={"sales": name}))
    rows = [["gdp", "log_diff", ""], ["jobs", "diff", ""], [name, "log_diff", flag]]
    table = pd.DataFrame(rows, columns=["series", "transform", "seasonal"])
    project.write("series.csv", table.to_csv(index=False))
    return project


@pytest.mark.slow
def test_each_vintage_is_adjusted_on_its_own_data_and_says_so(tmp_path):
    early = seasonal_project(tmp_path / "early", "adjust", DATES[:1])
    late = seasonal_project(tmp_path / "late", "adjust", DATES)
    for project in (early, late):
        assert "seasonal" not in project.run(DATES[0]).out.replace(str(tmp_path), "")
    pd.testing.assert_frame_equal(late.forecasts(), early.forecasts(), check_exact=True)
    assert late.value("SELECT seasonal_method FROM availability WHERE series LIKE 'sa%'") == "x13"
    errors = late.query("FROM forecast_errors WHERE series LIKE 'sa%'")
    assert errors["unit"].str.endswith("seasonally adjusted").all()
    assert 0 < errors["error"].abs().max() < 3


@pytest.mark.slow
def test_a_backfill_with_a_start_equals_the_days_run(tmp_path):
    daily = seasonal_project(tmp_path / "daily", "adjust", DATES[-2:-1])
    later = seasonal_project(tmp_path / "later", "adjust", DATES[-2:])
    for project in (daily, later):
        project.edit("nowcast.toml", "targets", 'start = "2014-01"\ntargets')
    daily.run(DATES[-2])
    later.do("backfill")
    same_day = later.forecasts(f"as_of = '{DATES[-2]}'")
    pd.testing.assert_frame_equal(same_day, daily.forecasts(), check_exact=True)


def test_a_fall_back_to_stl_is_a_finding_with_x13s_reason(tmp_path):
    project = Folder(tmp_path, dates=[])
    frame = vintage(DATES[-1])
    project.add(DATES[-1], frame.assign(sales=frame["sales"].iloc[-32:]))
    project.write("series.csv", "series,transform,seasonal\ngdp,log_diff,\nsales,log_diff,adjust\n")
    assert "with STL" in project.run().out
    said = project.value("SELECT message FROM data_issues WHERE kind = 'seasonal_fallback'")
    assert said.endswith("must have at least 3 complete years of data.")


def test_a_plainly_seasonal_series_that_is_not_adjusted_gets_a_warning(tmp_path):
    project = seasonal_project(tmp_path, "source", DATES[:1])
    assert project.run(DATES[0]).out.count("is plainly seasonal") == 1


@pytest.mark.parametrize("transform", ["yoy", "yoy_diff"])
def test_a_change_over_a_year_has_no_season_to_warn_of(tmp_path, transform):
    project = seasonal_project(tmp_path, "source", DATES[:1])
    project.edit("series.csv", "log_diff,source", f"{transform},source")
    assert "is plainly seasonal" not in project.run(DATES[0]).out


def test_our_adjustment_is_close_to_the_german_statistical_offices(shared):
    file = shared / "data/formats/destatis_hospitality_nsa_and_sa.csv"
    table = nowcast("read", file).table().pivot(index="period", columns="series", values="value")
    official = table.filter(like="real Kalender").iloc[:, 0]
    ours = seasonal.adjust(table["reale Originalwerte"].to_numpy(), 2019 * 12, 12, None).values
    spread = np.log(ours / official).diff().loc["2022-07":].std()
    print(f"sd of the difference in growth: {spread:.4f}")
    assert spread < 0.024
