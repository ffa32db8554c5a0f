"""A file's content keeps the vintage that it first got."""

from datetime import date

import pandas as pd
import pytest

from flows.ingest import files
from tests.flows.ingest.faults import stored, take_in
from tests.projects import DATES, Folder, vintage

TOLD = DATES[1]


def vintages(project, series):
    return sorted({str(row[3]) for row in stored(project)["observations"] if row[0] == series})


@pytest.fixture
def undated(tmp_path):
    """A file that was told its vintage, and a later one with its date in its name."""
    project = Folder(tmp_path, dates=[])
    project.add("old", vintage(TOLD))
    project.do("ingest", "--vintage", TOLD)
    project.add(DATES[3])
    take_in(project)
    return project


def move_the_folder(project):
    (project.root / "data").rename(project.root / "downloads")
    project.edit("nowcast.toml", "data/*", "downloads/*")


def leave_out_for_a_while(project):
    project.edit("nowcast.toml", "data/*", "data/2*")
    take_in(project)
    project.edit("nowcast.toml", "data/2*", "data/*")


EDITS = {
    "a frequency": lambda p: p.edit("series.csv", "Labour,M", "Labour,"),
    "a setting": lambda p: p.edit("nowcast.toml", '"data/*"', '"data/*"\ndecimal = "."'),
    "a second source": lambda p: p.edit("nowcast.toml", "[mod", '[[sources]]\npath = "*/o*"\n[mod'),
    "a new name": lambda p: (p.root / "data/old.csv").rename(p.root / "data/older.csv"),
    "a new folder": move_the_folder,
    "a narrower path": leave_out_for_a_while,
}


@pytest.mark.parametrize("flag", [None, date(2019, 10, 1)])
@pytest.mark.parametrize("edit", EDITS)
def test_no_edit_changes_a_stored_vintage(undated, edit, flag):
    before = stored(undated)
    EDITS[edit](undated)
    assert take_in(undated, vintage=flag).changes == 0
    assert stored(undated) == before


def test_only_a_new_file_gets_the_vintage_that_is_told(undated):
    undated.edit("series.csv", "mood,", "extra,,,M,none,,\nmood,")
    undated.write("data/extra.csv", "date,extra\n2019-06,1\n2019-07,3\n")
    undated.do("ingest", "--vintage", "2019-10-01")
    assert vintages(undated, "extra") == ["2019-10-01"]
    assert vintages(undated, "jobs") == [TOLD, DATES[3]]


def test_dating_back_leaves_nothing_under_the_day_of_the_ingest(undated, tmp_path):
    late = Folder(tmp_path / "late", dates=[])
    late.add("old", vintage(TOLD))
    take_in(late)
    late.do("ingest", "--vintage", TOLD)
    assert set(late.query("FROM corrections")["action"]) == {"redate"}
    late.add(DATES[3])
    take_in(late)
    assert stored(late) == stored(undated)


def test_the_same_command_twice_dates_no_other_file_back(undated):
    undated.write("data/new.csv", "date,new\n2019-06,1\n2019-07,3\n")
    take_in(undated)
    undated.write("data/extra.csv", "date,extra\n2019-06,1\n2019-07,3\n")
    for _ in range(2):
        take_in(undated, vintage=date(2019, 10, 1))
    assert vintages(undated, "new") == [str(date.today())]


def test_a_setting_that_reads_a_file_otherwise_corrects_its_own_vintage(undated):
    undated.write("data/gaps.csv", "date,x\n2019-06,1\n2019-07,77\n2019-08,3\n")
    take_in(undated, vintage=date(2019, 10, 1))
    undated.edit("nowcast.toml", '"data/*"', '"data/*"\nmissing = ["77"]')
    take_in(undated)
    found = [(str(row[3]), row[4]) for row in stored(undated)["observations"] if row[0] == "x"]
    assert found == [("2019-10-01", 1), ("2019-10-01", 3)]


def test_one_value_after_the_date_in_a_name_is_a_fault_and_many_are_no_vintage(project):
    frame = vintage(DATES[-1])
    frame.loc[pd.Period("2020-09"), "output"] = 100.0
    project.add(DATES[-1], frame)
    project.add("since 2010-01", frame[["jobs"]].add_suffix("2"))
    found = {(item.series, item.kind) for item in take_in(project).findings}
    assert found == {("output", "future"), (None, "reading")}
    assert vintages(project, "jobs")[-1] == DATES[-1]
    assert vintages(project, "jobs2") == [str(date.today())]


def test_a_days_second_download_is_judged_against_its_first(tmp_path):
    project = Folder(tmp_path, dates=[])
    good = vintage(DATES[-1])
    for frame, kinds in (
        (good, []),
        (good.assign(jobs=1000 * good["jobs"]), ["units"]),
        (good, []),
    ):
        project.add("latest", frame)
        take_in(project)
        found = stored(project)
        assert [row[4] for row in found["findings"]] == kinds
        jobs = [row[4] for row in found["observations"] if row[0] == "jobs"]
        assert jobs == list(good["jobs"].dropna())


def test_a_feeds_short_files_take_the_frequency_of_its_long_one_in_any_order(tmp_path):
    head = "series,date,vintage,value\n"
    quarters = pd.date_range("2017-01-01", periods=8, freq="QS")
    texts = {
        "a": head + "".join(f"x,{d:%F},2019-01-25,{100 + k}\n" for k, d in enumerate(quarters)),
        "b": f"{head}x,2019-01-01,2019-04-25,108\n",
    }
    found = []
    for number, lots in enumerate([["ab"], ["a", "b"], ["b", "a"]]):
        project = Folder(tmp_path / str(number), dates=DATES[:1])
        for lot in lots:
            for name in lot:
                project.write(f"data/{name}.csv", texts[name])
            take_in(project)
        found.append([row for row in stored(project)["observations"] if row[0] == "x"])
    assert found[0] == found[1] == found[2]
    assert [row[1] for row in found[0]] == ["Q"] * 9


def test_an_old_file_is_not_opened_again_unless_it_has_changed(project, monkeypatch):
    monkeypatch.setattr(files, "_SETTLING_NANOSECONDS", 0)
    take_in(project)
    opened, digest = [], files.hashlib.file_digest
    monkeypatch.setattr(files.hashlib, "file_digest", lambda *a: (opened.append(1), digest(*a))[1])
    assert (take_in(project).changes, opened) == (0, [])
    project.add(DATES[-1], vintage(DATES[-1]).assign(mood=lambda frame: frame["mood"] + 1))
    assert take_in(project).changes > 100
    assert opened == [1]


def test_a_series_vanishes_at_the_same_vintage_in_any_order(tmp_path):
    frames = {day: vintage(day) for day in DATES[:4]}
    frames |= {day: frames[day].drop(columns="sales") for day in DATES[1:3]}
    for number, lots in enumerate([[[0, 1, 2, 3]], [[0], [1], [2], [3]], [[3], [0], [2], [1]]]):
        project = Folder(tmp_path / str(number), dates=[])
        for lot in lots:
            for day in (DATES[place] for place in lot):
                project.add(day, frames[day])
            take_in(project)
        found = [(row[0], str(row[1]), row[4]) for row in stored(project)["findings"]]
        assert found == [("sales", DATES[1], "vanished")]
