from datetime import date

import pytest

from flows.project.project import load_project
from tests.projects import SERIES, nowcast, vintage


def settings(*pairs):
    return [part for pair in pairs for part in ("--set", pair)]


def test_lists_add_up_and_every_setting_reaches_the_project(tmp_path):
    given = settings(
        *("sheet=A", "sheet=B", "sheet=A", "missing=", "frequency=Q", "frequency=quarterly"),
        *("day-zero=1960-01-01", "year_starts=-4", "timezone=Asia/Tokyo"),
    )
    nowcast("init", tmp_path, *given)
    (tmp_path / "series.csv").write_text(SERIES)
    file = tmp_path / "nowcast.toml"
    file.write_text(file.read_text().replace("targets = []", 'targets = ["gdp"]'))
    assert load_project(tmp_path).sources[0].model_dump(exclude_defaults=True) == {
        "path": "data/*",
        "sheet": ("A", "B"),
        "missing": (),
        "frequency": "Q",
        "day_zero": date(1960, 1, 1),
        "year_starts": -4,
        "timezone": "Asia/Tokyo",
    }


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["read", "a", *settings("decimal=,", "decimal=.")], 'decimal is given twice, as ","'),
        (["read", "a", *settings("date-order=dmy", "date_order=mdy")], "date_order is given twice"),
    ],
)
def test_two_values_for_one_setting_are_refused(arguments, said):
    assert said in nowcast(*arguments, expect=2).err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "--as-of", "2020", "--force", "--as-of=2021"], "--as-of is given twice"),
        (["backfill", "--dates", "2020", "--dates", "2021"], "Join them with commas"),
        (["init", "a", "--annualize", "--no-annualize"], "--no-annualize is given twice"),
    ],
)
def test_two_values_for_one_flag_are_told(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert said in nowcast(*arguments, expect=None).err


def test_the_last_flag_still_wins(tmp_path):
    vintage("2020-02-20").to_csv(file := tmp_path / "a.csv")
    outcome = nowcast("read", file, "--format", "csv", "--format=json")
    assert outcome.out.startswith("[")
    assert "--format is given twice" in outcome.err


def test_the_same_value_twice_is_harmless(tmp_path):
    vintage("2020-02-20").to_csv(file := tmp_path / "a.csv")
    assert "twice" not in nowcast("read", file, "--format", "json", "--format=json").err


def test_two_series_tables_must_agree(tmp_path):
    (first := tmp_path / "a.csv").write_text(SERIES)
    (second := tmp_path / "b.csv").write_text(SERIES.replace("Labour,M,diff", "Labour,M,none"))
    said = nowcast("init", tmp_path / "new", "--from", first, second, expect=2).err
    assert '"jobs" has other settings' in said
