"""A PDF's plots from its own lines and text, with no pixels in between."""
