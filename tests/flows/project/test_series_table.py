import pytest

from flows.errors import InputError
from flows.project.project import load_project
from flows.project.series_table import read_series_table
from tests.projects import Folder

TABLE = "series,transform,release_lag_days\ngdp,log_diff,30\nmood,none,-7\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        table = read_series_table(tmp_path / "t.csv", "t.csv")
        return {item.series: item.release_lag_days for item in table}

    return read


@pytest.mark.parametrize(
    ("text", "days"), [("\u22127", -7), ("\u20137", -7), ("\uff0d\uff17", -7), ("NA", None)]
)
def test_a_lag_is_read_as_people_write_it(read, text, days):
    assert read(TABLE.replace("-7", text))["mood"] == days


@pytest.mark.parametrize("row", ["Total,,23", "Sum:,,", ",,23", "Total,2,", "```"])
def test_a_row_of_totals_is_no_series(read, row):
    assert read(TABLE + row) == {"gdp": 30, "mood": -7}


@pytest.mark.parametrize(
    "text", [TABLE + "Total,diff,23", "series\na\nb\nTotal", "series,transform\na,diff\nb,\nTotal,"]
)
def test_a_series_may_be_called_total(read, text):
    assert "Total" in read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("series,name\na,caf\u00e9\n".encode() + b"b,\xe9", "Save the file as UTF-8.$"),
        (b"series,name\na,\x81\x8d", "Save it as UTF-8.$"),
        (TABLE.replace("30", "about 30"), 'row 2: release_lag_days is "about 30". Give whole days'),
        (TABLE + ",,days", "row 4: it names no series"),
    ],
)
def test_an_error_offers_only_what_can_be_done(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_what_a_project_says_twice_is_told(tmp_path):
    project = Folder(tmp_path)
    project.write("series.csv", "SeriesID,Transformation,Transformation\ngdp,lin,pca\n")
    assert 'two columns "transformation", and "pca" is used' in project.do("check").err
    project.edit("nowcast.toml", '"series.csv"', '{ gdp = { series = "output" } }')
    assert 'series = "output" is not used' in project.do("check").err
    assert list(load_project(tmp_path).listed) == ["gdp"]


def test_check_names_every_series_whose_frequency_is_not_the_listed_one(tmp_path):
    project = Folder(tmp_path)
    project.edit("series.csv", "Output,Q", "Output,M")
    project.edit("series.csv", "Labour,M", "Labour,Q")
    project.edit("series.csv", "Surveys,M", "Surveys,W")
    said = project.do("check", expect=2).err
    assert '"gdp" is listed as monthly, but its data is quarterly' in said
    assert '"jobs" is listed as quarterly, but its data is monthly' in said
    assert '"mood" is listed as weekly, but its data is monthly' in said


def test_a_guessed_encoding_is_told_without_a_setting(tmp_path):
    name = "Валовой внутренний продукт"
    project = Folder(tmp_path)
    (tmp_path / "series.csv").write_bytes(f"series,name\ngdp,{name}\n".encode("cp1251"))
    assert "If names look wrong, save it as UTF-8." in project.do("check").err
