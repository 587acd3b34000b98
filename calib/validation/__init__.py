"""The five papers' tables and figures, recomputed through the same studies and predictions that users run."""
