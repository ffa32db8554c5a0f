import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from flows.project.location import Location
from storage.reader import open_published
from tests.projects import DATES, Folder, nowcast, nowcast_process, us_weekly, vintage


def by_hand(day):
    levels = vintage(day)
    frame = pd.DataFrame(
        {
            "gdp": 100 * np.log(levels["gdp"]).diff(3),
            "output": 100 * np.log(levels["output"]).diff(),
            "sales": 100 * np.log(levels["sales"]).diff(),
            "jobs": levels["jobs"].diff(),
            "mood": levels["mood"],
        }
    )
    return DFM(aggregation={"gdp": "quarterly_growth"}).fit(frame)


def test_a_run_stores_the_engines_forecast_in_published_units_and_prints_it(project):
    said = project.run("2020-01-20").out
    stored = project.query("FROM latest_forecasts WHERE series = 'gdp' ORDER BY period")
    expected = by_hand("2020-01-20").predict(until="2020-07").query("series == 'gdp'")
    assert list(stored["period_label"]) == ["2019Q4", "2020Q1", "2020Q2", "2020Q3"]
    assert list(stored["kind"]) == ["backcast", "nowcast", "forecast", "forecast"]
    assert list(stored["horizon"]) == [-1, 0, 1, 2]
    assert stored["period"][0] == pd.Timestamp("2019-10-01")
    for column in ("forecast", "lower_90", "upper_50"):
        annual = 100 * (np.exp(expected[column].to_numpy() / 25) - 1)
        assert stored[column].to_numpy() == pytest.approx(annual, abs=1e-8)
    slope = 4 * np.exp(expected["forecast"].to_numpy() / 25)
    assert stored["sd"].to_numpy() == pytest.approx(slope * expected["sd"].to_numpy())
    assert f"2020Q1 nowcast: {stored['forecast'][1]:.1f}" in said
    assert str(project.root / "nowcast.duckdb") in said


def test_a_fit_restored_from_the_database_predicts_the_same(project):
    project.run()
    with open_published(Location(project.root).published) as reader:
        restored = Fit.from_bytes(reader.value("fit", run_id=1))
    original = by_hand(DATES[-1])
    pd.testing.assert_frame_equal(restored.predict(), original.predict(), rtol=1e-9)
    loadings = project.query("FROM loadings")
    for ours, theirs in (("mean", "mean"), ("lower_95", "lower"), ("upper_95", "upper")):
        expected = original.intervals("loadings").set_index("series")[theirs]
        assert loadings[ours].to_numpy() == pytest.approx(expected[loadings["series"]].to_numpy())
    assert list(project.query("FROM elbo_trace")["elbo"]) == pytest.approx(original.elbo_trace)
    scaling = project.query("FROM availability WHERE series = 'mood'").iloc[0]
    assert scaling["centre"] == pytest.approx(vintage(DATES[-1])["mood"].mean())


def test_a_date_is_run_again_only_if_something_changed(project):
    project.run()
    project.edit("series.csv", "Real GDP", "Output")
    assert "unchanged" in project.run().err
    project.run(DATES[-1], "--force")
    project.edit("nowcast.toml", "[models.small]", "[models.small]\nfactors = 2")
    project.run()
    project.add(DATES[-1], vintage(DATES[-1]).assign(mood=lambda frame: frame["mood"] + 1))
    project.run()
    runs = project.query("FROM runs ORDER BY run_id")
    assert list(runs["is_current"]) == [False, False, False, True]
    assert [json.loads(settings)["factors"] for settings in runs["settings"]] == [1, 1, 2, 2]
    assert runs["data_hash"].nunique() == 2
    assert project.value("SELECT count(DISTINCT run_id) FROM forecasts") == 1


def test_the_first_model_is_the_headline(tmp_path):
    project = Folder(tmp_path, "[models.z]\n[models.a]\nfactors = 2\n")
    project.run(DATES[0])
    project.run(DATES[2])
    project.run(DATES[1])
    latest = project.query(
        "SELECT DISTINCT model, is_headline, as_of FROM latest_forecasts ORDER BY 1"
    )
    assert latest.to_numpy().tolist() == [
        ["a", False, pd.Timestamp(DATES[2])],
        ["z", True, pd.Timestamp(DATES[2])],
    ]


