"""What is known on a date, to the day."""

from datetime import date, timedelta
from itertools import product

import duckdb
import numpy as np
import pandas as pd
import pytest

from flows.panel.known import Known, Observed
from flows.project.project import load_project
from flows.project.series import Series
from flows.stored.known import load_history, load_known, load_known_on, seen_by
from storage import schema
from storage.reader import Reader
from storage.store import open_store
from tests.projects import Folder, vintage

DAYS = ["2019-10-14", "2019-10-15", "2019-10-16", "2019-10-17"]


def published(day):
    """Jobs is revised daily, output is released on the 15th, and a mood is gone on the 16th."""
    frame = vintage(day)
    frame.loc["2019-08", "jobs"] += DAYS.index(day)
    if day == DAYS[2]:
        frame.loc["2019-09", "mood"] = np.nan
    return frame


def cells(frame):
    return {
        (name, (month - 2 if name == "gdp" else month).start_time.date()): round(value, 4)
        for name in frame
        for month, value in frame[name].dropna().items()
    }


def cells_of(known):
    return {
        (name, period): round(value, 4)
        for name, frequencies in known.series.items()
        for observed in frequencies.values()
        for period, value in zip(observed.periods.tolist(), observed.values.tolist(), strict=True)
    }


@pytest.fixture
def daily(tmp_path):
    project = Folder(tmp_path, dates=[])
    for day in DAYS:
        project.add(day, published(day))
    return project


def test_a_date_knows_its_own_vintage_and_not_the_next_days(daily):
    daily.do("backfill")
    listed = load_project(daily.root).series
    for day in DAYS:
        with open_store(daily.root / "store") as store:
            known = load_known(store, listed, date.fromisoformat(day))
        assert cells_of(known) == cells(published(day))
        rows = daily.query(f"FROM observations_as_of('{day}')").itertuples()
        assert {(r.series, r.period.date()): round(r.value, 4) for r in rows} == cells_of(known)
    last = "SELECT last_period::TEXT AS month FROM availability JOIN runs USING (run_id) "
    last += "WHERE series = ? ORDER BY as_of"
    august, september = "2019-08-01", "2019-09-01"
    assert list(daily.query(last, "output")["month"]) == [august, *[september] * 3]
    assert list(daily.query(last, "mood")["month"]) == [september, september, august, september]


@pytest.mark.parametrize("chosen", [DAYS, DAYS[1:], DAYS[::3]])
def test_dates_that_are_read_together_know_only_their_own_vintages(daily, chosen):
    daily.do("ingest")
    days = [date.fromisoformat(day) for day in chosen]
    with open_store(daily.root / "store") as store:
        known_on = load_known_on(store, load_project(daily.root).series, days)
    assert [cells_of(known_on[day]) for day in days] == [cells(published(day)) for day in chosen]


def test_what_each_run_saw_is_rebuilt_after_its_vintage_is_corrected(daily):
    day, listed = DAYS[1], load_project(daily.root).series
    versions = [published(day) for _ in range(3)]
    versions[0].loc["2019-09", "output"] = np.nan
    versions[1].loc["2019-08", "jobs"] += 5
    versions[2].loc["2019-08", "jobs"] = vintage(day).loc["2019-08", "jobs"]  # As the day before.
    for frame in versions:
        daily.add(day, frame)
        daily.run(day)
    with open_store(daily.root / "store") as store:
        for run_id, frame in enumerate(versions, 1):
            [run] = store.records("run", run_id=run_id)
            assert cells_of(seen_by(store, run, listed)) == cells(frame)


def test_a_pseudo_run_saw_the_newest_values_of_what_was_out_by_its_date(daily):
    daily.do("backfill", "--pseudo", "--dates", "2019-09-05")
    expected = cells(published(DAYS[-1]).where(vintage("2019-09-05").notna()))
    with open_store(daily.root / "store") as store:
        [run] = store.records("run", run_id=1)
        assert cells_of(seen_by(store, run, load_project(daily.root).series)) == expected


@pytest.mark.parametrize(
    ("frequency", "lag", "released_on"),
    [
        ("M", 15, "2020-02-15"),
        ("M", 0, "2020-01-31"),
        ("M", -10, "2020-01-21"),
        ("D", None, "2020-01-02"),
        ("W", None, "2020-01-08"),
        ("M", None, "2020-03-01"),
        ("Q", None, "2020-04-30"),
        ("A", None, "2021-03-31"),
    ],
)
def test_in_pseudo_real_time_a_value_is_known_from_its_release_day(frequency, lag, released_on):
    periods = pd.to_datetime(["2020-01-01"]).to_numpy("datetime64[D]")
    known = Known(
        date.max, {"x": {frequency: Observed(frequency, periods, np.ones(1))}}, date.max, 1
    )
    day, listed = date.fromisoformat(released_on), [Series(series="x", release_lag_days=lag)]
    assert cells_of(known.cut(day, listed)) == {("x", date(2020, 1, 1)): 1}
    assert cells_of(known.cut(day - timedelta(1), listed)) == {}


def test_histories_agree_with_a_replay_of_a_shuffled_log():
    """With dates far before and after 1970, withdrawals, and two frequencies under one name."""
    random = np.random.default_rng(0)
    days = [date(year, 1, 1) for year in (1, 1900, 1969, 1970, 2020, 9999)]
    log = [
        (name, frequency, period, day, None if random.random() < 0.3 else random.normal())
        for name, frequency, period, day in product("ba", "QM", days, days)
        if random.random() < 0.5
    ]
    with duckdb.connect() as connection:
        schema.create(connection)
        shuffled = [log[at] for at in random.permutation(len(log))]
        connection.executemany("INSERT INTO observation_log VALUES (?,?,?,?,?,1,NULL)", shuffled)
        history = load_history(Reader(connection), ["b", "absent", "a"], date.max, 1)
        assert load_history(Reader(connection), ["absent"], date.max, 1).on(date.max) == {}
    for name, frequency, day in product("ab", "MQ", days):
        own = [row[2:] for row in log if row[:2] == (name, frequency) and row[3] <= day]
        last = {period: value for period, _, value in own}
        first = {period: since for period, since, value in own[::-1] if value is not None}
        found = history.on(day)[name, frequency]
        assert list(zip(found.periods.tolist(), found.values, strict=True)) == [
            cell for cell in last.items() if cell[1] is not None
        ]
        arrivals = zip(
            found.arrivals.periods.tolist(), found.arrivals.vintages.tolist(), strict=True
        )
        assert dict(arrivals) == {p: d for p, d in first.items() if d > min(first.values())}
