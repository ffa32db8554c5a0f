import numpy as np
import pandas as pd

from tests.projects import Folder, nowcast, vintage

AWKWARD = ["B'N\"P & ö; DROP TABLE runs--", "=SUM(A1)", "<b>{x}</b> %s $1", "a, b", "@mood"]


def opened(root):
    project = Folder.__new__(Folder)
    project.root = root
    return project


def test_a_spreadsheet_with_awkward_names_goes_from_init_to_a_nowcast(tmp_path):
    frame = vintage("2020-02-20")
    frame["sales"] *= np.exp(0.1 * np.sin(np.arange(len(frame)) * np.pi / 6))
    frame.set_axis(AWKWARD, axis=1).to_csv(file := tmp_path / "mine 2020-02-20.csv")
    said = nowcast("init", tmp_path / "new", "--from", file).out
    assert "These are proposals" in said
    table = pd.read_csv(tmp_path / "new/series.csv", index_col="series")
    assert not table.index.str.match("[=@]").any()
    as_written = pd.read_csv(tmp_path / "new/series.csv", dtype=str)
    assert {*as_written["annualize"], *as_written["running_month"]} == {"true", "false"}
    chosen = table[["frequency", "transform", "annualize", "seasonal"]]
    assert list(chosen.loc[AWKWARD[0]]) == ["Q", "log_diff", True, "none"]
    assert list(chosen.loc[AWKWARD[2]]) == ["M", "log_diff", False, "adjust"]
    assert list(chosen.loc["'@mood"]) == ["M", "none", False, "none"]
    project = opened(tmp_path / "new")
    assert AWKWARD[0] in project.run("2020-02-20").out
    assert set(project.forecasts()["series"]) == set(AWKWARD)
    assert "exists already" in nowcast("init", project.root, "--from", file, expect=2).err


def test_nothing_is_written_if_a_file_or_the_target_is_wrong(tmp_path):
    vintage("2020-02-20").to_csv(file := tmp_path / "mine.csv")
    nowcast("init", tmp_path / "new", "--from", file, tmp_path / "absent.csv", expect=2)
    said = nowcast("init", tmp_path / "new", "--from", file, "--target", "gpd", expect=2).err
    assert 'Did you mean "gdp"' in said
    vintage("2020-02-20").rename(columns={"gdp": "Real GDP, volume"}).to_csv(file)
    said = nowcast("init", tmp_path / "new", "--from", file, "--target", "GDP", expect=2).err
    assert 'Did you mean "Real GDP, volume"' in said
    assert not (tmp_path / "new").exists()


def test_an_empty_project_says_what_it_lacks(tmp_path):
    nowcast("init", tmp_path)
    assert "series table is empty" in opened(tmp_path).do("check", expect=2).err


def test_fred_md_needs_only_a_target(tmp_path, shared):
    files = [shared / "data/fred_md" / f"{month}.csv.gz" for month in ("2020-02", "2020-05")]
    nowcast("init", tmp_path, "--from", *files, "--target", "INDPRO")
    transforms = pd.read_csv(tmp_path / "series.csv", index_col="series")["transform"]
    assert list(transforms[["INDPRO", "UNRATE", "HOUST", "CPIAUCSL"]]) == [
        "log_diff",
        "diff",
        "log",
        "log_diff2",
    ]
    project = opened(tmp_path)
    project.run("2020-05-31")
    assert project.value("SELECT n_series FROM runs") == len(transforms) > 125
    assert project.value("SELECT count(*) FROM data_issues WHERE severity = 'error'") == 0


def test_the_new_york_feds_specification_is_a_series_table(tmp_path, shared):
    nowcast("init", tmp_path, "--from", shared / "data/frbny_2016/*.xls")
    project = opened(tmp_path)
    project.edit("nowcast.toml", "# Without", "[models.fed]\nblocks = true\n#")
    assert "2016Q4 nowcast" in project.run("2016-12-23").out
    loadings = project.query("SELECT factor FROM loadings WHERE series = 'PAYEMS' ORDER BY 1")
    assert list(loadings["factor"]) == ["global_1", "labor_1"]
    assert project.value("SELECT n_series FROM runs") == 25


def test_a_quarters_value_in_each_of_its_months_is_proposed_as_quarterly(tmp_path):
    frame = vintage("2020-02-20")
    frame.assign(gdp=frame["gdp"].bfill()).to_csv(tmp_path / "2020-02-20.csv")
    assert (
        "gdp: Q, log_diff"
        in nowcast("init", tmp_path / "new", "--from", tmp_path / "2020-02-20.csv").out
    )
    project = opened(tmp_path / "new")
    project.run("2020-02-20")
    assert project.value("SELECT frequency FROM forecasts WHERE series = 'gdp'") == "Q"


def test_a_name_that_says_year_on_year_is_proposed_as_such(tmp_path):
    levels = vintage("2020-02-20")
    rates = {"GDP y/y %": levels["gdp"].pct_change(12), "ip_mom": levels["output"].pct_change()}
    (100 * pd.DataFrame(rates)).assign(momentum=levels["sales"]).to_csv(file := tmp_path / "a.csv")
    nowcast("init", tmp_path / "new", "--from", file)
    table = pd.read_csv(tmp_path / "new/series.csv", index_col="series")
    assert table["measure"].to_dict() == {
        "GDP y/y %": "yoy",
        "ip_mom": "growth",
        "momentum": "level",
    }
    assert set(table.loc[list(rates), "transform"]) == {"none"}
