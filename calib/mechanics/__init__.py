"""Laws, specimens and solvers: arrays in, arrays out, in N, mm and MPa.

Every model takes a batch of parameter sets, so that a Jacobian, a search population or an ensemble of walkers
costs one call. Results have the batch on their first axis.
"""
