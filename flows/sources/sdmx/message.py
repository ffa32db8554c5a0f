"""The forms that SDMX data comes in, each brought to standard SDMX-CSV and read as that."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from flows.errors import InputError, PipelineError
from flows.sources.files import headers
from flows.sources.files.long import read_long
from flows.sources.files.table import NoTableError, Table
from flows.sources.wholeness import is_xml
from flows.system.grid import Grid, ReadOptions, parse_grids

_NO_RESULTS = "100"
_SERVER_ERRORS = ("500", "503")


def read_message(body: bytes, place: str, key: str) -> Table | None:
    """None if it holds no observations. `key` is the one asked for: it counts the dimensions."""
    if not body.strip():
        return None
    dimensions = None if key in ("", "all") else key.count(".") + 1
    grid = (_xml_grid if is_xml(body) else _csv_grid)(body, place, dimensions)
    if grid is None:
        return None
    # SDMX never groups digits, so a comma in a value is the decimal mark of its language.
    values = grid.cells[1:, _header(grid).index("obs_value")]
    has_commas = grid.separator == ";" and any("," in cell for cell in values)
    try:
        return read_long(grid, ReadOptions(decimal="," if has_commas else ".", missing=()))
    except NoTableError:
        return None


def _header(grid: Grid) -> list[str]:
    return [headers.word(str(cell).partition(": ")[0]).partition("[")[0] for cell in grid.cells[0]]


def _csv_grid(body: bytes, place: str, dimensions: int | None) -> Grid:
    grid = parse_grids(body, place, ReadOptions())[0]
    header = _header(grid)
    if not {"time_period", "obs_value"} <= set(header):
        raise InputError(
            f"{place}: the answer is not SDMX data, as it lacks TIME_PERIOD or OBS_VALUE. "
            "Check the source's `url` and `parameters`."
        )
    if header[0] in ("dataflow", "structure", "key"):
        return grid
    # As the BIS writes it: the dimensions come first, and then attributes before the period.
    period = header.index("time_period")
    kept = [*range(period)[:dimensions], *range(period, len(header))]
    flow = np.array([["DATAFLOW"], *[[""]] * (len(grid.cells) - 1)], dtype=object)
    return replace(grid, cells=np.hstack([flow, grid.cells[:, kept]]))


def _xml_grid(body: bytes, place: str, dimensions: int | None) -> Grid | None:
    root = ElementTree.fromstring(body.strip())
    rows: list[list[str]] = []
    for series in root.iterfind(".//{*}Series"):
        codes = _codes(series, dimensions)
        rows = rows or [["DATAFLOW", *codes, "TIME_PERIOD", "OBS_VALUE"]]
        named = [codes.get(name, "") for name in rows[0][1:-2]]
        rows += [["", *named, *observation] for observation in _observations(series)]
    if rows:
        return Grid(place, np.array(rows, dtype=object), range(len(rows)))
    fault = root.find(".//{*}ErrorMessage")
    code = root.findtext(".//{*}faultcode") if fault is None else fault.get("code")
    is_empty = root.tag.endswith("Data") and root.find(".//{*}Obs") is None
    if code == _NO_RESULTS or is_empty:
        return None
    said = " ".join(" ".join(root.itertext()).split())[:300]
    if code in _SERVER_ERRORS:
        raise PipelineError(f"{place}: the service failed ({said}). The next run tries again.")
    raise InputError(f"{place}: the answer holds no series ({said}). Check the flow and key.")


def _codes(series: ElementTree.Element, dimensions: int | None) -> dict[str, str]:
    """A generic message lists a series' key. Others mix it with its attributes, the key first."""
    listed = series.findall("{*}SeriesKey/{*}Value")
    if listed:
        return {item.get("id", ""): item.get("value", "") for item in listed}
    if "IDBANK" in series.attrib:  # INSEE's number for the series
        return {"IDBANK": series.attrib["IDBANK"]}
    plain = [(name, code) for name, code in series.items() if not name.startswith("{")]
    return dict(plain[:dimensions])


def _observations(series: ElementTree.Element) -> Iterator[tuple[str, str]]:
    for item in series.iterfind("{*}Obs"):
        period, value = item.find("{*}ObsDimension"), item.find("{*}ObsValue")
        if period is None:
            yield item.get("TIME_PERIOD", ""), item.get("OBS_VALUE", "")
        else:
            yield period.get("value", ""), "" if value is None else value.get("value", "")
