"""The variational and the Gibbs posterior, plotted over each other."""

from pathlib import Path

import pandas as pd

from dfm_engine import Validation
from flows.report import charts
from flows.report.charts import Figure, band, figure, line
from flows.report.page import render_page
from flows.system.saving import save_whole

_Z_95 = 1.96


def write_validation(found: Validation, model: str, path: Path) -> Path:
    densities = {
        name: figure(
            [
                line(own["value"], own["variational"], "Variational", charts.BLUE),
                line(own["value"], own["gibbs"], "Gibbs", charts.ORANGE, dash="dash"),
            ],
            "Standardised value",
            "Density",
            220,
        )
        for name, own in found.densities.groupby("quantity", sort=False)
    }
    page = render_page(
        "validation.html",
        model=model,
        found=found,
        table=found.table.pivot_table("value", "block", "statistic", sort=False),
        factors={name: _factor(own) for name, own in found.factors.groupby("factor", sort=False)},
        densities=densities,
    )
    return save_whole(path, page)


def _factor(own: pd.DataFrame) -> Figure:
    x = pd.PeriodIndex(own["period"]).to_timestamp()
    mean, reach = own["variational_mean"], _Z_95 * own["corrected_sd"]
    traces = [band(x, mean - reach, mean + reach, "Variational 95%, corrected", 0.3)]
    traces.append(line(x, mean, "Variational mean", charts.BLUE, width=1.2))
    for side, name in ((0, "Gibbs mean"), (-1, "Gibbs 95%"), (1, "Gibbs 95%")):
        y = own["gibbs_mean"] + side * _Z_95 * own["gibbs_sd"]
        trace = line(
            x, y, name, charts.ORANGE, width=0.6 if side else 1.2, dash="solid" if side else "dot"
        )
        traces.append(trace | {"showlegend": side < 1})
    return figure(traces, "Month", "Standard deviations of a shock")
