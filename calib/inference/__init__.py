"""From a study to its best values and their uncertainty. It words no warning, and builds no table."""
