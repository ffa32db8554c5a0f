class StoreError(Exception):
    """The store cannot be used as asked. The message says why, and what to do."""


class QueryError(Exception):
    """DuckDB refused a user's own SQL."""
