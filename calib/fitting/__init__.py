"""Finding the best values, and saying how far they can be trusted."""
