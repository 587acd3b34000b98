"""How well the fitted values are known: intervals, draws and the posterior."""
