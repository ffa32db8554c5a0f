"""Data files: bytes to a grid of cells, and a grid to observations."""
