"""From a figure to a table, on the page."""
