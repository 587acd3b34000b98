"""The compiled solvers of s'' = chi tau(s, x)."""
