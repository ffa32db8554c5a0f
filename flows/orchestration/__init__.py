"""The steps under Prefect: as tasks, and as runs of a deployment."""
