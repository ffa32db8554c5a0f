"""The published tables, put for people to read."""
