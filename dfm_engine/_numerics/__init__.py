"""Algebra and compiled kernels that know no model."""
