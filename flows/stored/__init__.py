"""What the store holds, read back as the objects that the other packages work on."""
