"""When a stored run stands, and when it is made again."""

import json
from dataclasses import dataclass, replace

import pytest

from dfm_engine import DFM
from flows.project import recipe
from flows.project.method import METHOD_REVISION
from flows.project.project import load_project
from tests.projects import DATES, Folder

OLDER = "were made by an older version of dfm-nowcast"


@dataclass(frozen=True)
class LaterDFM(DFM):
    novelty: float = 0.5


def digest(project):
    return load_project(project.root).recipes["small"].digest


def test_a_new_setting_at_its_default_outdates_nothing(project, monkeypatch):
    project.do("backfill", "--to", DATES[1])
    monkeypatch.setattr(recipe, "DFM", LaterDFM)
    monkeypatch.setitem(recipe._FIT_DEFAULTS, "patience", 3)
    later = load_project(project.root).recipes["small"]
    assert {"novelty", "patience"} <= json.loads(later.settings).keys()
    assert replace(later, model=replace(later.model, novelty=1)).digest != later.digest
    assert "0 runs stored, 2 skipped" in project.do("backfill", "--to", DATES[1]).out
    project.do("report")
    monkeypatch.delitem(recipe._FIT_DEFAULTS, "patience")
    project.run(DATES[2])
    assert project.value("SELECT count(DISTINCT settings) FROM runs") == 2
    assert "Warning" not in project.do("evaluate", "--series", "jobs").err


def test_a_change_of_method_outdates_every_run_and_says_so(project, monkeypatch):
    project.do("backfill", "--to", DATES[2])
    for module in ("project.recipe", "results.run", "steps.runs", "cli.scoring"):
        monkeypatch.setattr(f"flows.{module}.METHOD_REVISION", METHOD_REVISION + 1)
    assert f'3 run(s) of "small" {OLDER}' in project.do("evaluate", "--series", "jobs").err
    assert f"1 stored run(s) {OLDER}" in project.run(DATES[0]).err
    done = project.do("backfill", "--to", DATES[2])
    assert "2 runs stored, 1 skipped" in done.out
    assert f"2 stored run(s) {OLDER}" in done.err
    assert "Warning" not in project.do("evaluate", "--series", "jobs").err
    revisions = project.query("FROM runs ORDER BY run_id")["method_revision"]
    assert list(revisions) == [METHOD_REVISION] * 3 + [METHOD_REVISION + 1] * 3


def test_the_first_releases_runs_are_made_again_once_and_kept(project):
    project.run()
    project.downgrade(5)
    assert f"1 stored run(s) {OLDER}" in project.run().err
    again = project.run().err
    assert "unchanged" in again
    assert OLDER not in again
    runs = project.query("SELECT method_revision, is_current FROM runs ORDER BY run_id")
    assert runs.to_numpy().tolist() == [[1, False], [METHOD_REVISION, True]]


def test_a_preset_counts_by_what_it_means(tmp_path, monkeypatch):
    project = Folder(tmp_path, '[models.small]\npreset = "recommended"\n', [])
    before, preset = digest(project), DFM.recommended
    monkeypatch.setattr(DFM, "recommended", lambda **given: preset(noise_tail_dof=31, **given))
    assert digest(project) != before


@pytest.mark.parametrize(
    ("file", "old", "new", "is_same"),
    [
        ("nowcast.toml", "small]", "small]\nloading_shrinkage = 1\ntolerance = 1e-7", True),
        ("nowcast.toml", "series =", "horizon = 6\nseries =", True),
        ("nowcast.toml", "small]", "small]\ntolerance = 1e-6", False),
        ("nowcast.toml", "series =", "horizon = 0\nseries =", False),
        ("nowcast.toml", "series =", 'start = "2012"\nseries =', False),
        ("nowcast.toml", '["gdp"]', '["jobs"]', False),
        ("series.csv", "M,diff", "M,none", False),
    ],
)
def test_a_setting_counts_unless_it_spells_out_a_default(tmp_path, file, old, new, is_same):
    project = Folder(tmp_path, dates=[])
    before = digest(project)
    project.edit(file, old, new)
    assert (digest(project) == before) is is_same
