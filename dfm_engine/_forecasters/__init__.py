"""A target's forecast, from several forecasters, and its variance."""
