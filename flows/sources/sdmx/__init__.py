"""Services that follow SDMX."""