def test_a_fit_that_fails_is_recorded_and_the_earlier_run_stays_current(project):
    project.run()
    project.edit("nowcast.toml", "[models.small]", "[models.small]\ninitial_cov = [[1, 0], [0, 1]]")
    assert "initial_cov is 2 by 2" in project.run(expect=1).err
    runs = project.query("SELECT status, is_current, error FROM runs ORDER BY run_id")
    assert runs[["status", "is_current"]].to_numpy().tolist() == [
        ["succeeded", True],
        ["failed", False],
    ]
    assert "initial_cov" in runs["error"][1]


@pytest.mark.parametrize(("values", "reason"), [(np.nan, "has no data yet"), (7.0, "is constant")])
def test_a_useless_series_is_named_and_changes_no_forecast(tmp_path, values, reason):
    plain, extra = Folder(tmp_path / "a", dates=DATES[:1]), Folder(tmp_path / "b", dates=[])
    longer = vintage(DATES[0]).reindex(pd.period_range("2005-01", "2019-10", freq="M", name="date"))
    extra.add(DATES[0], longer.assign(idle=values))
    extra.edit("series.csv", "mood,", "idle,,,M,none,,\nmood,")
    plain.run(DATES[0])
    assert f'"idle" {reason}' in extra.run(DATES[0]).out
    pd.testing.assert_frame_equal(extra.forecasts(), plain.forecasts(), check_exact=True)


def test_data_that_ended_years_ago_still_runs_and_is_called_stale(project):
    assert "is stale" in project.run("2026-06-30").out
    assert project.value("SELECT count(*) FROM forecasts WHERE series = 'gdp' AND horizon = 0") == 1


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "nowcast.toml",
            "targets",
            "tragets",
            'the key "tragets" is unknown. Did you mean "targets"?',
        ),
        ("nowcast.toml", '["gdp"]', '["GDP"]', 'Did you mean "gdp"?'),
        ("nowcast.toml", '["gdp"]', '["gdp"', "line 2"),
        ("nowcast.toml", "series =", 'start = "May"\nseries =', 'Write a month like "1985-02"'),
        ("nowcast.toml", "series =", "horizon = -1\nseries =", "horizon is -1"),
        ("nowcast.toml", "small]", "small]\nfactor = 2", 'Did you mean "factors"?'),
        ("nowcast.toml", "small]", 'small]\nfactors = "2"', "[models.small]: factors must be"),
        ("nowcast.toml", "small]", 'small]\nidentify = ["job"]', 'Did you mean "jobs"?'),
        ("nowcast.toml", "small]", "small]\nblocks = true", "in none of the blocks"),
        ("nowcast.toml", "small]", 'small]\n[schedule]\ncron = "daily"', "30 7 * * *"),
        ("nowcast.toml", "small]", 'small]\n[schedule]\ntimezone = "Europe/Olso"', "Europe/Oslo"),
        ("nowcast.toml", "path", 'kind = "files"\npath', 'Did you mean "file"?'),
        ("nowcast.toml", "data/*", "date/*", 'No file matches "date/*"'),
        (
            "series.csv",
            "M,log_diff,,15",
            "M,logdif,,15",
            'row 3: transform "logdif" is unknown. Did',
        ),
        ("series.csv", "transform", "transfrom", 'Did you mean "transform"?'),
        ("series.csv", "jobs,", "sales,", 'row 5: "sales" is listed twice'),
        ("series.csv", "jobs,", "job,", 'none of the sources. Did you mean "jobs"?'),
        ("series.csv", "diff,,5", "diff,true,5", "annualize needs"),
        (f"data/{DATES[2]}.csv", "2011-03,", "2011-03,x1", 'row 16, column 2: "x1'),
        (
            f"data/{DATES[2]}.csv",
            "2011-04,",
            "2011-14,",
            'row 17, column 1: "2011-14" is not a date',
        ),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_gets_one_message_and_stores_nothing(project, command, file, old, new, message):
    project.edit(file, old, new)
    failed = project.do(command, expect=2)
    assert message in failed.err
    assert len(failed.err.splitlines()) == 1
    assert not (project.root / "nowcast.duckdb").exists()


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_value_without_a_logarithm_is_refused_until_a_vintage_is_usable(tmp_path, command):
    project = Folder(tmp_path, dates=DATES[:1])
    project.edit(f"data/{DATES[0]}.csv", "2011-04,,", "2011-04,,-")
    [said] = project.do(command, expect=2).err.splitlines()
    assert '"output" is zero or negative, so has no logarithm, in 2011-04' in said
    assert not (project.root / "nowcast.duckdb").exists()
    project.add(DATES[1])
    project.do("ingest")
    vintages = "SELECT min(vintage)::VARCHAR FROM observations WHERE series = 'output'"
    assert project.value(vintages) == DATES[1]


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2001-01-01", "too little data"),
        ("2999-01-01", "in the future"),
        ("2020-02-30", "not a date"),
    ],
)
def test_an_impossible_date_is_refused(project, day, message):
    assert message in project.run(day, expect=2).err


