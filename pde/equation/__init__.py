"""Any linear parabolic equation in one variable, on the meshes, schemes and sweeps that price options."""

from pde.equation.description import Equation
from pde.equation.edges import Degenerate, Dirichlet, Linear, Neumann
from pde.equation.plan import EquationPlan

__all__ = ["Degenerate", "Dirichlet", "Equation", "EquationPlan", "Linear", "Neumann"]
