import shutil
import subprocess
import sys

import pandas as pd
import pytest

from storage import schema
from storage.store import open_store
from tests.projects import DATES, Folder

PROMISED = {
    "observations": "series frequency period vintage value",
    "runs": "run_id model as_of is_pseudo is_headline status is_current error started_at seconds "
    "elbo iterations converged n_series n_periods n_observations settings data_hash code_version "
    "flow_run_id",
    "elbo_trace": "run_id iteration elbo",
    "latest_forecasts": "run_id model as_of is_pseudo is_headline series period period_label kind "
    "horizon unit forecast sd lower_50 upper_50 lower_75 upper_75 lower_90 upper_90 "
    "lower_95 upper_95",
    "forecast_errors": "forecast first_release latest_release days_to_release error crps pit",
    "data_issues": "series vintage severity message",
    "availability": "run_id series first_period last_period n_observations centre scale "
    "seasonal_method",
    **dict.fromkeys(["factors", "loadings", "transitions", "noise"], "run_id mean sd"),
}


def test_the_views_have_their_promised_columns_types_and_comments(project):
    project.run()
    columns = project.query(
        "SELECT view_name, v.comment AS meaning, column_name, data_type, c.comment "
        "FROM duckdb_views() AS v JOIN duckdb_columns() AS c ON table_oid = view_oid "
        "WHERE NOT v.internal AND view_name NOT LIKE '\\_%' ESCAPE '\\'"
    )
    assert columns[["meaning", "comment"]].notna().all(axis=None)
    dates = columns[columns["column_name"].str.contains("period$|^vintage|^as_of")]
    assert set(dates["data_type"]) == {"DATE"}
    for view, promised in PROMISED.items():
        assert set(promised.split()) <= set(
            columns.loc[columns["view_name"] == view, "column_name"]
        )


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("backfilled"))
    project.do("backfill", "--to", DATES[2])
    return project.root


@pytest.mark.parametrize("version", range(1, len(schema.migrations())))
@pytest.mark.slow
def test_a_store_of_each_earlier_version_opens_whole_and_runs_on(project, backfilled, version):
    shutil.copytree(backfilled, project.root, dirs_exist_ok=True)
    before = project.forecasts()
    project.downgrade(version)
    project.do("ingest")
    if version < 9:
        before[["lower_68", "upper_68", "prob_below_zero"]] = float("nan")
    pd.testing.assert_frame_equal(project.forecasts(), before)
    assert project.value(f"SELECT count(*) FROM forecast_errors WHERE as_of = '{DATES[0]}'") > 0
    assert project.value("SELECT version FROM schema_version") == len(schema.migrations())
    project.run(DATES[3])
    assert project.value("SELECT count(DISTINCT as_of) FROM forecasts") == 4


def test_what_an_earlier_release_published_is_read_and_left_as_it_is(project):
    project.run("2026-06-30")
    published = project.root / "nowcast.duckdb"
    project.downgrade(5)
    (project.root / "store/working.duckdb").replace(published)
    before = published.read_bytes()
    project.do("report", "--output", project.root / "old.html")
    assert "is stale" in (project.root / "old.html").read_text()
    assert "and 0 observations to ingest" in project.do("check").out
    assert "read-only" in project.do("sql", "DELETE FROM run_log", expect=2).err
    assert published.read_bytes() == before


def test_a_failing_migration_leaves_the_store_as_it_was(project, monkeypatch):
    project.run()
    with monkeypatch.context() as broken:
        failing = (*schema.migrations(), "DELETE FROM run_log; SELECT error('broken')")
        broken.setattr(schema, "migrations", lambda: failing)
        project.run(expect=1)
    with open_store(project.root / "store") as store:
        assert len(store.records("run", run_id=1)) == 1


@pytest.mark.parametrize("ending", ["c.close()", "os._exit(0)"])
def test_a_newer_store_is_refused_untouched(project, ending):
    project.run()
    folder = project.root / "store"
    code = "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]);"
    code += f"c.sql('UPDATE schema_version SET version = 99'); {ending}"
    subprocess.run([sys.executable, "-c", code, folder / "working.duckdb"], check=True)
    before = {path: path.read_bytes() for path in folder.glob("working*")}
    assert "from a newer dfm-nowcast" in project.run(expect=1).err
    assert {path: path.read_bytes() for path in folder.glob("working*")} == before
