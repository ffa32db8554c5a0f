"""Using q: the factors carried forward, and the panel's missing cells."""
