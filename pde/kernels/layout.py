"""What a march is given, and how its workspace is laid out. These numbers are compiled in by numba."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Ints


class Schedule(IntEnum):
    """The lines of what changes with time alone. The obstacle is CONSTANT + SLOPE·shape."""

    VARIANCE = 0  # W, a running total
    DRIFT = 1  # M, likewise
    LOW_EDGE = 2
    HIGH_EDGE = 3
    CONSTANT = 4
    SLOPE = 5


class Field(IntEnum):
    """The fields of the workspace, [field, node + 1, lane]. The weights say that

    u_W + lower_mass·u₋_W + upper_mass·u₊_W = lower·(u₋ − u) + upper·(u₊ − u) − decay·u.
    """

    LOWER = 0
    UPPER = 1
    LOWER_DRIFT = 2
    UPPER_DRIFT = 3
    LOWER_MASS = 4
    UPPER_MASS = 5
    NODE = 6
    SHAPE = 7  # of the obstacle
    START = 8  # the old value plus the stage's explicit part
    RATIO = 9  # Thomas's multipliers
    VALUE = 10
    STOPPED = 11  # the policy: 1 on the obstacle, 0 above it
    DECAY = 12
    PLACES = 13  # three entries: the places of the two edges, and of the first free node


LOW, HIGH, FIRST_FREE = range(3)
SCHEDULE_LINES = len(Schedule)
FIELDS = len(Field)
NO_OBSTACLE = -1e150


class Table(IntEnum):
    """The lines of a coefficient table. Without the last, nothing decays."""

    LOWER = 0
    UPPER = 1
    DECAY = 2


TABLE_LINES = len(Table)
NO_COEFFICIENTS = np.empty((0, 0, 0, 0))


class LaneSystem(NamedTuple):
    """du = ½x²u_xx dW + x u_x dM, marched back from expiry; or du = L u dW, with L from the table."""

    nodes: Floats  # [node, row]
    explicit: Floats  # [point]: the explicit share of the stage that ends there
    schedule: Floats  # [Schedule, point, row]
    coefficient_table: Floats  # [point, Table, node, 1], for all rows; one point if it is steady
    shape: Floats  # [node, row]
    region: int  # an ExerciseRegion, as a plain number, which numba is quicker to recognise
    drifts: bool
    compact: bool  # Numerov's stencil, for an equation without drift
    recorded_nodes: Ints  # [k, row]: nodes whose values are recorded at every point ...
    trace: Floats  # ... in [point, k, row]
    frees_in_order: bool = False  # no node comes free unless the boundary passes it, so the rest are skipped
    table_start: int = 0  # the point that the table begins with

    def table_at(self, points: Ints) -> Floats:
        """[point, Table, node]."""
        return self.coefficient_table[
            np.minimum(points - self.table_start, len(self.coefficient_table) - 1), :, :, 0
        ]