def test_check_writes_nothing(project):
    before = sorted(project.root.rglob("*"))
    assert "5 series" in project.do("check").out
    assert sorted(project.root.rglob("*")) == before


def test_series_may_be_listed_inline(tmp_path):
    head = 'targets = "gdp"\n[series.gdp]\ntransform = "yoy"\n[series.mood]\n'
    head += '[[sources]]\npath = "data/*"\n'
    project = Folder(tmp_path, head=head)
    project.run()
    assert set(project.forecasts()["unit"]) == {"level", "percent growth on a year before"}


def test_sql_prints_three_formats_and_cannot_write(project):
    project.run()
    query = "SELECT '=1+1' AS text, -2.5::DOUBLE AS number, DATE '2020-01-01' AS day, NULL AS gap"
    assert (
        project.do("sql", query, "--format", "csv").out.splitlines()[1] == "'=1+1,-2.5,2020-01-01,"
    )
    parsed = json.loads(project.do("sql", query, "--format", "json").out)
    assert parsed == [{"text": "=1+1", "number": -2.5, "day": "2020-01-01", "gap": None}]
    assert "-2.5" in project.do("sql", query).out
    assert "read-only" in project.do("sql", "DELETE FROM run_log", expect=2).err
    assert "forecasts" in project.do("sql", "FROM forcasts", expect=2).err


def test_sql_imports_nothing_heavy(project):
    project.run()
    code = (
        "import atexit, sys; from flows.cli import main;"
        "heavy = {'prefect', 'numba', 'pandas', 'sqlalchemy'};"
        "atexit.register(lambda: print(heavy & set(sys.modules))); main()"
    )
    command = [sys.executable, "-c", code, "sql", "FROM runs", "--project", project.root]
    assert subprocess.check_output(command, text=True).endswith("set()\n")


@pytest.mark.server
def test_the_demo_runs_quietly_under_prefect_beside_a_users_own_flows(tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('the wrong flows')")
    done = nowcast_process("demo", cwd=tmp_path)
    assert "2016Q2 nowcast" in done.out
    assert "2016Q3 nowcast" in done.out
    assert not any(word in done.err.lower() for word in ("traceback", "warning", "error"))
    query = "SELECT count(DISTINCT flow_run_id) AS n FROM runs WHERE converged"
    assert nowcast("sql", query, "--project", tmp_path / "demo", "--format", "csv").out == "n\n2\n"
    assert "Ingested 0" not in done.err
    assert "Pseudo track record" in (tmp_path / "demo/report.html").read_text(encoding="utf-8")


def test_the_demo_leaves_another_project_alone(project):
    assert "exists already" in nowcast("demo", project.root, expect=2).err


def test_real_vintages_run_as_of_any_date(tmp_path, shared):
    project = us_weekly(tmp_path, shared)
    for day in ("2016-10-03", "2020-05-13", "2025-07-25"):
        project.run(day)
    assert project.value("SELECT count(*) FROM runs WHERE converged AND n_series = 32") == 3
    assert project.value("SELECT count(*) FROM data_issues WHERE severity = 'error'") == 0
    stored = project.query("SELECT count(*), count(DISTINCT vintage) FROM observations").iloc[0]
    assert list(stored) == [len(pd.read_csv(shared / "data/us_weekly/vintages.csv.gz")), 461]


def test_a_direct_run_of_the_preset_spares_the_slowest_imports(tmp_path):
    project = Folder(tmp_path, '[models.best]\npreset = "recommended"\n', DATES[:1])
    env = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    said = nowcast_process("run", "--direct", "--project", project.root, env=env).err
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "numba" in imported
    assert not imported & {"prefect", "scipy.stats", "statsmodels", "plotly"}
