"""`init` uses what a workbook says, and does not hide what it has guessed."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from flows.project.project import load_project
from flows.scaffold.targets import as_targets, likely_target
from tests.flows.scaffold.test_init import opened
from tests.flows.scaffold.test_proposals import MONTHS, batch, cycle, proposed
from tests.flows.sources.files.sheets import workbook
from tests.projects import nowcast, vintage

STEADY_RATE = 8 + cycle(3, 0.97)
LEVEL = 100 * np.exp(np.arange(len(MONTHS)) / 200 + 0.01 * cycle(4, 0))
GUESS = 'How the target "GDP" is read is a guess'


def rows_of(series, count=96):
    return pd.DataFrame(series).tail(count).reset_index().to_numpy().tolist()


def init(tmp_path, content, *flags):
    (file := tmp_path / "2024-01-20.xlsx").write_bytes(content)
    said = nowcast("init", tmp_path / "new", "--from", file, *flags)
    return said, load_project(tmp_path / "new")


@pytest.mark.parametrize(
    ("name", "values", "transform", "measure"),
    [
        ("Retail sales, year-on-year", STEADY_RATE, "none", "yoy"),
        ("Output, % change on the same month of the previous year", STEADY_RATE, "none", "yoy"),
        ("HICP, annual rate of change", STEADY_RATE, "none", "yoy"),
        ("工业增加值:当月同比", STEADY_RATE, "none", "yoy"),
        ("Output, change on the previous month", STEADY_RATE, "none", "growth"),
        ("Money growth", STEADY_RATE, "none", "yoy"),
        ("Unemployment", STEADY_RATE, "diff", "level"),
        ("Output, year-on-year", LEVEL, "log_diff", "level"),
        ("Output on previous year's prices", 100 + cycle(5, 0.5), None, "level"),
    ],
)
def test_a_full_name_tells_a_rate_unless_the_values_belie_it(name, values, transform, measure):
    described = batch({"x": values})
    described.described["x"] = {"name": name}
    item = proposed(described)["x"].series
    assert (item.name, item.measure) == (name, measure)
    assert transform in (None, item.transform)


def test_an_unknown_code_is_doubted_and_not_taken_for_what_the_values_are():
    described = batch({"jobless": STEADY_RATE})
    described.described["jobless"] = {"transform": "take the y/y change"}
    item = proposed(described)["jobless"]
    assert item.series.measure == "level"
    assert 'The file\'s code "take the y/y change" is not known.' in item.warnings


def test_a_sheet_about_the_series_fills_in_the_table(tmp_path):
    about = [
        ["id", "Description", "Units", "Group", "Lag, days"],
        ["A", "Value added of industry", "%, year-on-year", "Output", 16],
        ["B", "Gross domestic product", "bn", "Accounts", 18],
        ["C", "Wages", "index", "Labour", 9999],
    ]
    monthly = [["date", "A"], *rows_of(STEADY_RATE)]
    quarterly = [["date", "B", "C"], *rows_of({"B": LEVEL[::3], "C": LEVEL[::3]}, 32)]
    said, project = init(tmp_path, workbook(about=about, m=monthly, q=quarterly))
    first = project.listed["A"]
    assert (first.name, first.group, first.release_lag_days) == (about[1][1], "Output", 16)
    assert (first.transform, first.measure, project.targets) == ("none", "yoy", ("B",))
    assert list(pd.read_csv(tmp_path / "new/series.csv")["unit"]) == [row[2] for row in about[1:]]
    assert 'release_lag_days, "9999", cannot be used' in said.out
    assert "Warning" not in said.out


def test_the_ecb_toolbox_is_read_whole_and_its_blocks_are_not_ignored_in_silence(tmp_path):
    def sheet(codes, groups, series, count):
        names = [["date", *series], [None, *(f"All of {name}" for name in series)]]
        return [["transfo", *codes], ["groups", *groups], *names, *rows_of(series, count)]

    book = workbook(
        Monthly=sheet([1, 2, 0], [2, 1, 1], {"a": LEVEL, "b": LEVEL**2, "c": STEADY_RATE}, 96),
        Quarterly=sheet(
            [3, 1], [2, 2], {"gdp": LEVEL[::3], "aim": LEVEL[1::3].shift(-1, "MS")}, 32
        ),
        Groups=[["Soft", "Hard"]],
        blocks=[
            [None, "Block 1", "Block 2"],
            ["a", 1, 1],
            *([n, 1, 0] for n in ["b", "c", "gdp", "aim"]),
        ],
    )
    said, project = init(tmp_path, book)
    assert project.targets == ("aim",)
    assert {s.series: (s.transform, s.annualize, s.group, s.blocks) for s in project.series} == {
        "a": ("log_diff", False, "Hard", ("block_1", "block_2")),
        "b": ("diff", False, "Soft", ("block_1",)),
        "c": ("none", False, "Soft", ("block_1",)),
        "gdp": ("log_diff", True, "Hard", ("block_1",)),
        "aim": ("log_diff", False, "Hard", ("block_1",)),
    }
    assert project.listed["aim"].name == "All of aim"
    folder, unused = opened(tmp_path / "new"), "which the preset does not use"
    assert unused in said.out
    assert unused in folder.do("check").err
    folder.edit("nowcast.toml", "# Without", '[models.a]\npreset = "recommended"\nblocks = true\n#')
    assert unused not in folder.do("check").err


def test_freds_change_on_a_year_before_is_a_transform(tmp_path):
    (frame := vintage("2020-02-20")).to_csv(file := tmp_path / "2020-02-20.csv")
    (sheet := tmp_path / "spec.csv").write_text(
        "SeriesID,Frequency,Transformation\ngdp,q,pca\noutput,m,ch1\nmood,m,lin\n"
    )
    nowcast("init", tmp_path / "new", "--from", file, sheet, "--target", "output")
    project = opened(tmp_path / "new")
    project.edit("nowcast.toml", "# Without", "[models.small]\n#")
    project.run("2020-02-20")
    first = project.forecasts("series = 'output'").sort_values("period").iloc[0]
    changes = frame["output"].diff(12).dropna()
    assert first["unit"] == "change on a year before"
    assert first["forecast"] == pytest.approx(changes.iloc[-1], abs=2 * changes.diff().std())


def rate_as_target():
    monthly = [["date", "a", "b"], *rows_of({"a": LEVEL, "b": cycle(1, 0.9)})]
    return workbook(m=monthly, q=[["date", "GDP"], *rows_of(STEADY_RATE[::3], 31)])


def test_a_target_in_doubt_heads_every_summary_until_the_table_settles_it(tmp_path):
    said, project = init(tmp_path, rate_as_target())
    assert GUESS in said.out
    assert (project.listed["GDP"].transform, project.listed["GDP"].measure) == ("none", "yoy")
    folder = opened(tmp_path / "new")
    folder.edit("nowcast.toml", "# Without", "[models.small]\n#")
    for _ in range(2):
        assert folder.run("2024-01-20").out.startswith(f"Alert: {GUESS}")
    assert "is read is a guess" in project.location.report.read_text(encoding="utf-8")
    folder.edit("series.csv", "yoy?", "yoy")
    settled = folder.run("2024-01-20")
    assert GUESS not in settled.out
    assert "its run stands" in settled.err


@pytest.mark.parametrize(
    ("typed", "expected"), [("x\n5\n", ("diff", False)), ("\n", ("none", True))]
)
def test_at_a_terminal_it_is_asked(tmp_path, monkeypatch, typed, expected):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    monkeypatch.setattr("flows.cli.data._is_at_a_terminal", lambda: True)
    said, project = init(tmp_path, rate_as_target())
    assert "5. a level, whose change is wanted" in said.err
    assert (project.listed["GDP"].transform, project.listed["GDP"].measure_in_doubt) == expected


@pytest.mark.parametrize(
    ("name", "values", "in_doubt"),
    [
        ("y", STEADY_RATE, True),
        ("y", 100 + STEADY_RATE, True),
        ("y", LEVEL, False),
        ("gdp", LEVEL / 20, False),
        ("gdp y/y", STEADY_RATE, False),
        ("unemployment", STEADY_RATE, False),
    ],
)
def test_only_a_target_that_may_be_a_rate_is_in_doubt(name, values, in_doubt):
    proposals = list(proposed(batch({name: values[::3], "other": STEADY_RATE[::3]}, "Q")).values())
    doubted = [p.series.series for p in as_targets(proposals, [name]) if p.series.measure_in_doubt]
    assert doubted == [name] * in_doubt


def test_real_quarterly_gdp_is_the_likely_target_among_its_kin():
    names = ["GDP deflator", "nominal_gdp", "real_gdp", "bipolar", "debt to GDP"]
    quarterly = batch(dict.fromkeys(names, LEVEL[::3]), "Q")
    assert likely_target([*proposed(quarterly, batch({"gdp": LEVEL})).values()]) == ["real_gdp"]


def country(seed):
    steps = np.random.default_rng(seed).normal(0.3, 1, (60, 2))
    return pd.DataFrame(100 + steps.cumsum(axis=0), MONTHS[-60:], ["gdp", "jobs"])


@pytest.mark.parametrize(
    "names",
    [("data_de.csv", "data_fr.csv"), ("de/2024-01-10.csv", "fr/2024-02-10.csv")],
)
def test_two_countries_get_a_prefix_each(tmp_path, names):
    for seed, name in enumerate(names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        country(seed).to_csv(tmp_path / name)
    files = [tmp_path / name for name in names]
    said = nowcast("init", tmp_path / "new", "--from", *files, "--target", "fr.gdp").out
    assert "the same names for different series" in said
    folder = opened(tmp_path / "new")
    folder.do("ingest")
    first = folder.query("SELECT series, value FROM observations WHERE period = '2019-01-01'")
    assert dict(first.to_numpy()) == pytest.approx(
        {f"{p}.{k}": v for s, p in enumerate(["de", "fr"]) for k, v in country(s).iloc[0].items()}
    )


@pytest.mark.parametrize("is_stored", [False, True])
def test_another_country_in_a_project_is_refused_but_a_revision_is_not(tmp_path, is_stored):
    country(0).to_csv(file := tmp_path / "de_2024-01-10.csv")
    nowcast("init", tmp_path / "new", "--from", file)
    folder = opened(tmp_path / "new")
    if is_stored:
        folder.do("ingest")
    country(1).to_csv(other := folder.root / "data/fr_2024-02-10.csv")
    for command in ("check", "ingest"):
        said = folder.do(command, expect=2).err
        assert 'the same names for different series: "gdp" and 1 more' in said
        assert "prefix" in said
    (2 * country(0) + country(1) / 20).to_csv(other)
    assert "same names" not in folder.do("ingest").err
