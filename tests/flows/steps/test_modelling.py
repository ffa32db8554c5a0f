import tomllib

import numpy as np
import pandas as pd
import pytest

from tests.projects import DATES, Folder, economy

UNSCALED_ELBO = (
    "SELECT any_value(elbo) - sum(a.n_observations * ln(scale)) "
    "FROM runs JOIN availability AS a USING (run_id)"
)


def test_validate_needs_no_earlier_run_and_publishes_its_table_and_plots(project):
    said = project.do("validate", "--draws", 1000)
    table = project.query("FROM validation").pivot(
        index="block", columns="statistic", values="value"
    )
    blocks = {
        "transition",
        "loadings",
        "noise",
        "factors",
        "in_sample",
        *(f"h{k}" for k in range(1, 7)),
    }
    assert set(table.index) == blocks
    assert set(table) >= {"me", "mae", "rmse", "coverage_50", "coverage_75", "coverage_95"}
    assert table.loc["in_sample", "coverage_75"] == pytest.approx(75, abs=1)
    assert "1,000 of 1,000 Gibbs draws" in said.err
    assert "lacks" not in said.err
    assert "Gibbs" in (project.root / "validation.html").read_text()


def test_validate_says_which_options_it_went_without(tmp_path):
    project = Folder(tmp_path, "[models.fat]\nnoise_tail_dof = 4\n")
    assert "lacks noise_tail_dof" in project.do("validate", "--draws", 100).err
    assert project.value("SELECT DISTINCT without_options FROM validation") == "noise_tail_dof"


def test_select_ranks_by_the_elbo_and_its_winner_is_a_model_for_the_project(project):
    said = project.do("select", "--factors", "1,2", "--loading-shrinkage", "0.5,100").out
    table = project.query("FROM selection ORDER BY rank")
    assert table["score"].is_monotonic_decreasing
    block = said[said.index("[models.selected]") :]
    assert tomllib.loads(block)["models"]["selected"] == {"factors": 1, "loading_shrinkage": 0.5}
    project.edit("nowcast.toml", "[models.small]", block)
    project.run(DATES[-1])
    assert project.value(UNSCALED_ELBO) == pytest.approx(table["score"][0], abs=1e-9)


@pytest.mark.parametrize("option", ["", "noise_tail_dof = 5"])
def test_selects_elbo_is_in_the_units_of_the_data(tmp_path, option):
    """A density of values that are ten times as large is a tenth as high at each of them."""
    frame, scores = economy(), []
    for multiple in (1, 10):
        project = Folder(tmp_path / str(multiple), f"[models.small]\n{option}\n", [])
        project.add("today", frame.assign(mood=multiple * frame["mood"]))
        project.do("select", "--factors", 1)
        scores.append(project.value("SELECT score FROM selection"))
    assert scores[0] - scores[1] == pytest.approx(frame["mood"].count() * np.log(10))


@pytest.mark.parametrize("criterion", ["rmse", "crps"])
def test_select_by_loss_equals_a_backfill_and_sees_nothing_after_its_span(tmp_path, criterion):
    project = Folder(tmp_path, dates=[])
    project.add("today", economy())
    span = ["--pseudo", "--every", "month", "--from", "2017-01-10", "--to", "2018-03-10"]
    project.do("select", "--by", criterion, "--loading-shrinkage", "1,1e4", *span)
    table = project.query("FROM selection ORDER BY rank")
    assert list(table["loading_shrinkage"]) == [1, 1e4]
    project.do("backfill", *span)
    expected = project.query(
        "SELECT sqrt(avg(error * error)) AS rmse, avg(crps) AS crps, count(*) AS n FROM "
        "forecast_errors WHERE series = 'gdp' AND horizon <= 0 AND release_date <= '2018-03-10'"
    ).iloc[0]
    assert table["n_forecasts"][0] == expected["n"]
    assert table["score"][0] == pytest.approx(expected[criterion], rel=1e-9)


def test_select_gives_the_same_table_on_two_workers(project):
    tables = []
    for workers in (1, 2):
        project.do("select", "--factors", "1,2,3", "--workers", workers)
        tables.append(project.query("FROM selection"))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_in_pseudo_real_time_only_a_ranking_by_forecasts_needs_a_first_date(project):
    pseudo = "select", "--factors", "1,2", "--pseudo", "--to", DATES[0]
    assert "with --from" in project.do(*pseudo, "--by", "rmse", expect=2).err
    project.do(*pseudo)
    assert project.value("SELECT count(*) FROM selection") == 2
