"""Last values that are only estimates, such as a month's mean from its first days."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from dfm_engine._panel.data import Data, Provisional, last_observed
from dfm_engine._panel.scaling import winsorised


def with_provisional(data: Data, sds: Mapping[Hashable, float]) -> Data:
    """Errors of the same month are taken to correlate as the series themselves do."""
    for name in sds:
        if name not in data.columns:
            raise ValueError(f'provisional names "{name}", which is not in the data.')
    rows = np.array([row for row, name in enumerate(data.names) if name in sds], dtype=np.int64)
    if not len(rows):
        return data
    months = last_observed(data.mask[rows])
    calm = winsorised(np.where(data.mask[rows], data.values[rows], np.nan))
    calm = np.nan_to_num(calm - np.nanmean(calm, axis=1, keepdims=True))
    lengths = np.array([sds[data.names[row]] for row in rows]) / data.scale[rows]
    errors = calm * (lengths / np.linalg.norm(calm, axis=1))[:, None]
    cov = errors @ errors.T * (months[:, None] == months)
    return replace(data, provisional=Provisional(rows, months, cov))
