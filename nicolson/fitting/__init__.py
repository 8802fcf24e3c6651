"""Estimating the OU and MA models from a price history."""

from nicolson.fitting.estimate import fit

__all__ = ["fit"]
