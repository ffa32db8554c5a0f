"""A month that is never published: the model uses the change across it, and nothing shows it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.panel.column import build_column
from flows.project.series import Series
from tests.flows.panel.test_panel import column, observed
from tests.projects import Folder, vintage

NAN = np.nan
BEFORE, AFTER = "2019-11-20", "2020-01-20"


def filled(values, **fields):
    return {month - 600: value for month, value in column(values, **fields).filled.items()}


def test_the_change_is_spread_evenly_over_a_short_gap():
    assert filled([1, 2, NAN, 8, 9], transform="diff") == {2: 3, 3: 3}
    tenth = pytest.approx(10)
    assert filled([90, 100, NAN, NAN, 133.1], transform="pct_change") == dict.fromkeys(
        [2, 3, 4], tenth
    )
    assert list(column([1, 2, NAN, 8, 9], transform="diff").values) == [1, 1]


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        ([1, 2, NAN, NAN, NAN, 3], "diff"),
        ([1, NAN, 2, NAN, 3], "diff"),
        ([1, 2, NAN, 2000], "log_diff"),
        ([1, 2, NAN, 3], "none"),
        ([*range(1, 15), NAN, 16], "yoy"),
    ],
)
def test_nothing_is_filled_where_no_change_is_known(values, transform):
    assert filled(values, transform=transform) == {}


def test_no_change_is_taken_across_a_change_of_units():
    levels = replace(observed([100, 101, NAN, 52, 53, NAN, 55]), seams=(date(2020, 4, 1),))
    made = build_column(Series(series="x", transform="log_diff"), levels, None, None)
    assert sorted(made.filled) == [605, 606]


def test_a_january_that_comes_with_february_has_their_rate():
    totals = np.random.default_rng(0).uniform(80, 120, (3, 12)).cumsum(1)
    totals[:, 0] = NAN
    rates = 100 * np.log(totals[1:, 1] / totals[:-1, 1])
    assert filled(totals.ravel(), transform="ytd_yoy")[24] == pytest.approx(rates[1])


def slump(root, missing):
    """Output and sales fall by 6% from October to December 2019. November is half way, if out."""
    project = Folder(root, '[models.best]\npreset = "recommended"\n', dates=[BEFORE])
    project.edit("nowcast.toml", '["gdp"]', '["gdp", "output"]')
    frame = vintage(AFTER)
    frame.loc["2019-12", "sales"] = frame.loc["2019-11", "sales"]
    frame.loc["2019-11":, ["output", "sales"]] *= 0.94
    frame.loc["2019-11":, "jobs"] -= 25 * frame["jobs"].diff().std()
    ends = frame.loc["2019-10":"2019-12":2, ["output", "sales", "jobs"]]
    between = [*np.sqrt(ends[["output", "sales"]].prod()), ends["jobs"].mean()]
    frame.loc["2019-11", ends.columns] = NAN if missing else between
    project.run(BEFORE)
    project.add(AFTER, frame)
    project.run(AFTER)
    return project


def backcast(project, day):
    found = f"series = 'gdp' AND period_label = '2019Q4' AND as_of = '{day}'"
    return project.value(f"SELECT forecast FROM forecasts WHERE {found}")


def test_a_fall_in_a_missing_month_is_seen_explained_and_never_shown_as_published(tmp_path):
    whole, project = slump(tmp_path / "whole", False), slump(tmp_path / "gap", True)
    fall, seen = (backcast(one, AFTER) - backcast(one, BEFORE) for one in (whole, project))
    assert seen == pytest.approx(fall, rel=1e-3)
    assert seen < -2

    news = project.query("FROM news WHERE target = 'gdp' AND target_period = '2019-10-01'")
    assert news["impact"].sum() == pytest.approx(seen)
    own = news.query("component == 'release' and series == 'output'")
    assert own["period"].tolist() == [pd.Timestamp("2019-12-01")]
    assert own[["expected", "actual", "weight"]].isna().all(axis=None)
    assert own["impact"].item() < 0

    late = "series = 'output' AND period IN ('2019-11-01', '2019-12-01')"
    assert project.query(f"FROM forecast_errors WHERE {late}").empty
    assert project.query(f"FROM outliers WHERE {late}").empty
    outlook = project.query(f"FROM outlook WHERE {late} AND as_of = '{AFTER}'")
    assert sorted(outlook["measure"]) == ["level", "yoy"]
    counts = "SELECT sum(n_observations) FROM {}"
    assert project.value(counts.format("runs")) == project.value(counts.format("availability"))
    assert "2019-11" in project.value("SELECT max(message) FROM data_issues WHERE kind = 'filled'")
    project.do("report")
