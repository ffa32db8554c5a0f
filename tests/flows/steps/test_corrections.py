"""`retract` and `rename`, against projects that never needed them."""

import pandas as pd
import pytest

from flows.project.project import load_project
from flows.stored.known import seen_by
from storage.store import open_store
from tests.projects import DATES, Folder, vintage

WRONG, NEXT = DATES[2], "2020-03-20"
OBSERVATIONS = "FROM observations ORDER BY ALL"
NEWS = "SELECT * EXCLUDE (run_id, previous_run_id) FROM news ORDER BY ALL"
FEED = "series,date,vintage,value\n" + "".join(
    f"x,{2017 + k // 4}Q{k % 4 + 1},2019-01-25,{100 + k}\n" for k in range(8)
)


def assert_same(first, second, query):
    found = first.query(query)
    assert len(found)
    pd.testing.assert_frame_equal(found, second.query(query), atol=1e-9)


def known(project, day):
    query = "SELECT value FROM observations_as_of(?) WHERE series = 'x' ORDER BY period"
    return list(project.query(query, day)["value"])


def assert_runs_are_rebuilt(project, listed):
    with open_store(project.root / "store") as store:
        for run in store.records("current_runs"):
            assert seen_by(store, run, listed).digest == run["data_hash"]


def test_a_retracted_vintage_is_as_if_it_had_never_come_until_that_is_undone(project, tmp_path):
    never = Folder(tmp_path / "never", dates=[day for day in DATES if day != WRONG])
    project.add(WRONG, vintage(WRONG).assign(jobs=lambda frame: frame["jobs"] + 7))
    project.do("backfill")
    before = project.query(OBSERVATIONS)
    said = project.do("retract", "--vintage", WRONG).out
    assert "1 run(s) are now out of date" in said
    assert said.endswith(f"nowcast backfill --project {project.root} --dates {WRONG}\n")
    assert_runs_are_rebuilt(project, load_project(project.root).series)
    never.do("ingest")
    assert_same(project, never, OBSERVATIONS)
    (project.root / f"data/{WRONG}.csv").rename(project.root / f"data/again {WRONG}.csv")
    assert project.do("ingest").err == "Ingested 0 new or revised observations.\n"
    assert "retracted already" in project.do("retract", "--vintage", WRONG, expect=2).err
    (project.root / f"data/again {WRONG}.csv").unlink()
    assert "No run is out of date" in project.do("retract", "--undo", "--vintage", WRONG).out
    pd.testing.assert_frame_equal(project.query(OBSERVATIONS), before)
    log = project.query("SELECT action, count(*) FROM corrections GROUP BY ALL ORDER BY ALL")
    assert log.to_numpy().tolist() == [["restore", 5], ["retract", 5]]
    assert project.query("FROM data_issues").empty


def test_one_series_is_retracted_alone_and_a_mended_file_is_judged_when_it_is_restored(project):
    project.do("backfill", "--from", DATES[-2])
    said = project.do("retract", "--vintage", DATES[-1], "--series", "jobs").out
    assert said.endswith(f"--dates {DATES[-1]}\n")
    newest = project.query("SELECT series FROM observations WHERE vintage = ?", DATES[-1])
    assert set(newest["series"]) == {"gdp", "output", "sales", "mood"}
    assert "out of date" in project.do("status").out
    project.add(DATES[-1], vintage(DATES[-1]).assign(jobs=lambda frame: frame["jobs"] * 1000))
    assert "but that is retracted" in project.do("ingest").err
    assert "Held back" in project.do("retract", "--undo", "--vintage", DATES[-1]).err
    project.do("status", "--strict", expect=1)
    project.do("retract", "--vintage", DATES[-1], "--series", "jobs")
    project.do("status", "--strict")


def test_a_feed_goes_on_without_a_retracted_change_and_loses_nothing(project):
    project.write("data/feed.csv", FEED + "x,2018Q3,2019-02-25,107.5\nx,2018Q4,2019-02-25,108\n")
    project.do("ingest")
    project.do("retract", "--vintage", "2019-02-25")
    # It takes one change back, and only repeats the other, as the start of a window of FRED does.
    later = "series,date,vintage,value\nx,2018Q3,2019-03-25,106\nx,2018Q4,2019-03-25,108\n"
    project.write("data/later.csv", later)
    project.do("ingest")
    assert known(project, "2019-02-25") == known(project, "2019-03-25") == list(range(100, 108))
    project.do("retract", "--undo", "--vintage", "2019-02-25")
    assert known(project, "2019-02-25")[-2:] == [107.5, 108]
    assert known(project, "2019-03-25")[-2:] == [106, 108]


