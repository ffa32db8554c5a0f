"""The project keys `exclude` and `pool`."""

import tomllib

import pytest

from flows import load_fit
from flows.project.project import load_project
from flows.project.recipe import Recipe
from tests.projects import DATES, Folder, vintage

SPANS = ["2015-03/2015-08", "2012", "2017Q1", "2018-05"]
MODEL = f"[models.small]\npool = true\nexclude = {SPANS}\n"


def test_both_reach_the_fit_and_the_stored_recipe(tmp_path):
    project = Folder(tmp_path, MODEL + "[models.whole]\n", DATES[-1:])
    project.run()
    runs = project.query("FROM runs ORDER BY run_id")
    recipe, stored = (
        load_project(tmp_path).recipes["small"],
        Recipe.from_settings(runs["settings"][0]),
    )
    assert (stored.model, stored.digest) == (recipe.model, recipe.digest)
    assert (stored.model.pool, list(stored.model.exclude)) == (True, SPANS)
    # Four monthly series lose 22 months, and GDP the nine quarters that those touch.
    assert runs["n_observations"][1] - runs["n_observations"][0] == 4 * 22 + 9
    assert not load_fit(tmp_path).mask.loc["2012"].any(axis=None)
    assert "ridge" in set(project.query("FROM members")["member"])
    project.run()
    assert project.value("SELECT count(*) FROM runs") == 2
    project.edit("nowcast.toml", "2018-05", "2018-06")
    project.run()
    assert project.value("SELECT count(*) FROM runs") == 3


@pytest.mark.parametrize(
    "line",
    [
        "exclude = [2020]",
        "exclude = [2020-03-01]",
        'exclude = "2020"',
        'exclude = ["2020-13"]',
        'exclude = ["2021/2020"]',
        'exclude = [["2020-03", "2020-12"]]',
        'pool = "yes"',
    ],
)
def test_a_bad_value_is_refused_by_file_model_and_key(tmp_path, line):
    said = Folder(tmp_path, f"[models.small]\n{line}\n", []).run(expect=2).err
    assert f"nowcast.toml, [models.small]: {line.split()[0]}" in said


def test_select_and_validate_keep_the_excluded_months_out(tmp_path):
    found = []
    for name, shift in (("a", 0), ("b", 25)):
        project, frame = Folder(tmp_path / name, MODEL, []), vintage(DATES[-1])
        frame.loc["2012-04":"2012-09", "mood"] += shift
        project.add(DATES[-1], frame)
        said = project.do("select", "--factors", 1).out
        winner = tomllib.loads(said[said.index("[models.selected]") :])["models"]["selected"]
        assert winner == {"pool": True, "exclude": SPANS, "factors": 1}
        assert "lacks pool" in project.do("validate", "--draws", 100).err
        errors = project.query("FROM validation WHERE statistic = 'rmse' ORDER BY block")
        found.append([project.value("SELECT score FROM selection"), *errors["value"]])
    assert found[0] == pytest.approx(found[1])


def test_a_series_with_only_excluded_values_is_left_out_for_that_reason(tmp_path):
    project, frame = (
        Folder(tmp_path, '[models.small]\nexclude = ["2019/2020"]\n', []),
        vintage(DATES[0]),
    )
    frame.loc[:"2018", "mood"] = None
    project.add(DATES[0], frame)
    said = project.run(DATES[0]).out
    assert '"mood" has no two different values outside the months that model "small"' in said


@pytest.mark.parametrize("span", ["2000/2030", "2000/2019-06"])
def test_excluding_all_of_a_target_is_an_error_in_the_input(tmp_path, span):
    project = Folder(tmp_path, f'[models.small]\nexclude = ["{span}"]\n', DATES[:1])
    said = project.run(DATES[0], expect=2).err
    assert '"gdp"' in said
    assert "exclude" in said
