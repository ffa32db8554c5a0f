"""The forecasters of a target. Each learns from a `History` and gives a `Fitted`."""
