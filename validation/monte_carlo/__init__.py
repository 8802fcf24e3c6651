"""Seeded simulation with exact transitions: the independent check where there is no formula."""

from validation.monte_carlo.estimate import Estimate, monte_carlo

__all__ = ["Estimate", "monte_carlo"]
