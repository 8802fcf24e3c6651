"""Beside an edge that the user states, strong convection makes u turn within a thin layer:

    u ≈ A + B·exp(−distance/width),      width = diffusion/|convection|.

Levels that are all too coarse to see it can agree on a wrong value. So the nodes concentrate there, as on
Bakhvalov's mesh (Roos, Stynes and Tobiska, Robust Numerical Methods for Singularly Perturbed Differential
Equations, 2008).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from boundary.conditions import Dirichlet, Neumann, Robin
from grids.space import SpaceMesh
from grids.support.columns import Floats
from pde.engines.edges import edges_of
from pde.engines.equation_plan import Axis
from pde.equation import Dynamics
from pde.problem import Problem

# Shares of the spread. A wider layer needs no more nodes, and where diffusion vanishes there is none.
THINNEST, WIDEST = 1e-6, 0.25
REACH = 20  # widths, beyond which nothing of a layer is left
WEIGHT = 0.5


class BoundaryLayer(NamedTuple):
    place: float
    width: float
    is_entry: bool  # whether the values arrive from this edge, as the march goes back in time

    def reaches(self, points: Floats, margin: float) -> bool:
        return bool(np.abs(points - self.place).min() < REACH * self.width + margin)


def boundary_layers(
    problem: Problem, dynamics: Dynamics, dates: Floats, axis: int, spread: float
) -> Iterator[BoundaryLayer]:
    """The thin ones at the ends of an axis, abreast of the points. Values that arrive as given make none."""
    lines = list(np.median(problem.spot, axis=1, keepdims=True))
    for layer, terms in zip(problem.layers, dynamics.terms, strict=True):
        for side, edge in edges_of(layer):
            if side.axis != axis or not isinstance(edge, Dirichlet | Neumann | Robin):
                continue
            place = dynamics.domain[axis][side.end]
            lines[axis] = np.array([place])
            found = terms.controls[0]((dates[1:] + dates[:-1]) / 2, *np.ix_(*lines))
            inwards = side.inwards * float(np.mean(found.convection[axis]))
            width = float(np.mean(found.diffusion[axis])) / (abs(inwards) + 1e-100)
            is_entry = inwards < 0
            if THINNEST * spread < width < WIDEST * spread and not (is_entry and isinstance(edge, Dirichlet)):
                yield BoundaryLayer(place, width, is_entry)


def concentrated(axis: Axis, layers: Iterable[BoundaryLayer], cells_per_length: float) -> Axis:
    """The same axis, with more nodes in these layers."""
    added = sorted({(layer.place, layer.width, WEIGHT) for layer in layers})
    if not added:
        return axis
    terms = np.concatenate((axis.mesh.concentration_points, np.array(added)[..., None]))
    mesh = SpaceMesh(axis.mesh.required_nodes, terms)
    more = round(cells_per_length * (mesh.length()[0] - axis.mesh.length()[0]))
    return axis._replace(mesh=mesh, cells=axis.cells + more)
