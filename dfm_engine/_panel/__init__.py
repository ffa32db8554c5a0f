"""A user's frame as standardised arrays."""