@pytest.mark.parametrize(("newest", "base"), [(216, 2), (108, 1)])
def test_retracting_a_feeds_rebasing_leaves_no_two_units_side_by_side(project, newest, base):
    rebased = "".join(f"x,{2017 + k // 4}Q{k % 4 + 1},2019-02-25,{200 + 2 * k}\n" for k in range(8))
    project.write("data/feed.csv", f"{FEED}{rebased}x,2019Q1,2019-04-25,{newest}\n")
    project.do("ingest")
    project.do("retract", "--vintage", "2019-02-25")
    for name in ("again.csv", "feed.csv"):
        assert known(project, "2019-02-25") == list(range(100, 108))
        assert known(project, "2019-04-25") == [base * value for value in range(100, 109)]
        next(project.root.glob("data/[af]*.csv")).rename(project.root / "data" / name)
        project.do("ingest")


def call_it(project, old, new):
    project.edit("series.csv", f"\n{old},", f"\n{new},")
    project.write("nowcast.toml", (project.root / "nowcast.toml").read_text().replace(old, new))


def test_a_renamed_target_keeps_its_history_forecasts_scores_and_news(project, tmp_path):
    always = Folder(tmp_path / "always", dates=[])
    call_it(always, "gdp", "bnp")
    for day in [*DATES, NEXT]:
        always.add(day, vintage(day).rename(columns={"gdp": "bnp"}))
    days = ",".join([*DATES[:2], *DATES[3:]])
    for folder in (project, always):
        folder.do("backfill", "--dates", days)
    listed = load_project(project.root).series
    said = project.do("rename", "gdp", "bnp").out
    assert "4 run(s)" in said
    assert 'write "bnp" in the series table' in said
    assert 'Write "bnp" in the series table' in project.run(expect=2).err
    call_it(project, "gdp", "bnp")
    assert_runs_are_rebuilt(project, listed)
    project.do("report")
    assert "track record" in (project.root / "report.html").read_text()
    for name in ("bnp", "gdp"):
        said = project.do("scenario", "--assume", f"{name}@2020Q1=-3", "--format", "csv")
        assert set(said.table()["series"]) == {"bnp"}
    project.add(NEXT)  # Still with the old name.
    for folder in (project, always):  # The news of a run from before is worked out again, too.
        folder.do("backfill", "--dates", f"{DATES[2]},{NEXT}")
    for query in (OBSERVATIONS, NEWS, "FROM forecast_errors ORDER BY ALL", "FROM series"):
        assert_same(project, always, query)
    project.do("rename", "bnp", "gdp")
    call_it(project, "bnp", "gdp")
    assert "Ingested 0" in project.do("ingest").err
    assert project.value("SELECT count(*) FROM forecasts WHERE series = 'bnp'") == 0


def test_a_series_that_its_source_renamed_is_joined_to_its_new_vintages(project, tmp_path):
    always = Folder(tmp_path / "always", dates=[])
    for day in DATES:
        frame = vintage(day).rename(columns={"sales": "retail"})
        if day >= WRONG:
            frame["retail"] = frame["retail"]["2012-01":] * 1.2
            project.add(day, frame.assign(sales=vintage(day)["sales"]))
        always.add(day, frame)
    for folder in (project, always):
        call_it(folder, "sales", "retail")
        folder.do("ingest")
    project.do("backfill", "--dates", f"{DATES[1]},{WRONG}")
    assert project.do("rename", "sales", "retail").out.endswith(f"--dates {DATES[1]}\n")
    assert_same(project, always, OBSERVATIONS)
    project.do("ingest", "--accept", "retail")  # Which reads every file again.
    assert_same(project, always, OBSERVATIONS)


