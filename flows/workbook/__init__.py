"""The workbook that `export` writes."""
