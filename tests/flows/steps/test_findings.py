"""What a run finds belongs to that run."""

import numpy as np
import pandas as pd

from tests.projects import DATES, Folder, economy, vintage

# The first vintage is stale by this day, while the later data that a pseudo run cuts is not.
DAY = "2020-05-20"
UNCONVERGED = "did not converge. Raise its max_iterations."
RELEASED = "SELECT series, vintage, severity, message, kind FROM data_issues ORDER BY ALL"


def stale_until_later(root, models):
    project = Folder(root, models, DATES[:1])
    project.add("2020-07-20", economy())
    return project


def report(project, *arguments):
    project.do("report", *arguments)
    return (project.root / "report.html").read_text()


def test_did_not_converge_is_one_models_and_goes_after_a_rerun_that_converges(tmp_path):
    project = Folder(tmp_path, "[models.good]\n[models.hasty]\nmax_iterations = 1\n", DATES[-1:])
    assert '"hasty" did not converge' in project.run().out
    assert project.query("FROM data_issues")["run_ids"].map(list).tolist() == [[2]]
    assert UNCONVERGED not in report(project, "--model", "good")
    assert UNCONVERGED in report(project, "--model", "hasty")
    project.edit("nowcast.toml", "max_iterations = 1", "")
    assert UNCONVERGED not in project.run().out
    assert UNCONVERGED not in report(project, "--model", "hasty")
    assert project.query("FROM data_issues").empty


def test_a_target_that_the_factors_do_not_explain_is_warned_of_until_they_do(tmp_path):
    project, frame = Folder(tmp_path, dates=[]), vintage(DATES[-1])
    noise = np.random.default_rng(3).normal(size=(len(frame), 2))
    project.add(DATES[-1], frame.assign(mood=noise[:, 0], sales=500 + noise[:, 1].cumsum()))
    project.edit("nowcast.toml", '["gdp"]', '["gdp", "mood"]')
    said = project.run().out
    shares = project.query("FROM noise").set_index("series")["variance_explained"]
    assert max(shares["mood"], shares["sales"]) < 0.1 < shares["gdp"]
    [found] = project.query("FROM data_issues WHERE kind = 'unexplained'").itertuples()
    assert (found.series, found.severity, list(found.run_ids)) == ("mood", "warning", [1])
    assert 'of the target "mood". Check its transform' in said
    assert "explain only" in report(project)
    project.edit("nowcast.toml", '["gdp", "mood"]', '["gdp"]')
    assert "explain only" not in project.run().out
    assert project.query("FROM data_issues WHERE kind = 'unexplained'").empty


def test_a_pseudo_run_neither_erases_nor_adds_to_the_real_runs_warnings(tmp_path):
    project = stale_until_later(tmp_path, "[models.a]\n[models.b]\n")
    project.run(DAY)
    real = project.query(RELEASED)
    assert list(real.query("kind == 'stale'")["series"]).count("jobs") == 1
    project.edit("nowcast.toml", "[models.a]", "[models.a]\nmax_iterations = 1")
    project.do("backfill", "--pseudo", "--dates", DAY)
    pd.testing.assert_frame_equal(
        project.query(RELEASED.replace("ORDER", "WHERE NOT is_pseudo ORDER")), real
    )
    assert list(project.query("FROM data_issues WHERE is_pseudo")["kind"]) == ["not_converged"]
    project.edit("nowcast.toml", "max_iterations = 1", "")
    said = project.run(DAY).out
    for text in (said, report(project)):
        assert "is stale" in text
        assert UNCONVERGED not in text


def test_a_settled_error_keeps_its_whole_cause_and_loses_its_remedy(project):
    project.do("ingest")
    name = "2020-03-20 Its last good vintage"
    project.add(name, vintage("2020-03-20").assign(jobs=lambda frame: frame["jobs"] * 1000))
    project.do("ingest")
    held = project.value("SELECT message FROM data_issues WHERE severity = 'error'")
    project.do("ingest", "--accept", "jobs")
    settled = project.value("SELECT message FROM data_issues WHERE kind = 'units'")
    cause = held.rpartition(" Its last good vintage is kept.")[0]
    assert name in cause
    assert settled == f"{cause} You accepted it."


def test_an_upgrade_gives_findings_to_their_runs_and_loses_none(tmp_path):
    project = stale_until_later(tmp_path, "[models.a]\nmax_iterations = 1\n[models.b]\n")
    project.do("backfill", "--pseudo", "--dates", DAY)  # Runs 1 and 2.
    project.run(DAY)  # 3 and 4.
    project.edit("nowcast.toml", "max_iterations = 1", "")
    project.run(DAY)  # 5 takes over from 3.
    before = project.query(RELEASED)
    project.downgrade(
        5,
        then="""INSERT INTO finding_log VALUES
            ('jobs', '2001-01-01', 'warning', 'stale', 'Of no stored run.'),
            ('jobs', '2002-01-01', 'error', 'units', 'Odd. Its last good vintage is kept.')""",
    )
    project.do("ingest")
    after = project.query(RELEASED.replace("ORDER", "WHERE vintage > '2003-01-01' ORDER"))
    pd.testing.assert_frame_equal(after, before)
    owners = project.query(
        "SELECT DISTINCT kind, run_ids::TEXT FROM data_issues WHERE vintage = ?", DAY
    )
    assert sorted(owners.to_numpy().tolist()) == [["not_converged", "[1]"], ["stale", "[4, 5]"]]
    early = project.query("FROM finding_log WHERE vintage < '2003-01-01' ORDER BY vintage")
    assert early["run_id"].isna().all()
    assert list(early["message"]) == ["Of no stored run.", "Odd. Its last good vintage is kept."]
    assert early["cause"][1] == "Odd."


def test_a_target_with_few_values_is_warned_of_and_so_is_the_start_that_cuts_it(project):
    assert "only" not in project.run().out
    project.edit("nowcast.toml", "targets", 'start = "2019-01"\ntargets')
    said = project.run().out
    assert 'The target "gdp" has only 4 values' in said
    assert "start, 2019-01-01, cuts off older ones" in said
