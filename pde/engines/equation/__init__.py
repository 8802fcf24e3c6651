"""Parabolic equations of the user's own in one variable, on the meshes and schemes that price options.

description   `Equation` and `System`, and their checks
features      the kinks, jumps and pulses that a mesh must not step over
operator      the equation on a mesh: weights that are never negative, and the choice of control
stepper       the march: theta steps between obstacle and ceiling, and step conditions on dates
plan          the nested grids that refinement asks for
readout       values at points, the whole surface, and the free boundaries

All of it is plain NumPy and LAPACK.
"""

from boundary.conditions import Degenerate, Dirichlet, Linear, Neumann, Robin
from pde.engines.equation.plan import EquationPlan
from pde.equations.one_dimension import Equation, System

__all__ = ["Degenerate", "Dirichlet", "Equation", "EquationPlan", "Linear", "Neumann", "Robin", "System"]
