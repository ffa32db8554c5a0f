"""The factor model, its variational posterior q, and the update of each part of q."""
