"""Stored results in words: what a run and `status` print, and what reports quote."""
