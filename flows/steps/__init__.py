"""The steps of the pipeline. Each opens the store only for as long as it must."""
