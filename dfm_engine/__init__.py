"""The variational dynamic factor model: data in, posterior and predictions out."""
