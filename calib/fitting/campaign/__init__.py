"""Specimens that scatter around a population: nonlinear mixed effects (Lindstrom and Bates 1990)."""
