import pickle
import subprocess
import sys

import pandas as pd
import pytest

import flows
from dfm_engine import DFM
from flows.errors import InputError
from tests.projects import DATES, SERIES, Folder, economy, vintage

TABLE = pd.DataFrame([row.split(",") for row in SERIES.splitlines()])
TABLE = TABLE[1:].set_axis(TABLE.iloc[0].tolist(), axis=1)
EARLIER, DAY = DATES[1:3]


def run(data, day=DAY, **more):
    return flows.nowcast(data, "gdp", **{"series": TABLE, "as_of": day, "model": DFM()} | more)


def figures(rows, keys=("series", "period")):
    rows = rows.sort_values(list(keys), ignore_index=True)
    return rows.select_dtypes("float")


@pytest.fixture(scope="module")
def result():
    return run(vintage(DAY))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("project"), dates=[EARLIER, DAY])
    project.do("backfill")
    return project


def test_it_gives_what_a_project_gives(result, project):
    for view, keys in (("forecasts", ()), ("outlook", ("measure",))):
        stored, own = project.query(f"FROM {view} WHERE as_of = '{DAY}'"), getattr(result, view)
        assert list(own) == list(stored)
        keys = ("series", "period", *keys)
        pd.testing.assert_frame_equal(figures(own, keys), figures(stored, keys))


def test_its_news_is_the_projects(result, project):
    stored, own = project.query("FROM news"), result.news(run(vintage(EARLIER), EARLIER))
    assert list(own) == list(stored)
    keys = ("target_period", "component", "series", "period")
    pd.testing.assert_frame_equal(figures(own, keys), figures(stored, keys), atol=1e-9)


@pytest.mark.parametrize("spelling", ["month ends", "long", "its own table"])
def test_another_spelling_gives_the_same(result, spelling):
    wide = vintage(DAY)
    data = {
        "month ends": wide.to_timestamp(how="end").rename_axis(None).iloc[::-1],
        "long": wide.melt(var_name="series", ignore_index=False).dropna().reset_index(),
    }.get(spelling, wide)
    again = run(data, series=result.series if spelling == "its own table" else TABLE)
    pd.testing.assert_frame_equal(figures(again.forecasts), figures(result.forecasts))


def test_a_transform_that_the_table_leaves_out_is_proposed():
    table = pd.DataFrame({"series": ["sales", "gdp", "jobs"], "transform": ["", None, "diff"]})
    used = run(vintage(DAY), series=table).series.set_index("series")["transform"]
    assert used.to_dict() == {"sales": "log_diff", "gdp": "log_diff", "jobs": "diff"}


def test_data_that_runs_past_the_date_is_cut_by_its_lags():
    cut = run(economy("2021-12"))
    assert cut.forecasts["is_pseudo"].all() and "2019Q4 nowcast" in repr(cut)
    first = cut.forecasts.groupby("series")["period_label"].first()
    assert first[["gdp", "sales", "output"]].tolist() == ["2019Q4", "2019-11", "2019-12"]


def test_the_result_outlives_its_folder(result, tmp_path):
    result = pickle.loads(pickle.dumps(result))
    assert "Real GDP" in result.report(tmp_path / "briefing.html").read_text()
    assert "2019Q4 nowcast" in result._repr_html_()


def test_levels_alone_are_enough_and_nothing_is_left_behind(tmp_path):
    script = (
        "import sys, flows; from tests.projects import vintage\n"
        f"found = flows.nowcast(vintage('{DAY}'), 'gdp', as_of='{DAY}')\n"
        "print(dict(zip(found.series.series, found.series['transform']))['gdp'])\n"
        "print('prefect' in sys.modules)"
    )
    environment = {"TMPDIR": str(tmp_path), "PYTHONPATH": ":".join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        env=environment,
        cwd=tmp_path,
    )
    assert done.stdout.split() == ["log_diff", "False"], done.stderr
    assert not list(tmp_path.iterdir())


def test_a_mistake_is_named_in_the_terms_of_the_call():
    with pytest.raises(InputError, match=r'^target "GDP" is not in the data. Did you mean "gdp"'):
        flows.nowcast(vintage(DAY), "GDP")
    with pytest.raises(InputError, match="as_of is 'soon'"):
        run(vintage(DAY), "soon")


def test_columns_may_be_numbers(result):
    numbered = vintage(DAY).set_axis(range(5), axis=1)
    found = flows.nowcast(numbered, 0, series=TABLE.assign(series=range(5)), as_of=DAY, model=DFM())
    own, named = found.forecasts.query("series == '0'"), result.forecasts.query("series == 'gdp'")
    pd.testing.assert_frame_equal(figures(own), figures(named), atol=1e-4)
