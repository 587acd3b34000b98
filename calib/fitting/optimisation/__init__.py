"""Finding the best values, and deciding which values and which model to fit."""
