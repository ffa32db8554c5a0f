"""One project has a series for each way in which a source can change, or err."""

import numpy as np
import pandas as pd
import pytest

from tests.projects import HEAD, Folder

MONTHS = pd.period_range("1967-01", "2004-03", freq="M", name="date")
LEVELS = pd.Series(
    1000 * np.exp(np.random.default_rng(1).normal(0.003, 0.004, len(MONTHS)).cumsum()), MONTHS
).round(3)
DAYS = ["2003-10-31", "2003-11-26", "2003-12-23", "2003-12-24", "2004-01-30", "2004-03-01"]
LAST_MONTHS = ["2003-09", "2003-10", "2003-11", "2003-11", "2003-12", "2004-01"]
# The vintage after the change only repeats it, so the one after that is the first to confirm it.
EVE, CHANGE, REPEAT, CONFIRMATION, LAST = DAYS[1:]


def from_month(month, factor):
    return lambda s: s.where(s.index < month, s * factor)


def with_future(series):
    return pd.concat([series, pd.Series(series.iloc[-1], [series.index[-1] + 6])])


# name: transform, the change, the kind of its one finding, and the first vintage in use with it.
LASTING = {
    "later_start": ("log_diff", lambda s: s["1990-01":] * 1.07, "lost_history", CHANGE),
    "euro": ("log_diff", lambda s: s / 30.126, "units", CHANGE),
    "thousands": ("diff", lambda s: s * 1000, "units", CONFIRMATION),
    "short": ("log_diff", lambda s: s["2001-01":], "lost_history", CONFIRMATION),
    "shifted": ("log_diff", lambda s: s.shift(-1), "shifted", CONFIRMATION),
    "future": ("log_diff", with_future, "future", CONFIRMATION),
    "spliced": ("log_diff", from_month("2001-01", 1.5), "units", CONFIRMATION),
    "spliced_yoy": ("yoy", from_month("2001-01", 1000), "units", CONFIRMATION),
    "new_currency": ("log_diff", from_month("2003-11", 1 / 30.126), "extreme", CONFIRMATION),
    "spliced_level": ("none", from_month("2001-01", 1.5), "units", None),
    "emptied": ("log_diff", lambda s: s * np.nan, "emptied", None),
}
PASSING = {"once_shifted": lambda s: s.shift(-1), "once_empty": lambda s: s * np.nan}
LEFT_OUT = {
    "spliced": ("2000-12", "2000-12"),
    "spliced_yoy": ("2000-01", "2000-12"),
    "new_currency": ("2003-10", "2003-10"),
    "future": ("2004-04", "2005-01"),
}
TABLE = "series,frequency,transform\ngdp,M,log_diff\n" + "".join(
    f"{name},M,{LASTING[name][0] if name in LASTING else 'log_diff'}\n"
    for name in [*LASTING, *PASSING]
)
# A series is found to have vanished when its last file is deleted.
ISSUES = "FROM data_issues WHERE run_ids IS NULL AND kind <> 'vanished' ORDER BY ALL"


def published(day):
    true = LEVELS[: LAST_MONTHS[DAYS.index(day)]]
    columns = {name: case[1](true) if day >= CHANGE else true for name, case in LASTING.items()}
    columns |= {name: f(true) if day in (CHANGE, REPEAT) else true for name, f in PASSING.items()}
    return pd.DataFrame({"gdp": true, **columns}).rename_axis("date").round(6)


def snapshot(day):
    return published(day).assign(vintage=day)


def changes(day):
    """As a feed lists them."""
    now = published(day).melt(var_name="series", ignore_index=False).dropna().reset_index()
    if day != DAYS[0]:
        eve = published(DAYS[DAYS.index(day) - 1]).melt(var_name="series", ignore_index=False)
        now = now.merge(eve.dropna().reset_index(), "outer", ["date", "series"], suffixes=("", "_"))
        now = now[now["value"] != now.pop("value_")]
    return now.assign(vintage=day).set_index("date")


def start(root):
    project = Folder(root, dates=[])
    project.write("series.csv", TABLE)
    return project


def known(project, day, series):
    query = "SELECT period, value FROM observations_as_of(?) WHERE series = ? ORDER BY period"
    rows = project.query(query, day, series)
    return dict(zip(rows["period"].dt.to_period("M"), rows["value"], strict=True))


def contents(project):
    return project.query("FROM observations ORDER BY ALL"), project.query(ISSUES)


def assert_same_store(project, expected):
    for found, wanted in zip(contents(project), expected, strict=True):
        assert found.to_csv(index=False).splitlines() == wanted.to_csv(index=False).splitlines()


@pytest.fixture(scope="module", params=[snapshot, changes], ids=["snapshots", "feed"])
def layout(request):
    return request.param


