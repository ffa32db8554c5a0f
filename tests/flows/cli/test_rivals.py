import pytest

from tests.projects import Folder

HEADER = "series,period,vintage,value\n"
# Our last forecast of 2019Q4 is from 20 January.
BANK = "Bank,2019Q4,2019-12-01,9\nBank,2019Q4,2020-01-20,2.5\nBank,2019Q4,2020-01-21,7\n"


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    models = "[models.small]\n[models.other]\nfactors = 2\n"
    project = Folder(tmp_path_factory.mktemp("rivals"), models)
    project.do("backfill")
    return project


def with_rivals(project, text, *arguments, expect=0):
    project.write("rivals.csv", text)
    flags = ["--rivals", project.root / "rivals.csv", "--from", "2019Q4", "--format", "csv"]
    return project.do("evaluate", *flags, *arguments, expect=expect)


@pytest.mark.parametrize(
    ("text", "arguments", "model"),
    [
        (HEADER + BANK, [], "small"),
        (HEADER + BANK, ["--model", "other"], "other"),
        (HEADER + BANK.replace("2019Q4", "2019-12-31"), [], "small"),
        (
            "series;period;made;value\nBank;2019Q4;20.01.2020;2,5\n",
            ["--set", "vintage_column=made"],
            "small",
        ),
    ],
)
def test_a_rival_stands_beside_our_model_on_its_days(scored, text, arguments, model):
    table = with_rivals(scored, text, *arguments).table().set_index(["model", "days_before"])
    outcome = scored.value(
        "SELECT first_release FROM forecast_errors WHERE series = 'gdp' AND period_label = '2019Q4'"
    )
    assert table.loc[("Bank", "30"), "bias"] == pytest.approx(2.5 - outcome)
    assert table.loc[("Bank", "30"), "rmse_ours"] == table.loc[(model, "30"), "rmse"]
    assert table.filter(like="dm_p").isna().all(axis=None)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("series,period,value\nBank,2019Q4,2.5\n", "does not say when each forecast was made"),
        (HEADER + BANK.replace("Bank", "small"), '"small" is the name of a model of ours'),
        (HEADER + BANK.replace("Bank", "bank.", 1), '"Bank" and "bank." look like one name'),
        (HEADER + BANK.replace("2019Q4", "2019"), "annual periods, such as 2019"),
        (HEADER + BANK + "Bank,2019Q4,2020-01-20,3\n", "two forecasts of 2019Q4 on 2020-01-20"),
    ],
)
def test_a_file_that_cannot_be_scored_is_named_with_its_fault(scored, text, said):
    error = with_rivals(scored, text, expect=2).err
    assert "rivals.csv" in error
    assert said in error
