"""The refusals that a caller may want to put in its own words. Any other is a plain ValueError."""


class NothingToFitError(ValueError):
    """No series has two different values."""


class TotalsError(ValueError):
    """The setting `totals` does not agree with the series, or with their levels."""
