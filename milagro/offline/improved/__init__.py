"""Training the improved chain, and comparing reconstructions."""
