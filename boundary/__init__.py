"""What a contract does at an edge or on a date.

piecewise    a value as smooth pieces, and how a mesh samples them
step         the step-condition protocol, and the order of events on one date
payoff, exercise, barrier, reset, dividend, event      one rule each
memory       what an Asian or a lookback remembers
states       what any contract remembers, and its value between two states
transition   the dates on which it pays, ends or changes its state
projection   how a mesh samples such a date
conditions   the ends of a domain: Dirichlet, Neumann, the far field

The names in `__all__` are building blocks for conditions of your own, and stay from release to release.
"""

# Part of Nicolson: `import nicolson` looks for these words to tell this package from a namesake.

from boundary.piecewise import Piecewise, Smoother
from boundary.step import Order, StepCondition

__all__ = ["Order", "Piecewise", "Smoother", "StepCondition"]