@pytest.fixture(scope="module")
def at_once(layout, tmp_path_factory):
    project = start(tmp_path_factory.mktemp("at_once"))
    for day in DAYS:
        if len(layout(day)):
            project.add(day, layout(day))
    project.do("ingest")
    return project


@pytest.mark.parametrize("name", LASTING)
def test_a_lasting_change_is_used_from_its_day_on_and_has_one_finding(at_once, name):
    *_, kind, first = LASTING[name]
    for day in DAYS:
        is_through = first and day >= first
        expected = published(day if is_through else min(day, EVE))[name].dropna()
        if is_through and name in LEFT_OUT:
            expected = expected.drop(expected[slice(*LEFT_OUT[name])].index)
        assert known(at_once, day, name) == expected.to_dict(), day
    [found] = at_once.query(ISSUES).query("series == @name").itertuples()
    assert (found.kind, str(found.vintage.date())) == (kind, CHANGE)
    assert found.severity == ("warning" if first else "error")
    assert (found.held_until == pd.Timestamp(CONFIRMATION)) == (first == CONFIRMATION)


@pytest.mark.parametrize("name", PASSING)
def test_a_bad_download_twice_confirms_nothing_and_the_good_one_after_it_is_used(at_once, name):
    assert known(at_once, REPEAT, name) == known(at_once, EVE, name)
    assert known(at_once, CONFIRMATION, name) == published(CONFIRMATION)[name].dropna().to_dict()
    [found] = at_once.query(ISSUES).query("series == @name").itertuples()
    assert (found.severity, found.held_until) == ("error", pd.Timestamp(CONFIRMATION))


def test_day_by_day_and_once_more_give_the_same_store(at_once, layout, tmp_path):
    project, days = start(tmp_path), [day for day in DAYS if len(layout(day))]
    for day in days:
        project.add(day, layout(day))
        project.do("ingest")
        (tmp_path / "data" / f"{day}.csv").unlink()
    assert_same_store(project, contents(at_once))
    for day in days:
        project.add(day, layout(day))
    assert "Ingested 0" in project.do("ingest").err
    assert_same_store(project, contents(at_once))


def test_a_store_that_the_first_release_froze_thaws_at_the_next_ingest(at_once, layout, tmp_path):
    project = start(tmp_path)
    project.write("nowcast.toml", HEAD.replace("data/*", f"{at_once.root}/data/*"))
    project.do("ingest")
    expected = contents(project)
    errors = ", ".join(
        f"('{name}', '{day}', 'error', '{kind}', 'Odd on {day}. Its last good vintage is kept.')"
        for name, (*_, kind, _) in LASTING.items()
        for day in DAYS[2:]
        if name in set(layout(day).get("series", LASTING))
    )
    frozen = f"vintage >= '{CHANGE}' AND series IN {tuple(LASTING)}"
    project.downgrade(
        5,
        then="".join(
            f"DELETE FROM {table}_log WHERE {frozen};"
            for table in ("observation", "snapshot", "finding")
        )
        + f"INSERT INTO finding_log VALUES {errors}",
    )
    project.do("ingest")
    assert_same_store(project, expected)


def test_a_date_is_told_of_a_hold_as_it_stood_then(at_once):
    said = at_once.run(REPEAT).out
    assert "11 of the 14 series are stale or held back" in said.splitlines()[0]
    page = (at_once.root / "report.html").read_text()
    assert CONFIRMATION not in page
    assert page.count("<b>Held back.</b>") == 11
    at_once.run(CONFIRMATION)
    page = (at_once.root / "report.html").read_text()
    assert (page.count("<b>Held back.</b>"), page.count("It lasted")) == (2, 7)


def test_a_gap_at_a_seam_closes_when_the_source_mends_it_or_the_user_vouches(tmp_path):
    project = start(tmp_path)
    for day in DAYS[:-1]:
        project.add(day, snapshot(day))
    mended = snapshot(LAST).assign(spliced=lambda frame: frame["gdp"] * 1.5)
    project.add(LAST, mended.round(6))
    project.do("ingest")
    assert len(known(project, LAST, "spliced")) == len(known(project, LAST, "gdp"))
    project.do("ingest", "--accept", f"new_currency@{CHANGE}")
    for day in DAYS:
        assert known(project, day, "new_currency") == dict(published(day)["new_currency"].dropna())


def test_a_withdrawal_on_the_eve_of_the_next_vintage_stays(tmp_path):
    project = start(tmp_path)
    for day in (EVE, CHANGE, REPEAT):
        project.add(day, snapshot(day))
        project.do("ingest")
    for day in (CHANGE, REPEAT):
        assert min(known(project, day, "later_start")) == pd.Period("1990-01")
