"""A study: its text is checked and resolved once, into a law, specimens and settings."""
