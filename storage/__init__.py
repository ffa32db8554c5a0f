"""The DuckDB store. Private: only its SQL views are a public interface."""
