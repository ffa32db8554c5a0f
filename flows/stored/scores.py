"""The stored forecasts that have an outcome, with their errors."""

from collections.abc import Sequence

import pandas as pd

from storage.reader import Reader


def load_scores(
    reader: Reader, series: Sequence[str], against_latest: bool, pseudo: bool
) -> pd.DataFrame:
    """Real and pseudo runs are never mixed. Pseudo ones also serve where there are no others."""
    scores = reader.frame("scores", series=list(series), against_latest=against_latest)
    return scores[scores["is_pseudo"] == (pseudo or scores["is_pseudo"].all())]
