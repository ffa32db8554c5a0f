"""The revision of the method: all the code between the stored data and a run's results."""

# Raise it in any release that changes what the same data and settings give, whether in the engine,
# the panel or the results, or through a default. Stored runs of another revision are made anew.
METHOD_REVISION = 3
