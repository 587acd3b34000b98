"""What the data fix, where the model misses them, and why that may be."""
