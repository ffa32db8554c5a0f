"""What has stopped is said first, and can fail a command."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.project.project import Project
from tests.projects import DATES, vintage

NEXT = "2020-03-20"


@pytest.fixture
def today(monkeypatch):
    def set_to(day):
        monkeypatch.setattr(Project, "today", lambda _: date.fromisoformat(day))

    set_to(NEXT)
    return set_to


def status(project, *arguments, expect=0):
    outcome = project.do("status", "--format", "csv", *arguments, expect=expect)
    return outcome.table().set_index("name")


@pytest.mark.parametrize(
    ("emptied", "alert"),
    [
        (["gdp"], f'The target "gdp" is held back since {NEXT}.'),
        (["jobs", "mood"], '2 of the 5 series are stale or held back: "jobs", "mood".'),
        (["jobs"], None),
    ],
)
def test_a_target_or_much_of_the_data_held_back_comes_first(project, today, emptied, alert):
    project.add(NEXT, vintage(NEXT).assign(**dict.fromkeys(emptied, np.nan)))
    run = project.run(NEXT)
    assert "Error" not in run.out + run.err
    page = (project.root / "report.html").read_text()
    assert (page.index('class="alert"') < page.index('class="lead"')) == bool(alert)
    for said in (run.out, project.do("status").out):
        assert said.startswith(f"Alert: {alert}\n") if alert else "Alert" not in said
    for command in ("run", "ingest", "status"):
        assert f'"{emptied[0]}"' in project.do(command, "--strict", expect=1).err.splitlines()[-1]
    assert list(status(project).query("state == 'held back'").index) == emptied
    project.add(NEXT)
    for command in ("run", "ingest", "status"):
        assert "Alert" not in project.do(command, "--strict").out


def test_status_gives_ages_and_what_is_overdue(project, today):
    project.edit("nowcast.toml", "[models", '[schedule]\ncron = "0 7 20 * *"\n[models')
    project.run(DATES[-1])
    table = status(project)
    assert list(table["kind"]) == ["source", *["series"] * 5, "run"]
    assert (set(table["state"]), set(table["age_days"])) == ({"ok"}, {29})
    assert list(table.loc[["gdp", "sales"], "last_period"]) == ["2019Q4", "2019-12"]
    today("2020-04-10")
    overdue = status(project, "--strict").query("state == 'overdue'")
    assert list(overdue.index) == ["jobs", "mood", "small"]
    today("2020-06-20")
    assert project.run("2020-06-20").out.startswith(
        'Alert: The target "gdp" is stale.\nAlert: 5 of'
    )


def test_a_source_counts_as_failed_until_it_is_read_again(project, today):
    project.run()
    project.write("data/other.csv", "<html>Service unavailable</html>")
    project.do("ingest", expect=2)
    assert status(project, "--strict", expect=1).loc["data/other.csv", "state"] == "failed"
    today("2020-03-21")
    run = project.do("run", "--strict", expect=1)
    assert "nowcast:" in run.out
    assert '"data/other.csv" could not be read' in run.err
    assert f"Failing since {NEXT}" in project.do("status").out
    (project.root / "data/other.csv").unlink()
    project.do("run", "--strict")
    project.do("status", "--strict")


@pytest.mark.parametrize(("day", "overdue"), [("2020-04-05", False), ("2020-04-06", True)])
def test_run_check_and_status_agree_on_what_is_overdue(project, today, day, overdue):
    """A month that a daily series has begun does not count, and a value after a gap does."""
    days = pd.date_range("2018-01-01", "2020-02-10", name="date")
    pd.DataFrame({"power": np.sin(np.arange(len(days)))}, days).to_csv(
        project.root / "data/power 2020-02-20.csv"
    )
    project.edit("series.csv", "mood,Mood", "power,Power,Other,D,none,,5\nmood,Mood")
    frame = vintage(DATES[-1])
    frame.loc["2019-12", "jobs"] = np.nan
    for old in DATES[:-1]:
        (project.root / f"data/{old}.csv").unlink()
    project.add(DATES[-1], frame)
    today(day)
    project.run(day)
    stale = set(project.query("SELECT series FROM data_issues WHERE kind = 'stale'")["series"])
    assert stale == ({"mood", "jobs", "power"} if overdue else {"mood"})
    assert set(status(project).query("kind == 'series' and state == 'overdue'").index) == stale
    assert set(re.findall(r'"(\w+)" has stopped', project.do("check").err)) == stale
