"""A barrier that is watched all the time: an edge of the equation, on a node of the mesh."""

import numpy as np

from grids.columns import Floats, Ints


def fill_beyond(values: Floats, side: int, node: Ints, beyond: Floats) -> Floats:
    """`values`, with `beyond` past the `node` of a floor (`side` −1) or a ceiling (1)."""
    past = side * (np.arange(len(values))[:, None] - node) > 0
    return np.where(past, beyond, values)


def at_node(values: Floats, node: Ints) -> Floats:
    return values[node, np.arange(values.shape[1])]
