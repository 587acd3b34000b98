"""A study: a law, specimens with their measurements, and what is to be fitted."""
