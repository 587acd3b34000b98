"""A result as files, and back."""