def test_what_cannot_be_retracted_or_renamed_is_refused(project):
    assert "Nothing is stored" in project.do("rename", "gdp", "bnp", expect=2).err
    project.add(f"other {DATES[0]}", vintage(DATES[0])[["mood"]].add_suffix("2"))
    project.do("ingest")
    project.do("rename", "sales", "it's; --")
    before = project.query(OBSERVATIONS)
    for arguments, message in [
        (("retract", "--vintage", "2019-12-21"), f"The nearest is of {WRONG}"),
        (("retract", "--vintage", WRONG, "--series", "job"), 'Did you mean "jobs"'),
        (("retract", "--vintage", WRONG, "--undo"), f"No vintage of {WRONG} is retracted"),
        (("rename", "sales", "other"), "has been renamed"),
        (("rename", "jobs", "sales"), "is a former name"),
        (("rename", "jobs", "mood"), "The series table has both"),
        (("rename", "jobs", "mood2"), "is stored already"),
        (("rename", "jobs", "jobs"), "another name"),
    ]:
        assert message in project.do(*arguments, expect=2).err
    pd.testing.assert_frame_equal(project.query(OBSERVATIONS), before)


def test_evaluate_warns_of_runs_whose_data_has_since_been_corrected(project):
    project.add(WRONG, vintage(WRONG).assign(jobs=lambda frame: frame["jobs"] + 7))
    project.do("backfill")
    for undo, is_outdated in (([], True), (["--undo"], False), ([], True)):
        project.do("retract", "--vintage", WRONG, *undo)
        said = project.do("evaluate").err
        assert ('1 run(s) of "small" saw data that has since' in said) == is_outdated
    project.do("backfill", "--dates", WRONG)
    assert "Warning" not in project.do("evaluate").err
    project.add(DATES[0], vintage(DATES[0]).assign(mood=lambda frame: frame["mood"] + 1))
    project.add(NEXT)
    project.do("ingest")
    assert '1 run(s) of "small" saw data' in project.do("evaluate").err


def test_a_retraction_lists_a_pseudo_run_only_if_it_saw_the_vintage(project):
    project.do("backfill", "--pseudo", "--dates", "2019-04-10,2020-02-20")
    said = project.do("retract", "--vintage", DATES[-1], "--series", "jobs").out
    assert said.endswith("--pseudo --dates 2020-02-20\n")


def test_retracting_the_mend_of_a_feeds_fault_and_undoing_that_restores_it(project):
    def vintage_of(day, factor, count):
        rows = (f"x,{2017 + k // 4}Q{k % 4 + 1},{day},{factor * (100 + k)}\n" for k in range(count))
        return "".join(rows)

    later = vintage_of("2019-04-25", 1000, 9) + vintage_of("2019-07-25", 1, 10)
    project.write("data/feed.csv", FEED + later + "x,2019Q3,2019-10-25,110\n")
    project.do("ingest")
    project.do("retract", "--vintage", "2019-07-25")
    assert known(project, "2019-10-25") == [*range(100, 108), 110]
    project.do("retract", "--vintage", "2019-07-25", "--undo")
    assert known(project, "2019-04-25") == list(range(100, 108))
    assert known(project, "2019-10-25") == list(range(100, 111))


def test_renaming_back_parts_two_series_that_were_joined(project):
    project.do("backfill", "--dates", DATES[1])
    for day in DATES[2:]:
        project.add(day, vintage(day).assign(retail=lambda frame: 1.2 * frame["sales"]))
    project.do("ingest")
    queries = (OBSERVATIONS, "FROM data_issues", "FROM forecasts ORDER BY ALL", "FROM series")
    before = [project.query(query) for query in queries]
    project.do("rename", "sales", "retail")
    assert project.value("SELECT count(*) FROM observations WHERE series = 'sales'") == 0
    assert "two series again" in project.do("rename", "retail", "sales").out
    for query, expected in zip(queries, before, strict=True):
        pd.testing.assert_frame_equal(project.query(query), expected)


def test_an_acceptance_is_logged_and_does_not_cover_what_replaces_the_file(project):
    frame = vintage(DATES[-1])
    project.add(DATES[-1], frame.assign(jobs=1000 * frame["jobs"]))
    project.do("ingest")
    assert "no vintage of" in project.do("ingest", "--accept", "jobs@2020-01-01", expect=2).err
    assert "Held back" not in project.do("ingest", "--accept", "jobs").err
    log = project.query("SELECT action, series, vintage::TEXT FROM corrections")
    assert log.to_numpy().tolist() == [["accept", "jobs", DATES[-1]]]
    project.add(DATES[-1], frame.assign(jobs=frame["jobs"].shift(-2)))
    assert "Held back" in project.do("ingest").err
