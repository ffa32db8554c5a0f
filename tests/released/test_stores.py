"""A store that a release wrote opens whole. write_store.py adds a release's folder to stores/."""

import json
import lzma
import shutil
import tarfile
from datetime import timedelta
from importlib.resources import files
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from flows import load_fit
from flows.project.recipe import Recipe
from flows.stored.known import seen_by
from storage.store import open_store
from tests.projects import Folder
from tests.released.write_store import checksum, contents

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("stores/*/manifest.json"))
BOUNDS = [f"{side}_{level}" for level in (50, 75, 90, 95) for side in ("lower", "upper")]


class Frozen(Folder):
    """A release's project, as its user has it on the day of upgrading."""

    def __init__(self, release, root):
        self.root = root
        self.manifest = json.loads((release / "manifest.json").read_text())
        self.views = json.loads(lzma.decompress((release / "views.json.xz").read_bytes()))
        with tarfile.open(release / "project.tar.xz") as archive:
            archive.extractall(root, filter="data")
        shutil.copyfile(root / "store/working.duckdb", root / "nowcast.duckdb")

    def released(self, view):
        return pd.DataFrame(self.views[view]["rows"], columns=self.views[view]["columns"])

    def now(self, view):
        """Today's rows, in the released columns."""
        columns = ", ".join(f'"{name}"' for name in self.views[view]["columns"])
        with duckdb.connect(self.root / "nowcast.duckdb", read_only=True) as connection:
            found = contents(connection, view, columns)
        return pd.DataFrame(found["rows"], columns=found["columns"])


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def frozen(request, tmp_path):
    return Frozen(request.param, tmp_path)


@pytest.fixture(params=["as published by the release", "migrated"])
def readable(request, frozen):
    """Commands that only read migrate nothing, so they meet both."""
    if request.param == "migrated":
        frozen.do("ingest")
    return frozen


def assert_same(found, expected, name, tolerance=1e-12):
    found, expected = found.reset_index(drop=True), expected.reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, rtol=tolerance, atol=tolerance, obj=name)


def test_every_release_is_among_the_frozen():
    assert {"3873822", "c2fdfae"} <= {release.name for release in RELEASES}


def test_released_migrations_are_unchanged_and_come_first(frozen):
    folder, released = files("storage") / "migrations", frozen.manifest["migrations"]
    names = sorted(path.name for path in folder.iterdir() if path.name.endswith(".sql"))
    assert {name: checksum(folder / name) for name in names[: len(released)]} == released


def test_every_view_gives_what_it_gave_after_the_migrations(frozen):
    (frozen.root / "nowcast.duckdb").unlink()
    frozen.do("ingest")
    migrations = [p for p in (files("storage") / "migrations").iterdir() if p.name.endswith(".sql")]
    assert frozen.value("SELECT version FROM schema_version") == len(migrations)
    for view, count in frozen.manifest["rows"].items():
        found = frozen.now(view)
        assert len(found) == count > 0, view
        assert_same(found, frozen.released(view), view)


def test_every_past_run_rebuilds_what_it_saw_without_the_source_files(frozen):
    shutil.rmtree(frozen.root / "data")
    runs = frozen.released("runs").query("status == 'succeeded'")
    assert set(runs["is_current"]) == set(runs["is_pseudo"]) == {True, False}
    with open_store(frozen.root / "store") as store:
        for released in runs.itertuples():
            [run] = store.records("run", run_id=released.run_id)
            seen = seen_by(store, run, Recipe.from_settings(released.settings).series)
            assert seen.digest == released.data_hash, released.run_id


def test_an_ingest_of_the_same_files_changes_no_observation(frozen):
    for _ in range(2):
        frozen.do("ingest")
        assert_same(frozen.now("observations"), frozen.released("observations"), "observations")


