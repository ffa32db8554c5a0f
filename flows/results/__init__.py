"""From a fit to forecasts and news in published units."""
