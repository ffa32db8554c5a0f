"""The stored intervals against the engine's."""

import numpy as np
import pytest

from flows import load_fit
from tests.flows.results.news_by_hand import publish

BOUNDS = [f"{side}_{level}" for level in (50, 75, 90, 95) for side in ("lower", "upper")]


@pytest.mark.slow
def test_every_bound_is_the_engines_in_its_published_unit(project):
    project.edit("nowcast.toml", "[models.small]", "[models.small]\nfactors = 2")
    project.run()
    fit = load_fit(project.root)
    for name, predicted in fit.predict(until="2020-08").groupby("series"):
        stored = project.query("FROM forecasts WHERE series = ? ORDER BY period", name)
        mean, columns = predicted["forecast"].to_numpy(), ["forecast", *BOUNDS]
        expected = publish(name, predicted[columns].to_numpy())
        assert stored[columns].to_numpy() == pytest.approx(expected)
        slope = (publish(name, mean + 1e-4) - publish(name, mean - 1e-4)) / 2e-4
        assert stored["sd"].to_numpy() == pytest.approx(slope * predicted["sd"].to_numpy())
    for view in ("factors", "loadings", "transitions", "noise"):
        stored = project.query(f"SELECT mean, sd, lower_95, upper_95 FROM {view} ORDER BY mean")
        expected = fit.intervals(view).sort_values("mean")[["mean", "sd", "lower", "upper"]]
        np.testing.assert_allclose(stored, expected, rtol=1e-7, atol=1e-10, err_msg=view)
