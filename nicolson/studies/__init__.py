"""Studies of a price: how it converges, which method does best, and how it moves with an input."""

from nicolson.studies.refining import compare, convergence
from nicolson.studies.sweeping import sweep

__all__ = ["compare", "convergence", "sweep"]
