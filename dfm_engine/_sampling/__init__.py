"""Gibbs sampling of the paper's model, as a check on q."""
