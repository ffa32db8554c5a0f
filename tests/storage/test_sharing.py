"""Runs share what came out the same, `prune` drops fits, and no view shows either but as told."""

import re
import shutil
from importlib.resources import files

import pandas as pd
import pytest

from flows import load_fit
from flows.errors import InputError
from storage import writes
from storage.parts import SHARED_PARTS
from tests.projects import DATES, Folder, nowcast
from tests.released.test_stores import RELEASES, Frozen

MODELS = '[models.best]\npreset = "recommended"\n'
# The first three have the same data, and the third is in another month.
DAYS = [DATES[0], "2019-10-21", "2019-11-02", DATES[2]]
PARAMETERS = {"factors", "loadings", "transitions", "noise", "outliers", "volatility"}
PARAMETERS |= {"target_equations"}


def make(root):
    project = Folder(root, MODELS)
    project.do("backfill", "--dates", ",".join(DAYS[:2]))
    project.do("backfill", "--dates", ",".join(DAYS))
    return project


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("shared") / "project")


@pytest.fixture
def stored(made, project):
    shutil.copytree(made.root, project.root, dirs_exist_ok=True)
    return project


def assert_same(found, expected):
    for name, rows in expected.items():
        pd.testing.assert_frame_equal(found[name], rows, obj=name, rtol=1e-7)


def test_no_statement_reads_a_shared_part_from_its_table():
    names = [path for path in files("storage").iterdir() if path.name.endswith(".sql")]
    text = "".join(path.read_text(encoding="utf-8") for path in names)
    assert "_run_forecasts" in text
    assert re.findall(rf"\brun_(?:{'|'.join(SHARED_PARTS)})\b", text) == []


@pytest.mark.slow
def test_the_views_are_those_of_a_store_that_shares_nothing(made, tmp_path, monkeypatch):
    unique = iter(range(10**6))
    monkeypatch.setattr(writes, "_digest", lambda run, part: next(unique))
    plain = make(tmp_path / "plain")
    held = "SELECT count(DISTINCT run_id) FROM run_{}"
    assert [made.value(held.format(part)) for part in ("fits", "factors", "forecasts")] == [2, 2, 3]
    assert plain.value(held.format("fits")) == len(DAYS)
    assert_same(made.views(), plain.views())


@pytest.mark.slow
def test_a_renaming_reaches_runs_that_hold_only_some_of_their_parts(stored):
    before = stored.views()
    stored.do("rename", "mood", "spirits")
    for view in ("forecasts", "loadings", "availability"):
        counts = f"SELECT count(DISTINCT run_id) FROM {view} WHERE series = ?"
        assert [stored.value(counts, name) for name in ("mood", "spirits")] == [0, len(DAYS)]
    stored.do("rename", "spirits", "mood")
    assert_same(stored.views(), {name: before[name] for name in ("forecasts", "loadings", "news")})


@pytest.mark.slow
def test_prune_drops_parameters_alone_and_keeps_those_that_a_later_run_shares(stored):
    before, elbo = stored.views(), load_fit(stored.root, DAYS[2]).elbo
    said = stored.do("prune", "--before", DAYS[2], "--dry-run").out
    assert f"Would drop the fits and parameters of 2 run(s), as of {DAYS[0]} to {DAYS[1]}" in said
    assert_same(stored.views(), before)
    stored.do("prune", "--before", DAYS[2])
    kept = {name: before[name].query("run_id > 2").reset_index(drop=True) for name in PARAMETERS}
    assert_same(stored.views(), before | kept)
    assert load_fit(stored.root, DAYS[2]).elbo == elbo
    with pytest.raises(InputError, match=f"pruned. `nowcast run --as-of {DAYS[0]} --force`"):
        load_fit(stored.root, DAYS[0])
    stored.do("report", "--as-of", DAYS[0])
    stored.run(DAYS[0], "--force")
    assert load_fit(stored.root, DAYS[0]).elbo == elbo


@pytest.mark.slow
def test_prune_gives_the_space_back_and_news_is_still_worked_out_anew(stored, tmp_path):
    whole = Folder(tmp_path / "whole")
    shutil.copytree(stored.root, whole.root, dirs_exist_ok=True)
    published = stored.root / "nowcast.duckdb"
    size = published.stat().st_size
    assert "now takes" in stored.do("prune", "--before", "2020").out
    assert stored.value("SELECT count(*) FROM run_fits") == 0
    assert published.stat().st_size < size
    for each in (stored, whole):
        each.run(DATES[1])
    assert_same(stored.views(), {"news": whole.views()["news"]})
    assert "No run before 2019-01-01" in stored.do("prune", "--before", "2019").out


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_store_can_be_pinned_and_pruned(release, tmp_path):
    frozen = Frozen(release, tmp_path)
    frozen.do("pin")
    before = Folder.views(frozen)
    [run_id] = set(before["pinned"]["run_id"])
    frozen.do("prune", "--before", "2100")
    of_pin = {name: before[name].query(f"run_id == {run_id}") for name in PARAMETERS}
    kept = {name: rows.reset_index(drop=True) for name, rows in of_pin.items()}
    assert len(kept["loadings"])
    assert_same(Folder.views(frozen), before | kept)


def test_prune_makes_no_store(project):
    refused = nowcast("prune", "--before", "2020", "--project", project.root, expect=2)
    assert "Nothing is stored" in refused.err
    assert not (project.root / "store").exists()
