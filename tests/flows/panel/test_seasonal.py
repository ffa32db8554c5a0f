import numpy as np
import pandas as pd
import pytest

from flows.panel import seasonal, x13
from tests.projects import DATES, Folder, nowcast, vintage

PATTERN = 0.1 * np.sin(np.arange(12) * np.pi / 6) + 0.1 * (np.arange(12) == 11)


def with_season(months, seed=0):
    smooth = 100 * np.exp(np.random.default_rng(seed).normal(0.002, 0.005, months).cumsum())
    return smooth, smooth * np.exp(np.resize(PATTERN, months))


def error(adjusted, smooth):
    return np.nanstd(np.log(adjusted / smooth))


def test_x13_removes_the_season_and_keeps_a_gap():
    smooth, values = with_season(120)
    values[50] = np.nan
    adjusted, method = seasonal.adjust(values, 2010 * 12, 12, None)
    assert method == "x13"
    assert list(np.flatnonzero(np.isnan(adjusted))) == [50]
    assert error(adjusted, smooth) < 0.005


def test_a_series_too_long_for_x13_falls_back_to_stl_and_keeps_its_gaps():
    smooth, values = with_season(1340)
    values[[7, 700, 701]] = np.nan
    adjusted, method = seasonal.adjust(values, 1910 * 12, 12, None)
    assert (method, np.isnan(adjusted).sum()) == ("stl", 3)
    assert error(adjusted, smooth) < 0.005


@pytest.mark.parametrize(
    ("quarters", "methods"), [(12, {"x13", "x13_airline", "stl"}), (6, {"unadjusted"})]
)
def test_a_short_series_gets_a_recorded_method(quarters, methods):
    values = with_season(3 * quarters)[1][::3].copy()
    adjusted, method = seasonal.adjust(values, 2010 * 4, 4, None)
    assert method in methods
    assert np.isfinite(adjusted).all()


@pytest.mark.parametrize(
    ("script", "method"),
    [
        ("exit 0", "stl"),
        (": > s.d11", "stl"),
        ('grep -q automdl s.spc || exec "{real}" "$@"', "x13_airline"),
    ],
)
def test_an_empty_answer_falls_back(tmp_path, monkeypatch, script, method):
    program = tmp_path / "x13"
    program.write_text(f"#!/bin/sh\n{script.format(real=x13._program())}\n")
    program.chmod(0o755)
    monkeypatch.setattr(x13, "_program", lambda: str(program))
    assert seasonal.adjust(with_season(60)[1], 2010 * 12, 12, tmp_path)[1] == method


def test_the_same_content_is_adjusted_once(tmp_path, monkeypatch):
    values = with_season(72, seed=5)[1]
    first, _ = seasonal.adjust(values, 2010 * 12, 12, tmp_path)
    seasonal._cached.cache_clear()
    monkeypatch.setattr(x13, "_program", lambda: None)
    again, method = seasonal.adjust(values.copy(), 2010 * 12, 12, tmp_path)
    assert (method, list(again)) == ("x13", list(first))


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


def test_a_plainly_seasonal_series_that_is_not_adjusted_gets_a_warning(tmp_path):
    project = seasonal_project(tmp_path, "source", DATES[:1])
    assert project.run(DATES[0]).out.count("is plainly seasonal") == 1


def test_our_adjustment_is_close_to_the_german_statistical_offices(shared):
    file = shared / "data/formats/destatis_hospitality_nsa_and_sa.csv"
    table = nowcast("read", file).table().pivot(index="period", columns="series", values="value")
    official = table.filter(like="real Kalender").iloc[:, 0]
    ours, _ = seasonal.adjust(table["reale Originalwerte"].to_numpy(), 2019 * 12, 12, None)
    spread = np.log(ours / official).diff().loc["2022-07":].std()
    print(f"sd of the difference in growth: {spread:.4f}")
    assert spread < 0.03
