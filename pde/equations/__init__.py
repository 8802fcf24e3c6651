"""Equations as users state them, in one dimension and in two. Each lowers itself to a `Problem`."""

from pde.equations.one_dimension import Equation, System
from pde.equations.two_dimensions import Equation2D

__all__ = ["Equation", "Equation2D", "System"]
