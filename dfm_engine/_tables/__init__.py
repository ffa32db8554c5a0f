"""Results with the labels and units of the user's frame."""
