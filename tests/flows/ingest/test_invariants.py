"""What no order, undo or edit may change, over sources with random faults."""

import shutil
from datetime import date

import numpy as np
import pytest

from flows.errors import InputError
from flows.ingest.derive import DAWN, Record, fold_again
from flows.ingest.gather import gather
from flows.ingest.inputs import Memory
from flows.project.project import load_project
from flows.steps.ingest import Acceptance
from storage.store import open_store
from tests.flows.ingest.faults import DAYS, Source, stored, take_in
from tests.projects import Folder


@pytest.fixture(scope="module", params=[(1, "snapshots"), (2, "feed")], ids=lambda case: case[1])
def source(request):
    return Source(*request.param)


@pytest.fixture(scope="module")
def at_once(source, tmp_path_factory):
    project = source.project(tmp_path_factory.mktemp("at_once"), DAYS)
    take_in(project)
    return project


@pytest.fixture
def copy(at_once, tmp_path):
    project = Folder(tmp_path, dates=[])
    shutil.copytree(at_once.root, tmp_path, dirs_exist_ok=True)
    return project


def one_by_one(source, root, days):
    project = source.project(root)
    # Before the first vintage is in, a listed series may have no usable value, which is refused.
    for day in days:
        project.add(day, source.files[day])
        try:
            take_in(project)
        except InputError as refusal:
            assert day != days[-1] and DAYS[0] not in days[: days.index(day) + 1], refusal
    return project


def test_the_faults_bring_holds_confirmations_and_cuts(at_once):
    found = stored(at_once)
    assert {row[4] for row in found["findings"]} >= {"units", "shifted", "future", "emptied"}
    assert sum("It lasted" in row[3] for row in found["findings"]) >= 2
    assert found["cuts"]


@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
def test_any_order_of_ingests_gives_what_one_ingest_of_everything_does(
    source, at_once, order, tmp_path
):
    days = DAYS if order == "oldest first" else DAYS[::-1]
    days = np.random.default_rng(3).permutation(days).tolist() if order == "shuffled" else days
    assert stored(one_by_one(source, tmp_path, days)) == stored(at_once)


def test_a_mended_file_gives_what_it_would_have_from_the_start(source, at_once, tmp_path):
    project = source.project(tmp_path, DAYS)
    for day in (DAYS[0], DAYS[3]):
        frame = source.files[day]
        column = "value" if "value" in frame else "s1"
        project.add(day, frame.assign(**{column: 1000 * frame[column] + 1}))
    take_in(project)
    assert stored(project) != stored(at_once)
    for day in (DAYS[0], DAYS[3]):
        project.add(day, source.files[day])
    take_in(project)
    assert stored(project) == stored(at_once)


def test_nothing_dated_after_a_day_changes_what_was_known_on_it(source, at_once, tmp_path):
    project = source.project(tmp_path)
    for day in DAYS[:-1]:
        project.add(day, source.files[day])
        take_in(project)
        then, now = stored(project, day), stored(at_once, day)
        assert (then["observations"], then["cuts"]) == (now["observations"], now["cuts"])
        # A hold's finding tells later how it ended.
        assert [(r[:2], r[4], r[-1]) for r in then["findings"] if r[-1]] == [
            (r[:2], r[4], r[-1]) for r in now["findings"] if r[-1]
        ]


def test_retractions_that_are_undone_in_another_order_change_nothing(at_once, copy):
    shutil.rmtree(copy.root / "data")
    days = [DAYS[3], DAYS[0], DAYS[4]]
    for day in days:
        before = stored(copy, DAYS[DAYS.index(day) - 1]) if day != DAYS[0] else None
        copy.do("retract", "--vintage", day)
        after = stored(copy, DAYS[DAYS.index(day) - 1])
        assert before is None or after["observations"] == before["observations"]
        assert not [row for row in stored(copy)["observations"] if str(row[3]) == day]
    for day in days:
        copy.do("retract", "--undo", "--vintage", day)
    assert stored(copy) == stored(at_once)


def test_a_retraction_does_not_depend_on_when_it_was_made(source, copy, tmp_path):
    early = source.project(tmp_path / "early", DAYS[:3])
    take_in(early)
    for project in (early, copy):
        project.do("retract", "--vintage", DAYS[2])
    for day in DAYS[3:]:
        early.add(day, source.files[day])
        take_in(early)
    assert stored(early) == stored(copy)


def test_a_renaming_takes_the_cuts_along_and_its_undoing_changes_nothing(at_once, copy):
    [name, *_] = [row[0] for row in stored(copy)["cuts"]]
    copy.do("rename", name, "other")
    for part, rows in stored(copy).items():
        own = [row[1:3] for row in stored(at_once)[part] if row[0] == name]
        assert [row[1:3] for row in rows if row[0] == "other" and "renamed" not in row] == own
        assert not [row for row in rows if row[0] == name]
    copy.do("rename", "other", name)
    assert stored(copy) == stored(at_once)


def test_an_edit_that_is_taken_back_changes_nothing(source, at_once, copy):
    copy.write("series.csv", source.table.replace("log_diff", "none").replace(",M,", ",,"))
    copy.edit("nowcast.toml", 'path = "data/*"', 'path = "./data/../data/*.csv"\ndecimal = "."')
    take_in(copy)
    assert stored(copy) != stored(at_once)
    assert {str(row[3]) for row in stored(copy)["observations"]} == set(DAYS)
    copy.write("series.csv", source.table)
    copy.edit("nowcast.toml", 'path = "./data/../data/*.csv"\ndecimal = "."', 'path = "data/*"')
    take_in(copy)
    assert stored(copy) == stored(at_once)


def test_a_fold_from_any_vintage_equals_the_whole_fold(source, copy):
    held = {row[0] for row in stored(copy)["findings"] if row[2] == "error" and not row[-1]}
    take_in(copy, accepted=[Acceptance(name) for name in sorted(held)[::2]])
    copy.do("retract", "--vintage", DAYS[2], "--series", "s1", "--series", "s2")
    before, project = stored(copy), load_project(copy.root)
    for since in [*map(date.fromisoformat, DAYS[::-1]), DAWN]:
        with open_store(copy.root / "store") as store:
            assert fold_again(store, project, dict.fromkeys(source.names, since)).changes == 0
        assert stored(copy) == before


def test_offers_are_unpacked_as_they_came(source, tmp_path):
    project = source.project(tmp_path, DAYS[:1])
    take_in(project)
    for day in DAYS[:0:-1]:
        frame = source.files[day]
        twice = frame.tail(2).assign(**{"value" if "value" in frame else "s1": 7.0})
        project.write(f"data/{day}.csv", frame.to_csv() + twice.to_csv(header=False))
        take_in(project)
    loaded = load_project(project.root)

    def content(offers, since):
        return sorted(
            (o.series, o.vintage, o.origin, o.is_snapshot, *map(np.ndarray.tobytes, o.cells))
            for o in offers
            if o.vintage >= since
        )

    read = gather(loaded, Memory()).offers
    with open_store(project.root / "store") as store:
        for since in (DAWN, date.fromisoformat(DAYS[4])):
            offers, _ = Record(loaded, store).offers(dict.fromkeys(source.names, since))
            assert content(offers, since) == content(read, since)
