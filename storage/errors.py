class StoreError(Exception):
    """The store cannot be used as asked. The message says why, and what to do."""


class PublishingBlockedError(StoreError):
    """The published database may not be replaced, as on Windows while a program has it open."""


class QueryError(Exception):
    """DuckDB refused a user's own SQL."""
