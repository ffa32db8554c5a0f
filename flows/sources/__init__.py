"""Files and services, read into observations."""
