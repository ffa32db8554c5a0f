"""The Prefect server that commands start, and the schedule that `serve` keeps with it."""
