"""From the observations known on a date to the monthly panel that the model sees."""
