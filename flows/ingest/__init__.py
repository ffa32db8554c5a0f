"""From the sources to the store: what is new, and whether it can be trusted."""
