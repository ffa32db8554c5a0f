"""From cells to periods: how one is spelt, how several join, and what a whole column means."""
