"""Seeded simulation, which shares nothing with the engines: the second opinion where there is no formula.

estimate      the steps, the batches of paths, and their mean
walks, euler  a step of the model: from its exact law, or from its coefficients
jumps         what jumps add to a step
ledger        what the contract pays and remembers on each path
lookout       whether a barrier was touched
"""

from validation.monte_carlo.estimate import Estimate, monte_carlo

__all__ = ["Estimate", "monte_carlo"]
