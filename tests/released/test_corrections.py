"""What release c2fdfae held back, cut or retracted can still be acted on."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.released.test_stores import Frozen, assert_same

DATES = ["2019-10-20", "2019-11-20", "2019-12-20", "2020-02-20"]
NEXT = "2020-03-20"
RETRACTED = {"output": "2019-12-20", "permits": "2019-11-20"}

pytestmark = pytest.mark.slow


@pytest.fixture
def frozen(tmp_path):
    return Frozen(Path(__file__).parent / "stores/c2fdfae", tmp_path)


def offered(frozen, series, day):
    """What the source said by a date, by month. Permits come in a feed of changes."""
    if series == "permits":
        feed = pd.read_csv(frozen.root / "data/feed.csv")
        return feed[feed["vintage"] <= day].groupby("date")["value"].last().to_dict()
    return pd.read_csv(frozen.root / f"data/{day}.csv", index_col=0)[series].dropna().to_dict()


def known(frozen, series, day):
    query = "SELECT strftime(period, '%Y-%m'), value FROM observations_as_of(?) WHERE series = ?"
    return dict(frozen.query(query, day, series).to_numpy())


def assert_as_frozen(frozen, where="index >= 0"):
    found, released = frozen.now("observations"), frozen.released("observations")
    assert_same(found.query(where), released.query(where), "observations")


def in_force(frozen):
    query = "FROM data_issues WHERE severity = 'error' AND held_until IS NULL AND series NOT NULL"
    return set(frozen.query(query)["series"])


@pytest.mark.parametrize("files", ["kept", "gone"])
@pytest.mark.parametrize(("series", "vintage"), RETRACTED.items(), ids=["snapshots", "feed"])
def test_a_retraction_is_undone_and_made_again(frozen, series, vintage, files):
    expected = {day: offered(frozen, series, day) for day in DATES}
    assert known(frozen, series, vintage) != expected[vintage]
    if files == "gone":
        shutil.rmtree(frozen.root / "data")
    frozen.do("retract", "--vintage", vintage, "--series", series, "--undo")
    assert {day: known(frozen, series, day) for day in DATES} == expected
    assert_as_frozen(frozen, f"series != '{series}'")
    frozen.do("retract", "--vintage", vintage, "--series", series)
    assert_as_frozen(frozen)


@pytest.mark.parametrize("gone", ["2020-02-20.csv", "*"])
def test_what_is_held_back_is_accepted_without_its_file(frozen, gone):
    expected = offered(frozen, "stocks", DATES[-1])
    assert in_force(frozen) == {"stocks"}
    assert known(frozen, "stocks", DATES[-1]) == offered(frozen, "stocks", DATES[-2]) != expected
    for path in list((frozen.root / "data").glob(gone)):
        path.unlink()
    frozen.do("ingest", "--accept", "stocks")
    assert known(frozen, "stocks", DATES[-1]) == expected
    assert not in_force(frozen)
    assert_as_frozen(frozen, f"series != 'stocks' or vintage < '{DATES[-1]}'")


@pytest.mark.parametrize("files", ["kept", "gone"])
def test_the_next_vintage_is_laid_on_top_and_keeps_the_gap_at_the_seam(frozen, files):
    if files == "gone":
        shutil.rmtree(frozen.root / "data")
    shutil.copytree(frozen.root / "next", frozen.root / "data", dirs_exist_ok=True)
    frozen.do("ingest")
    assert_as_frozen(frozen, f"vintage < '{NEXT}'")
    orders = offered(frozen, "orders", NEXT)
    assert orders["2018-01"] > 900 * orders.pop("2017-12")
    assert known(frozen, "orders", NEXT) == orders
    # Hours stays in the units that were accepted, and this vintage confirms those of stocks.
    for series in ("jobs", "output", "sales", "hours", "stocks"):
        assert known(frozen, series, NEXT) == offered(frozen, series, NEXT), series
    assert known(frozen, "sentiment", NEXT) == offered(frozen, "mood", NEXT)
    assert not in_force(frozen)


def test_listing_one_more_series_dates_no_stored_file_anew(frozen):
    frozen.edit("series.csv", "flat,", "extra,Extra,Surveys,M,none,,0\nflat,")
    frozen.write("data/extra.csv", "date,extra\n2019-06,1\n2019-07,3\n2019-08,2\n")
    frozen.do("ingest", "--vintage", "2019-11-01")
    assert len(known(frozen, "extra", "2019-11-01")) == 3
    assert_as_frozen(frozen, "series != 'extra'")