@pytest.mark.slow
def test_each_current_fit_is_restored_and_gives_its_stored_forecasts(readable):
    publish = {
        "gdp": lambda x: 100 * (np.exp(4 * x / 100) - 1),
        "output": lambda x: 100 * (np.exp(x / 100) - 1),
    }
    renamed = "sentiment" if "corrections" in readable.views else "mood"
    forecasts, columns = readable.released("forecasts"), ["forecast", *BOUNDS]
    for run in readable.released("runs").query("is_current").itertuples():
        fit = load_fit(readable.root, run.as_of, run.model)
        assert (fit.elbo, fit.iterations, fit.converged) == (
            run.elbo,
            run.iterations,
            run.converged,
        )
        predicted = fit.predict(until=pd.Period(run.as_of, "M") + 3)
        # A fit keeps the names that it was made with.
        predicted["series"] = predicted["series"].replace({"mood": renamed})
        stored = forecasts[forecasts["run_id"] == run.run_id]
        assert len(predicted) == len(stored) > 0
        for name, rows in stored.groupby("series"):
            ours = predicted.loc[predicted["series"] == name, columns].to_numpy()
            ours = publish.get(name, lambda x: x)(ours)
            assert ours == pytest.approx(rows[columns].to_numpy(), rel=1e-7, abs=1e-7), (run, name)


def test_the_report_the_scores_and_a_scenario_are_read_from_it(readable):
    latest = readable.released("latest_forecasts").query("is_headline and series == 'gdp'")
    readable.do("report")
    page = (readable.root / "report.html").read_text(encoding="utf-8")
    assert "Made-up economy" in page
    assert f"{latest['forecast'].iloc[0]:.2f}" in page
    readable.do("export", "--output", readable.root / "old.xlsx")
    sheets = pd.read_excel(readable.root / "old.xlsx", None, engine="openpyxl")
    assert list(sheets["Forecasts"].query("Target == 'gdp'")["Value"]) == pytest.approx(
        list(latest["forecast"])
    )
    assert sheets["Outlook"].empty == ("outlook" not in readable.views)
    scores = readable.do("evaluate", "--format", "csv").table()
    [bias] = scores.query("series == 'gdp' and model == 'best' and days_before == 'all'")["bias"]
    errors = readable.released("forecast_errors").query("is_headline and not is_pseudo")
    assert bias == pytest.approx(errors.query("series == 'gdp'")["error"].mean())
    table = readable.do("scenario", "--assume", "output@2020-02=-3", "--format", "csv").table()
    baseline = table.query("series == 'gdp'")["baseline"]
    assert list(baseline) == pytest.approx(list(latest["forecast"]))


def test_a_new_run_is_explained_against_the_releases_last_and_changes_none(frozen):
    [arrival] = (frozen.root / "next").iterdir()
    arrival.rename(frozen.root / "data" / arrival.name)
    assert "Largest movers" in frozen.run(arrival.stem).out
    assert (frozen.root / "report.html").is_file()
    newest = frozen.released("runs")["run_id"].max()
    for view in ("runs", "forecasts", "news"):
        assert_same(frozen.now(view).query(f"run_id <= {newest}"), frozen.released(view), view)
    news = frozen.now("news").query(f"run_id > {newest}")
    assert set(news["model"]) == {"best", "paper"}
    assert set(news["component"]) == {"release", "revision", "reestimation"}
    assert set(news["previous_run_id"]) < set(frozen.released("latest_forecasts")["run_id"])


def test_news_is_worked_out_again_from_the_releases_fit_when_a_date_is_filled_in(frozen):
    real = frozen.released("news").query("not is_pseudo and component != 'reestimation'")
    [(as_of, before), *_] = real[["as_of", "previous_as_of"]].to_numpy()
    # No vintage lies between, so the releases and revisions since then are the same.
    between = str(pd.Timestamp(before).date() + timedelta(1))
    frozen.run(between)
    # Jobs is published on the model's scale, so its parts do not depend on the new run's fit.
    chosen = f"as_of == '{as_of}' and target == 'jobs' and component != 'reestimation'"
    # Its own release is measured from a pool that is trained anew, so by today's method.
    chosen += " and not (series == 'jobs' and component == 'release')"
    found, moved = frozen.now("news").query(chosen), ["previous_run_id", "previous_as_of"]
    assert set(found["previous_as_of"]) == {between}
    assert_same(found.drop(columns=moved), real.query(chosen).drop(columns=moved), "news", 1e-7)
