"""Questions to a pool of forecasters: news and scenarios."""
