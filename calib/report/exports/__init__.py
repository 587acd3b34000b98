"""A result for other programs: the law for a finite-element model, and the tables for a paper."""
