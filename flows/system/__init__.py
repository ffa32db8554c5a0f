"""The user's machine: its files, its shell and its proxy."""
