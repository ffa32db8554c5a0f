"""Consumer prices, and GDP with daily and weekly series, through `backfill`.

The cases are those of each rivals.csv. The model is the preset, with no predictor named.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import nowcast, query, workspace

# France played no part in choosing the method.
COUNTRIES = ("germany", "spain", "france")
ORIGINS = ("before", "d8", "d15", "d22", "end", "pre")
US_RIVALS = ["preset_c2fdfae", "ma12", "ar1", "bridge", "components", "components_oil"]
_FIGURES = ["forecast", "lower_90", "upper_90"]
_COLUMNS = f"as_of, period_label, {', '.join(_FIGURES)}"


def write_project(root: Path, target: str, folders: Sequence[str], settings: str = "") -> Path:
    """Of the series and the data in some folders. A project without models has the preset."""
    root.mkdir(parents=True, exist_ok=True)
    paths = [real_data(folder).resolve() for folder in folders]
    table = pd.concat(pd.read_csv(path / "series.csv", dtype=str) for path in paths)
    table.to_csv(root / "series.csv", index=False)
    files = [file.as_posix() for path in paths for file in sorted(path.glob("*.csv.gz"))]
    sources = "".join(f'[[sources]]\npath = "{file}"\n' for file in files)
    head = f'targets = ["{target}"]\nseries = "series.csv"\nhorizon = 1\n'
    (root / "nowcast.toml").write_text(head + settings + sources)
    return root


def with_forecasts(cases: pd.DataFrame, root: Path, rows: str, is_pseudo: bool) -> pd.DataFrame:
    """`rows` is the SQL that picks the forecasts, from its FROM on."""
    dates = ",".join(sorted(set(cases["as_of"])))
    nowcast("backfill", "--direct", "--project", root, "--dates", dates, *["--pseudo"] * is_pseudo)
    found = query(root, f"SELECT {_COLUMNS} FROM {rows}").rename(columns={"period_label": "period"})
    joined = cases.merge(found.astype({"as_of": str}), "left", ["as_of", "period"], validate="m:1")
    if joined["forecast"].isna().any():
        raise SystemExit(f"Some cases have no forecast:\n{joined[joined['forecast'].isna()]}")
    return joined


def in_logs(cases: pd.DataFrame) -> pd.DataFrame:
    return cases.assign(**{name: 100 * np.log1p(cases[name] / 100) for name in _FIGURES})


def scores(cases: pd.DataFrame, rivals: Sequence[str], *by: str) -> pd.DataFrame:
    """Each forecaster's RMSE, and the percentage of outcomes in the preset's 90% interval."""
    keys = [cases[key] for key in by]
    squares = cases[["forecast", *rivals]].sub(cases["actual"], axis=0) ** 2
    inside = cases["actual"].between(cases["lower_90"], cases["upper_90"]).groupby(keys, sort=False)
    rmse = squares.groupby(keys, sort=False).mean().rename(columns={"forecast": "preset"}) ** 0.5
    return rmse.assign(coverage_90=(100 * inside.mean()).round(1), cases=inside.size())


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def price_cases(country: str, origins: Sequence[str]) -> pd.DataFrame:
    cases = pd.read_csv(real_data(f"inflation/{country}/rivals.csv"))
    return cases[cases["origin"].isin(origins)].assign(country=country)


def us_prices(folder: Path, origins: Sequence[str]) -> None:
    root = write_project(folder / "cpi", "CPIAUCSL", ["inflation/us"])
    rows = "forecasts WHERE series = 'CPIAUCSL'"
    cases = in_logs(with_forecasts(price_cases("us", origins), root, rows, is_pseudo=False))
    show("US CPI", scores(cases, US_RIVALS, "origin"))
    crash = cases[cases["period"].between("2020-03", "2020-06")]
    show("March to June 2020", scores(crash, US_RIVALS, "origin"))
    show(
        "Where the Cleveland Fed has a figure",
        scores(cases.dropna(subset="cleveland"), ["cleveland"], "origin"),
    )


def european_prices(folder: Path, origins: Sequence[str]) -> None:
    rows, found = "outlook WHERE series = 'HICP' AND measure = 'unadjusted_growth'", []
    for country in COUNTRIES:
        root = write_project(folder / country, "HICP", [f"inflation/{country}"])
        found.append(with_forecasts(price_cases(country, origins), root, rows, is_pseudo=True))
    cases = in_logs(pd.concat(found, ignore_index=True))
    table = scores(cases, ["seasonal", "bridge", "same_yoy"], "origin", "country")
    show("HICP, not adjusted", table)
    ratios = np.log(table[["preset", "bridge", "same_yoy"]].div(table["seasonal"], axis=0))
    means = np.exp(ratios.groupby("origin", sort=False).mean())
    show("Over the seasonal rule, as a geometric mean", means)


def date_by_lags(root: Path, folder: str, dates: Sequence[str]) -> None:
    """Replace a late vintage in a project by what each of the dates would have had of it."""
    source = real_data(f"{folder}/data.csv.gz").resolve()
    rows, days = pd.read_csv(source), pd.to_datetime(sorted(set(dates)))
    lags = pd.read_csv(source.with_name("series.csv"), index_col="series")["release_lag_days"]
    released = pd.to_datetime(rows["period"]) + pd.to_timedelta(rows["series"].map(lags), "D")
    rows, released = rows[released <= days[-1]], released[released <= days[-1]]
    rows.assign(vintage=days[days.searchsorted(released)]).to_csv(root / "dated.csv", index=False)
    settings = root / "nowcast.toml"
    settings.write_text(settings.read_text().replace(source.as_posix(), "dated.csv"))


def gdp_cases(country: str, mid_quarter: bool) -> pd.DataFrame:
    """The Fridays of the crash, and the 22nd of each month in years other than 2020 and 2021."""
    cases = pd.read_csv(real_data(f"activity/{country}/rivals.csv"))
    is_wanted = ~cases["quarter"].str[:4].isin(["2020", "2021"])
    if mid_quarter:
        is_wanted &= pd.to_datetime(cases["as_of"]).dt.month % 3 == 2
    return cases[is_wanted | (cases["cases"] != "day22")].rename(columns={"quarter": "period"})


def us_gdp(cases: pd.DataFrame, root: Path, extra: Sequence[str]) -> pd.DataFrame:
    write_project(root, "GDPC1", ["us_weekly", *extra], 'start = "1985-02"\n')
    for folder in extra:
        date_by_lags(root, folder, cases["as_of"].tolist())
    return with_forecasts(cases, root, "forecasts WHERE series = 'GDPC1'", is_pseudo=False)


def german_gdp(cases: pd.DataFrame, root: Path, extra: Sequence[str]) -> pd.DataFrame:
    write_project(root, "GDP", ["world/germany", *extra])
    rows = "forecasts WHERE series = 'GDP'"
    return in_logs(with_forecasts(cases, root, rows, is_pseudo=True))


def gdp(folder: Path, mid_quarter: bool) -> None:
    for country, forecast in (("us", us_gdp), ("germany", german_gdp)):
        cases = gdp_cases(country, mid_quarter)
        without = forecast(cases, folder / f"{country}-monthly", [])["forecast"]
        cases = forecast(cases, folder / f"{country}-activity", [f"activity/{country}"])
        rivals = ["without", "preset_whole_months", "preset_monthly"]
        table = scores(cases.assign(without=without), rivals, "cases")
        show(f"GDP, {country}", table.assign(over_without=table["preset"] / table["without"]))


def main() -> None:
    parts = ["us", "europe", "gdp"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.inflation", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--origins", nargs="+", choices=ORIGINS, default=ORIGINS, help="for prices")
    parser.add_argument(
        "--mid-quarter", action="store_true", help="for GDP, one calm date of three"
    )
    arguments = parser.parse_args()
    with workspace() as folder:
        if "us" in arguments.parts:
            us_prices(folder, arguments.origins)
        if "europe" in arguments.parts:
            european_prices(folder, arguments.origins)
        if "gdp" in arguments.parts:
            gdp(folder, arguments.mid_quarter)


if __name__ == "__main__":
    main()
