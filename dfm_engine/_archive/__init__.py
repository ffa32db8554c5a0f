"""A fit as bytes."""
