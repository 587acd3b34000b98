"""The tie: a concrete prism that is pulled by its bars, and cracks."""
