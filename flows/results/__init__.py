"""From a fit to forecasts, news and scores in published units."""
